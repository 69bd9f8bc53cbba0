import { dataClass, Fifo, SimulationError } from "../../core/index.ts";
import type { AtomicOp, Expectation, MemoryAccess, MemoryOp } from "../../protocols/index.ts";

/** The requests that must be answered first, as the numbers that were returned for them. */
export type After = number | readonly number[];

/** Where a pattern puts its requests. Each call returns a number by which later requests, in any step, can wait for it. */
export interface Requests {
  read(address: number, after?: After, size?: number): number;
  write(address: number, after?: After, size?: number): number;
  atomic(op: AtomicOp, address: number, after?: After, size?: number): number;
  /** All later requests wait for all earlier ones. */
  fence(): void;
}

/** A request from when it is generated until it is answered. Its index is the access's id. */
export interface Entry {
  /** Undefined for a fence. */
  op: MemoryOp | undefined;
  address: number;
  size: number;
  isOpen: boolean;
  /** How often the entry has been used, so that an old number is known to be done. */
  generation: number;
  waitsFor: number;
  dependents: number[];
  issuedAt: number;
  expected: Expectation | undefined;
  /** An answered access, to be sent again. */
  spare: MemoryAccess | undefined;
}

const MOST_ENTRIES = 2 ** 22;
const DONE = -1;

/** The requests that a core has generated and not yet had answered, with their dependencies. */
export class RequestWindow implements Requests {
  readonly entries: Entry[] = [];
  /** Those that may be issued, in the order in which they came to be. */
  readonly ready = new Fifo<number>();
  /** How many wait for others. */
  waiting = 0;
  private readonly free: number[] = [];
  private lastFence = DONE;

  constructor(
    /** How many more it takes; those beyond are dropped. */
    public room = 0,
    private readonly usualSize = 0,
  ) {}

  get isEmpty(): boolean {
    return this.free.length === this.entries.length;
  }

  read(address: number, after?: After, size = this.usualSize): number {
    return this.add("read", address, size, after);
  }

  write(address: number, after?: After, size = this.usualSize): number {
    return this.add("write", address, size, after);
  }

  atomic(op: AtomicOp, address: number, after?: After, size = this.usualSize): number {
    return this.add(op, address, size, after);
  }

  fence(): void {
    const open = this.entries.flatMap(({ isOpen, generation }, index) =>
      isOpen ? generation * MOST_ENTRIES + index : [],
    );
    if (open.length > 0) this.lastFence = this.add(undefined, 0, 1, open);
  }

  /** Frees an answered request's entry, and those that waited only for it. */
  retire(index: number): void {
    const { entries } = this;
    const entry = entries[index];
    entry.isOpen = false;
    entry.generation++;
    this.free.push(index);
    const { dependents } = entry;
    for (let place = 0; place < dependents.length; place++) {
      const dependent = dependents[place];
      if (--entries[dependent].waitsFor > 0) continue;
      this.waiting--;
      if (entries[dependent].op === undefined) this.retire(dependent);
      else this.ready.push(dependent);
    }
    while (dependents.length > 0) dependents.pop();
  }

  private add(op: MemoryOp | undefined, address: number, size: number, after: After | undefined): number {
    if (this.room === 0) return DONE;
    if (op !== undefined) this.room--;
    const index = this.free.pop() ?? this.grow();
    const entry = this.entries[index];
    entry.op = op;
    entry.address = address;
    entry.size = size;
    if (typeof after === "number") this.depend(index, after);
    else if (after !== undefined) for (const each of after) this.depend(index, each);
    if (this.lastFence !== DONE) this.depend(index, this.lastFence);
    entry.isOpen = true;
    if (entry.waitsFor === 0) this.ready.push(index);
    else this.waiting++;
    return entry.generation * MOST_ENTRIES + index;
  }

  private depend(index: number, on: number): void {
    if (on === DONE) return;
    const generation = Math.floor(on / MOST_ENTRIES);
    const earlier = this.entries[on - generation * MOST_ENTRIES] as Entry | undefined;
    if (
      earlier === undefined ||
      generation > earlier.generation ||
      (generation === earlier.generation && !earlier.isOpen)
    )
      throw new SimulationError(`the pattern made a request wait for ${on}, which no earlier request returned.`);
    if (generation < earlier.generation) return;
    earlier.dependents.push(index);
    this.entries[index].waitsFor++;
  }

  private grow(): number {
    if (this.entries.length === MOST_ENTRIES)
      throw new SimulationError(`the pattern has ${MOST_ENTRIES} requests open. Generate fewer in each step.`);
    this.entries.push({
      op: undefined,
      address: 0,
      size: 0,
      isOpen: false,
      generation: 0,
      waitsFor: 0,
      dependents: [],
      issuedAt: 0,
      expected: undefined,
      spare: undefined,
    });
    return this.entries.length - 1;
  }
}
dataClass("bifocal.RequestWindow", RequestWindow);
