// Runs a design and its slice side by side on seeded random inputs, and compares them around every clock edge.
import { Random } from "../../core/index.ts";
import { Timebase } from "../../core/time.ts";
import { loadOwnCopy } from "../../native/index.ts";
import { FAILED, FINISHED, Instance, PRINTED } from "../engine/instance.ts";
import type { Pin } from "../engine/pin.ts";
import type { DataFiles } from "../verilator/data-files.ts";

export interface Lockstep {
  /** The design's, and the slice's. */
  libraries: string[];
  /** `bits` are those that the slice reads or drives, in hexadecimal. */
  ports: { name: string; direction: string; width: number; bits: string }[];
  clocks: number[];
  resets: { port: number; activeLow: boolean }[];
  data: DataFiles;
  cycles: number;
}

/** Up to 32 bits of a pin, in the design and in the slice. */
interface Word {
  name: string;
  pins: Pin[];
  mask: number;
}

/** How a word is driven for a while. */
interface Habit {
  /** The chance that it takes a new value in a cycle, and for a single bit, that the value is 1. */
  change: number;
  duty: number;
  /** The bits that may be 1. Small addresses and lengths let transfers end, and meet earlier ones. */
  range: number;
}

const RESET_CYCLES = 4;
const PHASE_CYCLES = 400;
const RESET_CHANCE = 0.2;
/** A design that ends, by `$finish` or by a fault, is started again this many times at most. */
const MOST_STARTS = 16;
const DUTIES = [0, 0.05, 0.3, 0.5, 0.7, 0.95, 1, 1];
const CHANGES = [1, 1, 1, 0.3, 0.03];
const RANGES = [-1, -1, -1, 0, 1, 3, 0xf, 0x3c, 0xff, 0xfff];
const FREQUENCIES = ["100MHz", "70MHz", "130MHz"];

class Pair {
  private readonly instances: Instance[];
  private readonly inputs: Word[];
  private readonly outputs: Word[];
  private habits: Habit[] = [];

  constructor(
    private readonly job: Lockstep,
    private readonly random: Random,
  ) {
    const { ports, clocks, resets, data } = job;
    const timebase = new Timebase();
    const periods = clocks.map((port, index) => ({ port, period: timebase.period(FREQUENCIES[index % 3]) }));
    const seed: [number, number] = [random.bits() >>> 0, random.bits() >>> 0];
    const options = { ports, clocks: periods, seed, secondsPerTick: timebase.seconds(1) };
    // Each start has its own copy of the globals of DPI code.
    this.instances = job.libraries.map((path) =>
      loadOwnCopy(this, path, (library) => new Instance({ ...options, library })),
    );
    for (const instance of this.instances) {
      instance.supply(data, []);
      instance.ignoreStops();
    }
    const isData = (port: number): boolean => !clocks.includes(port) && !resets.some((reset) => reset.port === port);
    this.inputs = ports.flatMap(({ direction }, port) =>
      direction === "input" && isData(port) ? this.wordsOf(port) : [],
    );
    this.outputs = ports.flatMap(({ direction }, port) => (direction === "output" ? this.wordsOf(port) : []));
  }

  get hasEnded(): boolean {
    return (this.instances[0].status & (FAILED | FINISHED)) !== 0;
  }

  chooseHabits(): void {
    const { random } = this;
    const pick = (choices: number[]): number => choices[random.below(choices.length)];
    this.habits = this.inputs.map(() => ({ change: pick(CHANGES), duty: pick(DUTIES), range: pick(RANGES) }));
  }

  /** Runs up to the next edge of any clock, and through it. Says how the two differ, if they do. */
  step(isReset: boolean): string | undefined {
    const { random, instances, habits } = this;
    for (const { port, activeLow } of this.job.resets)
      for (const instance of instances) instance.pin({ port, lsb: 0, width: 1 }).set(Number(isReset !== activeLow));
    this.inputs.forEach(({ pins: [design, slice], mask }, index) => {
      const { change, duty, range } = habits[index];
      if (!random.chance(change)) return;
      const value = design.width === 1 ? Number(random.chance(duty)) : random.bits() & range;
      design.setWord(0, value);
      // The bits that the slice claims not to read are not given to it.
      slice.setWord(0, value & mask);
    });
    for (const instance of instances) instance.settle();
    const difference = this.compare();
    if (difference !== undefined || this.hasEnded) return difference;
    for (const instance of instances) instance.runUntil(instance.nextEdge + 1);
    return this.compare();
  }

  private compare(): string | undefined {
    const [design, slice] = this.instances;
    for (const instance of this.instances) if (instance.status & PRINTED) instance.takeOutput();
    // The fault may lie in logic that was cut, such as a loop that does not settle.
    if (design.status & FAILED) return undefined;
    if (slice.status & FAILED) return `the slice fails (${slice.failure}), and the design does not`;
    if ((design.status ^ slice.status) & FINISHED) return "only one of the two runs $finish";
    for (const { name, pins, mask } of this.outputs) {
      const [expected, found] = [(pins[0].now() & mask) >>> 0, (pins[1].now() & mask) >>> 0];
      if (expected !== found) return `${name} is 0x${found.toString(16)}, and in the design 0x${expected.toString(16)}`;
    }
    return undefined;
  }

  private wordsOf(port: number): Word[] {
    const { name, width, bits } = this.job.ports[port];
    const all = BigInt(`0x${bits}`);
    return Array.from({ length: Math.ceil(width / 32) }, (_, word) => {
      const slice = { port, lsb: 32 * word, width: Math.min(32, width - 32 * word) };
      return {
        name: width > 32 ? `${name}[${slice.lsb + slice.width - 1}:${slice.lsb}]` : name,
        pins: this.instances.map((instance) => instance.pin(slice)),
        mask: Number(BigInt.asIntN(32, all >> BigInt(slice.lsb))),
      };
    });
  }
}

export interface Verdict {
  /** Absent if the slice's kept outputs were the design's throughout. */
  fault?: string;
  /** How many cycles were compared, if the design kept ending before all could be. */
  endedAfter?: number;
}

export function runLockstep(job: Lockstep): Verdict {
  const random = new Random(1, "lockstep");
  let cycle = 0;
  for (let starts = 0; starts < MOST_STARTS && cycle < job.cycles; starts++) {
    const pair = new Pair(job, random);
    for (let age = 0, resetEnds = 0; !pair.hasEnded && cycle < job.cycles; age++, cycle++) {
      if (age % PHASE_CYCLES === 0) {
        pair.chooseHabits();
        if (age === 0 || random.chance(RESET_CHANCE)) resetEnds = age + RESET_CYCLES * job.clocks.length;
      }
      const difference = pair.step(age < resetEnds);
      if (difference !== undefined)
        return { fault: `in cycle ${cycle} of its check against the design, ${difference}.` };
    }
  }
  return cycle < job.cycles ? { endedAfter: cycle } : {};
}
