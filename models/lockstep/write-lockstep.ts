import { Fifo, model, SimulationError, stat } from "../../core/index.ts";
import {
  describeAccess,
  hex,
  memory,
  type MemoryAccess,
  type MemorySubordinate,
  write,
} from "../../protocols/index.ts";

const [DESIGN, TWIN] = [0, 1];

/** A write that is not answered yet. */
interface Store {
  request: MemoryAccess;
  side: number;
  /** The first byte that the other side has not matched, and how many pieces the memory has not answered. */
  offset: number;
  pieces: number;
  status: "ok" | "unmapped" | "failed";
}

/** What the memory has been sent: a request that is passed on, with its own tag, or a piece of two stores, by their keys. */
type Errand = { side: number; id: number } | { stores: number[] };

function overlap(a: MemoryAccess, b: MemoryAccess): boolean {
  return a.address < b.address + b.data.length && b.address < a.address + a.data.length;
}

function skipDisabled(store: Store): void {
  while (store.request.enables?.[store.offset] === 0) store.offset++;
}

/**
 * A write reaches the memory once, and only when both sides have made it. Until then the side that is behind still reads
 * what was there before, so the two see the same memory however far apart they run.
 */
export class WriteLockstep extends model({
  help: "Lets a manager, such as a core, and its twin share a memory, and ends the run at the first byte that they write differently.",
  ports: {
    design: memory.subordinate("From the design."),
    twin: memory.subordinate("From what the design should be equal to."),
    mem: memory.manager("To the memory. It gets the reads of both, and each write once."),
  },
  stats: { compared: stat.counter("Bytes that both wrote alike.", "bytes") },
  state: () => ({
    stores: new Map<number, Store>(),
    /** For each side: the keys of its stores with bytes to be matched, and the requests that must wait for those. */
    unmatched: [new Fifo<number>(), new Fifo<number>()],
    blocked: [new Fifo<MemoryAccess>(), new Fifo<MemoryAccess>()],
    errands: new Map<number, Errand>(),
    keys: 0,
    matched: 0,
  }),
}) {
  onDesign(request: MemoryAccess): void {
    this.take(DESIGN, request);
  }

  onTwin(request: MemoryAccess): void {
    this.take(TWIN, request);
  }

  onMem(response: MemoryAccess): void {
    const { errands, stores } = this.state;
    const errand = errands.get(response.id)!;
    const status = response.status as Store["status"];
    errands.delete(response.id);
    if ("side" in errand) {
      response.id = errand.id;
      return this.portOf(errand.side).respond(response, 0, status);
    }
    for (const key of errand.stores) {
      const store = stores.get(key)!;
      if (status !== "ok") store.status = status;
      store.pieces--;
      this.answerIfWhole(key);
    }
  }

  override waitingFor(): string | undefined {
    const { unmatched, stores } = this.state;
    const side = unmatched.findIndex(({ length }) => length > 0);
    if (side < 0) return undefined;
    return `${this.nameOf(1 - side)} to match the ${describeAccess(stores.get(unmatched[side].peek()!)!.request)} of ${this.nameOf(side)}`;
  }

  override finish(): void {
    const wait = this.waitingFor();
    if (wait !== undefined) this.warn(`the run ended while it waited for ${wait}.`);
  }

  private take(side: number, request: MemoryAccess): void {
    if (request.debug) return this.pass(side, request);
    this.state.blocked[side].push(request);
    while (this.admit(DESIGN) || this.admit(TWIN) || this.matchPiece());
  }

  /** Lets a side's oldest request in, unless it would read what that side has written and the other has not. */
  private admit(side: number): boolean {
    const { state } = this;
    const request = state.blocked[side].peek();
    if (request === undefined) return false;
    if (request.op === "read") {
      for (const key of state.unmatched[side]) if (overlap(state.stores.get(key)!.request, request)) return false;
      this.pass(side, request);
    } else {
      const store: Store = { request, side, offset: 0, pieces: 0, status: "ok" };
      const key = state.keys++;
      skipDisabled(store);
      state.stores.set(key, store);
      if (store.offset < request.data.length) state.unmatched[side].push(key);
      else this.answerIfWhole(key);
    }
    state.blocked[side].shift();
    return true;
  }

  private pass(side: number, request: MemoryAccess): void {
    const { state } = this;
    state.errands.set(state.keys, { side, id: request.id });
    request.id = state.keys++;
    this.ports.mem.send(request);
  }

  /** Compares the next run of bytes that both sides have written, and writes it. */
  private matchPiece(): boolean {
    const { state } = this;
    if (state.unmatched[DESIGN].length === 0 || state.unmatched[TWIN].length === 0) return false;
    const keys = state.unmatched.map((queue) => queue.peek()!);
    const pair = keys.map((key) => state.stores.get(key)!);
    const [design, twin] = pair;
    const addressOf = ({ request, offset }: Store): number => request.address + offset;
    const byteOf = ({ request, offset }: Store): number => request.data[offset];
    const goesOn = ({ request, offset }: Store): boolean =>
      offset < request.data.length && request.enables?.[offset] !== 0;
    const start = design.offset;
    do {
      if (addressOf(design) !== addressOf(twin) || byteOf(design) !== byteOf(twin)) {
        const told = pair.map(
          (store) =>
            `${this.nameOf(store.side)} wrote ${hex(byteOf(store))} at ${hex(addressOf(store))}, in a ${describeAccess(store.request)}`,
        );
        throw new SimulationError(`the writes differ after ${state.matched} bytes that agreed: ${told.join("; ")}.`);
      }
      state.matched++;
      design.offset++;
      twin.offset++;
    } while (goesOn(design) && goesOn(twin));

    this.stats.compared.add(design.offset - start);
    state.errands.set(state.keys, { stores: keys });
    this.ports.mem.send(
      write(design.request.address + start, design.request.data.slice(start, design.offset), state.keys++),
    );
    for (const store of pair) {
      store.pieces++;
      skipDisabled(store);
      if (store.offset === store.request.data.length) state.unmatched[store.side].shift();
    }
    return true;
  }

  private answerIfWhole(key: number): void {
    const { request, side, offset, pieces, status } = this.state.stores.get(key)!;
    if (pieces > 0 || offset < request.data.length) return;
    this.state.stores.delete(key);
    this.portOf(side).respond(request, 0, status);
  }

  private portOf(side: number): MemorySubordinate {
    return side === DESIGN ? this.ports.design : this.ports.twin;
  }

  private nameOf(side: number): string {
    return this.portOf(side).port.peerName;
  }
}
