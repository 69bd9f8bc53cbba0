import type { Arrivals } from "./arrivals.ts";
import type { Clock } from "./clock.ts";
import type { Decision, Quorum } from "./decisions.ts";
import { SimulationError } from "./errors.ts";
import type { Handler, Kernel, Output } from "./kernel.ts";
import type { Random } from "./random.ts";
import type { Ticks, Timebase } from "./time.ts";

/** What a component may know about its run. Results must depend on only `timebase`, `seed` and `decisionDelay`. */
export interface RunContext {
  readonly timebase: Timebase;
  readonly seed: number;
  /** How long after a `request` its decision takes effect. */
  readonly decisionDelay: Ticks;
  /** Whether a checkpoint may be taken in this run. */
  readonly checkpointing: boolean;
  /** The output folder, if the run has one. */
  readonly out: string | undefined;
  /** @internal Plain data for the layers that the runtime does not know, such as the bridge's waveform settings. */
  readonly extras: Readonly<Record<string, unknown>>;
}

/** What the runtime gives a component's constructor. Pass it on to `super`. */
export interface ComponentParts {
  /** @internal */
  readonly kernel: Kernel;
  /** @internal */
  readonly id: number;
  /** @internal */
  readonly arrivals: Arrivals | undefined;
  readonly params: unknown;
  readonly ports: unknown;
  readonly stats: unknown;
  readonly timers: unknown;
  readonly clocks: unknown;
  readonly state: unknown;
  readonly random: Random;
}

const handlerNames = new Map<string, string>();

/** "mem" gives "onMem". Large systems ask millions of times. */
export function handlerName(name: string): string {
  let found = handlerNames.get(name);
  if (found === undefined) handlerNames.set(name, (found = `on${name[0].toUpperCase()}${name.slice(1)}`));
  return found;
}

/**
 * The base of every model; `model()` gives it its types. An instance is frozen once built: whatever changes belongs in
 * `state`, where checkpoints find it.
 */
export class Component<
  Params = unknown,
  Ports = unknown,
  Stats = unknown,
  Timers = unknown,
  ClockName extends string = string,
  State = unknown,
> {
  declare readonly params: Params;
  declare readonly ports: Ports;
  declare readonly stats: Stats;
  declare readonly timers: Timers;
  declare readonly clocks: Readonly<Record<ClockName, Clock>>;
  declare readonly state: State;
  /** This component's own stream, fixed by the seed and its name. */
  declare readonly random: Random;
  declare private readonly $kernel: Kernel;
  declare private readonly $id: number;
  declare private readonly $arrivals: Arrivals | undefined;

  constructor(parts: ComponentParts) {
    this.$kernel = parts.kernel;
    this.$id = parts.id;
    this.$arrivals = parts.arrivals;
    this.params = parts.params as Params;
    this.ports = parts.ports as Ports;
    this.stats = parts.stats as Stats;
    this.timers = parts.timers as Timers;
    this.clocks = parts.clocks as Record<ClockName, Clock>;
    this.state = parts.state as State;
    this.random = parts.random;
  }

  /** The full name, such as "node3.l1". */
  get name(): string {
    return this.$kernel.graph.nameOf(this.$id);
  }

  /** Which copy this is of each enclosing `copies`, outermost first. */
  get copyIndices(): number[] {
    return this.$kernel.graph.copyIndicesOf(this.$id);
  }

  get now(): Ticks {
    return this.$kernel.now;
  }

  /** True in the init and complete rounds. */
  get untimed(): boolean {
    return this.$kernel.untimed;
  }

  get run(): RunContext {
    return this.$kernel.context;
  }

  /** Whether the run waits for its `done()`. */
  get isWorkload(): boolean {
    return this.$kernel.decisions.isWorkload(this.$id);
  }

  /** @internal When it called `done()`, if it has. */
  get $finishedAt(): Ticks | undefined {
    return this.$kernel.decisions.standingOf(this.$id).finishedAt;
  }

  /** Says that this workload has finished. */
  done(): void {
    this.$mustBeWorkload("done()");
    this.$kernel.decisions.finish(this.$id, this.now);
  }

  /** Says that the component is getting on with its work, now or for `duration` more, though it sends nothing. */
  progress(duration: Ticks = 0): void {
    const kernel = this.$kernel;
    if (kernel.now + duration > kernel.busyUntil) kernel.busyUntil = kernel.now + duration;
  }

  /** Asks for something of the whole simulation. It happens one decision delay after the quorum is reached. */
  request(decision: Decision, quorum: Quorum = "any"): void {
    if (quorum === "all") this.$mustBeWorkload(`request("${decision}", "all")`);
    this.$kernel.decisions.ask(this.$id, decision, quorum, this.now);
  }

  /**
   * For a model declared with `runsAhead`, in a clock or timer handler: no message arrives and nobody looks at the
   * component before this time, so it may work up to it at once and send with delays. Ask again after each send. The
   * value depends on the partition; results must not.
   */
  horizon(): Ticks {
    const kernel = this.$kernel;
    const arrivals = this.$arrivals;
    if (arrivals === undefined)
      throw new SimulationError("horizon() needs runsAhead: true in the model's declaration.");
    const queued = arrivals.firstAfter(kernel.now);
    const unsent = kernel.nextActivity() + arrivals.leastLatency;
    // Math.min is several times slower, since it must mind NaN and -0.
    const first = queued < unsent ? queued : unsent;
    return first < kernel.windowEnd ? first : kernel.windowEnd;
  }

  /** Writes text to the run's output as it is. A model that runs ahead gives the `time` that it has reached. */
  print(text: string, time: Ticks = this.now): void {
    this.$say("print", text, time);
  }

  /** Writes a line to the run's output, tagged with the time and the component. */
  log(line: string, time: Ticks = this.now): void {
    this.$say("log", line, time);
  }

  /** Adds a warning to the summary and to run.json. */
  warn(warning: string): void {
    this.$say("warning", warning, this.now);
  }

  /** An untimed round before the simulation. Rounds go on for as long as any component sends. */
  init?(round: number): void;
  /** At time 0, after the init rounds. */
  setup?(): void;
  /** An untimed round after the simulation. */
  complete?(round: number): void;
  /** The last call before statistics are written. */
  finish?(): void;
  /** Brings statistics up to `now`. Called before they are sampled, reset, saved or written. */
  settle?(): void;
  /** For the deadlock report: what the component is waiting for, if anything. */
  waitingFor?(): string | undefined;
  /** For a checkpoint: plain data for whatever lives outside `state`, such as native memory. */
  saveOpaque?(): unknown;
  /** In a restored run, in place of `init` and `setup`: takes back what `saveOpaque` gave. */
  restoreOpaque?(saved: never): void;
  /** Frees what the component holds outside the heap. Called however the run ends. */
  dispose?(): void;

  /** @internal Finds the handler of a port, timer or clock. Models whose ports are only known at run time override it. */
  handlerFor(name: string): Handler | undefined {
    return (this as unknown as Record<string, Handler | undefined>)[handlerName(name)];
  }

  private $say(kind: Output["kind"], text: string, time: Ticks): void {
    this.$kernel.outputs.push({ kind, time, component: this.$id, text });
  }

  private $mustBeWorkload(call: string): void {
    if (!this.isWorkload) {
      throw new SimulationError(`${call} needs workload: true in the model's declaration.`);
    }
  }
}
