// Plays workloads against the detailed target, within a budget of simulated work, and turns them into traces.
import { Random } from "../../../../core/index.ts";
import { type MemoryAccess, SparseStore } from "../../../../protocols/index.ts";
import type { Controls } from "../../../../runtime/options.ts";
import { OpenAccesses } from "../../../observe/meter.ts";
import type { Recording } from "../../../observe/recording.ts";
import type { Script, Step } from "../../../replay/script.ts";
import type { Specimen } from "../../../replay/specimen.ts";
import { play } from "../../../replay/stage.ts";
import { type AddressSpace, drawTraffic, MOST_BYTES, stepsOf, type Traffic } from "../../../replay/traffic.ts";
import { transcribe } from "../../../replay/transcribe.ts";
import { Variations } from "../../../replay/variations.ts";
import { jobOf, summaryOf } from "../timing/job.ts";
import { type Access, medley, oneByOne } from "./experiments.ts";
import { type Exchange, Trace } from "./trace.ts";

/** Of one workload, and of all. */
const [MOST_CYCLES, CYCLES_IN_ALL] = [3e6, 4e7];
/** Of each of the user's runs. */
const MOST_STEPS = 12_000;
const FEWEST_PLACES = 48;
const MOST_RECORDINGS = 12;

function exchangesIn({ crossings }: Recording, steps: readonly Step[], { cycle, ports }: Specimen): Exchange[] {
  const { latency } = ports[0];
  const [open, store] = [new OpenAccesses<Exchange>(), new SparseStore()];
  const [exchanges, answers]: [Exchange[], number[]] = [[], []];
  let [last, seen] = [latency, 0];
  for (const { time, isInward, message } of crossings) {
    const access = message as MemoryAccess;
    const { op, address, data } = access;
    if (!isInward) {
      const exchange = open.take(access)!;
      exchange.answer = time / cycle;
      if (op === "read") exchange.job.data = summaryOf(data);
      answers.push(time);
      continue;
    }
    let { gap, count, delay } = steps[exchanges.length];
    while (seen < answers.length && answers[seen] + 2 * latency <= time) seen++;
    // One that is later than its script says has waited for a credit.
    if (time > Math.max(last + gap, count > 0 ? answers[count - 1] + delay + 2 * latency : 0))
      [count, delay] = [seen, 0];
    if (exchanges.length === 0) gap += latency;
    const summary = op === "read" ? 0 : summaryOf(data, store.read(address, new Uint8Array(data.length)));
    if (op === "write") store.write(address, data, access.enables);
    const job = jobOf(0, address, data.length, Number(op !== "read"), summary);
    delay += 2 * latency;
    exchanges.push({ job, gap: gap / cycle, count, delay: delay / cycle, arrival: time / cycle, answer: NaN });
    open.add(access, exchanges.at(-1)!);
    last = time;
  }
  const unanswered = exchanges.findIndex(({ answer }) => Number.isNaN(answer));
  return unanswered < 0 ? exchanges : exchanges.slice(0, unanswered);
}

/** Timing knows only reads and writes, and no polling loops. */
function plain({ message, gap, count, delay }: Step): Step {
  const access = message as MemoryAccess;
  return { message: access.op === "read" ? access : { ...access, op: "write" }, gap, awaits: 0, count, delay };
}

export class Lab {
  /** All that was played. */
  readonly traces: Trace[] = [];
  readonly cycle: number;
  /** The user's runs. */
  readonly own: Step[][];
  private readonly script: Script;
  private readonly sizes: number[];
  private readonly variations: Variations;
  private cycles = 0;

  /** Without a `space`, it makes up no accesses, and only changes the timing of the user's. */
  constructor(
    private readonly specimen: Specimen,
    recordings: readonly Recording[],
    readonly space: AddressSpace | undefined,
    private readonly controls: Controls,
    readonly random: Random,
  ) {
    const starts = recordings
      .slice(0, MOST_RECORDINGS)
      .map((each) => ({ ...each, crossings: each.crossings.slice(0, 2 * MOST_STEPS) }));
    const scripts = starts.map((each) => transcribe(each, specimen));
    this.cycle = specimen.cycle;
    this.own = scripts.map(({ lanes }) => lanes[0].steps);
    this.script = scripts[0];
    this.sizes = [...new Set(this.own.flat().map(({ message }) => (message as MemoryAccess).data.length))];
    this.variations = new Variations(specimen, starts, space);
  }

  get isSpent(): boolean {
    return this.cycles > CYCLES_IN_ALL;
  }

  /** The end of the addresses that it makes up. */
  get reach(): number {
    return this.space ? Math.min(this.space.end, this.space.start + MOST_BYTES) : 0;
  }

  /** Whether every answer came on a clock edge, though requests did not. */
  isClocked(traces: readonly Trace[]): boolean {
    const isOnEdge = (time: number): boolean => Math.abs(time - Math.round(time)) * this.cycle < 1;
    return traces.every(({ answers }) => answers.every(isOnEdge));
  }

  /** Gives one trace, or none if hardly anything was answered. */
  async play(given: readonly Step[]): Promise<Trace[]> {
    const { specimen, script, controls, cycle } = this;
    const steps = given.map(plain);
    const until = Math.ceil(cycle * MOST_CYCLES * (this.isSpent ? 0.05 : 1));
    const lanes = [{ ...script.lanes[0], steps }];
    // With one seed, a target that draws random times would show the same few in every workload.
    const { recording } = await play(
      specimen,
      { ...script, lanes, patience: Math.max(until, script.patience) },
      controls,
      { until, seed: this.traces.length },
    );
    controls.signal?.throwIfAborted();
    this.cycles += recording.endTime / cycle;
    const exchanges = exchangesIn(recording, steps, specimen);
    if (exchanges.length < 2) return [];
    this.traces.push(new Trace(exchanges));
    return this.traces.slice(-1);
  }

  /** The first accesses of one of the user's runs. */
  accessesOf(steps: readonly Step[], count: number): Access[] {
    return steps.slice(0, count).map(({ message }) => {
      const { op, address, data } = message as MemoryAccess;
      return { address, data, isWrite: op !== "read" };
    });
  }

  /** Accesses of all sorts. */
  mixed(count: number): Access[] {
    const { space, sizes, random, own } = this;
    return space ? medley(count, space, sizes, random) : this.accessesOf(own[random.below(own.length)], count);
  }

  /** With one request in flight, and `rest(index)` cycles after each answer. */
  serial(accesses: readonly Access[], rest: (index: number) => number): Promise<Trace[]> {
    return this.play(oneByOne(accesses, (index) => this.cycle * rest(index)));
  }

  /** Drawn traffic, with some of its parameters given, at one of the user's sizes. */
  traffic(given: Partial<Traffic>): Promise<Trace[]> {
    const { space, sizes, random, cycle } = this;
    if (space === undefined) return this.drawn(given.requests ?? Infinity);
    const bytes = Math.min(space.end - space.start, sizes[random.below(sizes.length)]);
    const traffic = { ...drawTraffic(random, space, sizes), bytes, ...given };
    traffic.bytes = Math.min(traffic.bytes, space.end - space.start);
    traffic.footprint = Math.min(
      1,
      Math.max(traffic.footprint, (FEWEST_PLACES * traffic.bytes) / (this.reach - space.start)),
    );
    return this.play(stepsOf(traffic, space, 0, cycle, random));
  }

  /** A workload such as a challenge draws. */
  drawn(most: number): Promise<Trace[]> {
    const variation = this.variations.draw(this.random);
    const { traffic } = variation;
    if (traffic) traffic.requests = Math.min(traffic.requests, most);
    return this.play(this.variations.scriptOf(variation).lanes[0].steps.slice(0, most));
  }
}
