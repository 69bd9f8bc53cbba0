// The built-in sweep: traffic that varies load, locality, size and the share of writes, and assumes no structure.
import { model, param, Random, timer } from "../../../../core/index.ts";
import type { PortRef, Scope } from "../../../../core/index.ts";
import { memory, type MemoryAccess, read, write } from "../../../../protocols/index.ts";

/** A stretch of like requests. The target is idle before each. */
export interface Phase {
  requests: number;
  inFlight: number;
  /** From half this to all of it passes between an answer and the next request, in multiples of the least latency. */
  pause: number;
  sizes: readonly number[];
  writeShare: number;
  /** The address bits that a jump may flip, and how many it does; by default each with even odds. */
  jumpBits: readonly number[];
  flips?: number;
  /** How many cursors take turns, the mean number of requests from one jump to the next, and the step, in accesses. */
  cursors: number;
  run: number;
  stride: number;
  /** The share of requests that go back to a recent address. */
  revisits: number;
}

/** The addresses and sizes to sweep. The first size is the one that the user's runs have most. */
export interface Space {
  start: number;
  end: number;
  sizes: readonly number[];
}

const RECENT = 4;
const IDLE_LATENCIES = 6;
const LOADED_PHASES = 198;

/** The address bits that differ between accesses of one size. */
export function bitsOf({ start, end }: Space, size: number): number[] {
  const bits = [];
  for (let bit = Math.ceil(Math.log2(size)); Math.floor(start / 2 ** bit) < Math.floor((end - 1) / 2 ** bit); bit++)
    bits.push(bit);
  return bits;
}

/** The phases, by what is learnt from them. */
export function phasesOf(space: Space): Record<"steady" | "flips" | "sizes" | "serial" | "loaded" | "flood", Phase[]> {
  const random = new Random(1, "sweep");
  const pick = <T>(choices: readonly T[]): T => choices[random.below(choices.length)];
  const { sizes } = space;
  const least = Math.min(...sizes);
  const alone: Phase = {
    ...{ requests: 0, inFlight: 1, pause: 2, sizes: [least], writeShare: 0 },
    ...{ jumpBits: [], cursors: 1, run: 1, stride: 1, revisits: 0 },
  };
  const common = [sizes[0], ...[8, 64].filter((size) => sizes.includes(size))];

  const loaded = (index: number): Phase => {
    const size = pick(random.chance(0.8) ? common : sizes);
    const bits = bitsOf(space, size);
    const inFlight = [2, 3, 4, 4, 6, 8, 12, 16, 24, 32, 48][index % 11];
    const locality = pick<Partial<Phase>>([
      {},
      {},
      { run: pick([2, 4, 16]), cursors: pick([1, 2, 4]) },
      { run: 1000, cursors: pick([1, 1, 2, 3]), stride: pick([1, 1, 2, 16]) },
      { jumpBits: bits.filter(() => random.chance(0.35)) },
      { jumpBits: bits.slice(0, 2 + random.below(bits.length)) },
      { jumpBits: bits.filter((_, at) => at < 3 || at >= bits.length - 3) },
    ]);
    return {
      ...alone,
      requests: 40 + 5 * inFlight,
      inFlight,
      pause: pick([0, 0, 0, 0.5]),
      sizes: [size],
      writeShare: [0, 1, 0.5, 0, 0.25, 0.4][index % 6],
      jumpBits: bits,
      revisits: pick([0, 0, 0, 0.2]),
      ...locality,
    };
  };
  const saturating = (size: number, writeShare: number): Phase => ({
    ...alone,
    ...{ requests: 96, inFlight: 32, pause: 0, sizes: [size], writeShare, run: 1000 },
  });
  const jumpBits = bitsOf(space, least);
  return {
    steady: [{ ...alone, requests: 4000 }],
    flips: [{ ...alone, requests: 1000 + 100 * jumpBits.length, pause: 3, jumpBits, flips: 2, revisits: 0.7 }],
    sizes: [{ ...alone, requests: 600, pause: 4, sizes, writeShare: 0.5 }],
    serial: [1, 8].map((run) => ({ ...alone, requests: 2000, sizes, writeShare: 0.5, jumpBits, run, revisits: 0.4 })),
    loaded: [
      { ...saturating(sizes[0], 0), inFlight: 2, requests: 16, run: 1 },
      ...[...new Set([least, sizes[0], Math.max(...sizes)])].flatMap((size) => [
        saturating(size, 0),
        saturating(size, 1),
        ...[8, 32].map((inFlight) => ({ ...saturating(size, 0.3), inFlight, requests: 160 })),
        { ...saturating(size, 0.4), inFlight: 6, revisits: 0.4 },
      ]),
      ...Array.from({ length: LOADED_PHASES }, (_, index) => loaded(index)),
      // Load only rises, so that what a heavy phase leaves behind in the target does not blur a light one.
    ].sort((a, b) => a.inFlight - b.inFlight),
    flood: [0, 0.3].map((writeShare) => ({
      ...saturating(sizes[0], writeShare),
      ...{ requests: 1200, inFlight: 1024, run: 2, jumpBits: bitsOf(space, sizes[0]) },
    })),
  };
}

class Sweeper extends model({
  help: "Drives the phases of a calibration sweep.",
  params: {
    space: param.custom("space", undefined, "The addresses.", (space: Space) => space),
    phases: param.custom("phases", undefined, "The traffic.", (phases: readonly Phase[]) => phases),
  },
  ports: { mem: memory.manager("To the target.") },
  timers: { phase: timer("The next phase begins."), issue: timer("A request is due.") },
  state: ({ space }) => ({
    phase: -1,
    /** Of this phase's requests. */
    promised: 0,
    answered: 0,
    cursors: [] as number[],
    recent: [space.start],
    /** By id. */
    issuedAt: [] as number[],
    leastLatency: 0,
  }),
  workload: true,
}) {
  override setup(): void {
    this.onPhase();
  }

  onPhase(): void {
    const { state } = this;
    const phase = this.params.phases[++state.phase];
    if (phase === undefined) return this.done();
    state.promised = state.answered = 0;
    state.cursors = Array.from({ length: phase.cursors }, () => this.jump(state.recent.at(-1)!, phase));
    for (let count = 0; count < phase.inFlight; count++) this.promise(phase);
  }

  onIssue(): void {
    const { state, random } = this;
    const { space, phases } = this.params;
    const phase = phases[state.phase];
    const size = phase.sizes[random.below(phase.sizes.length)];
    const cursor = state.issuedAt.length % phase.cursors;
    const isRevisit = random.chance(phase.revisits);
    let address = isRevisit ? state.recent[random.below(state.recent.length)] : state.cursors[cursor];
    if (phase.flips !== undefined || (!isRevisit && random.chance(1 / phase.run))) address = this.jump(address, phase);
    else if (!isRevisit) address += phase.stride * size;
    address -= address % size;
    if (address < space.start || address + size > space.end) address = Math.ceil(space.start / size) * size;
    if (!isRevisit) state.cursors[cursor] = address;
    if (state.recent.push(address) > RECENT) state.recent.shift();

    const id = state.issuedAt.push(this.now) - 1;
    const data = new Uint8Array(size);
    this.ports.mem.send(
      random.chance(phase.writeShare) ? write(address, random.fill(data), id) : read(address, data, id),
    );
  }

  onMem({ id }: MemoryAccess): void {
    const { state } = this;
    const phase = this.params.phases[state.phase];
    const latency = Math.max(1, this.now - state.issuedAt[id] - 2 * this.ports.mem.port.latency);
    state.leastLatency = Math.min(state.leastLatency || latency, latency);
    this.promise(phase);
    if (++state.answered === phase.requests) this.timers.phase.after(IDLE_LATENCIES * state.leastLatency);
  }

  private promise({ requests, pause }: Phase): void {
    if (this.state.promised++ >= requests) return;
    this.timers.issue.after(Math.floor(((1 + this.random.uniform()) / 2) * pause * this.state.leastLatency));
  }

  private jump(from: number, { jumpBits, flips }: Phase): number {
    const { random } = this;
    const { space } = this.params;
    let address = from;
    const flip = (bit: number): void => {
      const flipped = Math.floor(address / 2 ** bit) % 2 === 1 ? address - 2 ** bit : address + 2 ** bit;
      if (flipped >= space.start && flipped < space.end) address = flipped;
    };
    if (flips === undefined) jumpBits.filter(() => random.chance(0.5)).forEach(flip);
    else if (jumpBits.length > 0)
      for (let count = random.below(flips + 1); count > 0; count--) flip(jumpBits[random.below(jumpBits.length)]);
    return address;
  }
}

export function sweepDriver(space: Space, phases: readonly Phase[]): (sys: Scope) => PortRef<"memory", "manager"> {
  return (sys) => sys.add("sweep", Sweeper, { space, phases }).mem;
}
