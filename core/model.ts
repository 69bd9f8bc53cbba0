import { types } from "node:util";
import { Component, type ComponentParts, handlerName } from "./component.ts";
import { InputError, requireKnown } from "./errors.ts";
import type { ParamDeclarations, ParamValues } from "./params.ts";
import { isCalledByUs } from "./places.ts";
import type { Amount, PortDeclaration } from "./protocol.ts";
import type { StatDeclaration } from "./statistics.ts";
import type { Timer, TimerDeclaration } from "./timer.ts";

export type PortDeclarations = Readonly<Record<string, PortDeclaration>>;
type StatDeclarations = Readonly<Record<string, StatDeclaration>>;
type TimerDeclarations = Readonly<Record<string, TimerDeclaration>>;
type None = Record<never, never>;

/** A fact about a model that may depend on its parameters. */
export type Fact<Params, T> = T | { get(params: Params): T }["get"];

export interface Declaration<
  P extends ParamDeclarations = ParamDeclarations,
  Ports extends PortDeclarations = PortDeclarations,
  Stats extends StatDeclarations = StatDeclarations,
  Timers extends TimerDeclarations = TimerDeclarations,
  ClockName extends string = string,
  State = unknown,
> {
  /** What it models, in a line. */
  readonly help: string;
  readonly params?: P;
  /** Messages to port `mem` go to the method `onMem`. */
  readonly ports?: Ports;
  readonly stats?: Stats;
  /** Timer `retry` calls the method `onRetry`. */
  readonly timers?: Timers;
  /** The frequency parameters that are clocks. Clock `clock` calls the method `onClock`. */
  readonly clocks?: readonly ClockName[];
  /** The first state: plain data, and all that changes during a run. */
  state?(params: ParamValues<P>): State;
  /** Throws an InputError for parameters that do not go together. */
  check?(params: ParamValues<P>): void;

  /** The run goes on until every workload has called `done()`. A "fallback" is one only where the system has no other. */
  readonly workload?: Fact<ParamValues<P>, boolean | "fallback">;
  /** It uses `horizon()`. */
  readonly runsAhead?: boolean;
  /** Its share of host time, for partitioning; 1 for a simple model. */
  readonly weight?: Fact<ParamValues<P>, number>;
  /** Components with the same key share something outside their state, and so must share a worker. */
  readonly sharesWorker?: Fact<ParamValues<P>, string | undefined>;
  /** Why it cannot be checkpointed, if it cannot. */
  readonly noCheckpoint?: Fact<ParamValues<P>, string | undefined>;
  /** A hash of what else defines its behaviour, such as RTL sources. Checkpoints and fits notice when it changes. */
  readonly sourceHash?: Fact<ParamValues<P>, string | undefined>;
  /** For reports; "model" by default. */
  readonly fidelity?: "model" | "rtl" | "surrogate";
  /** Builds whatever instances need. Called before they are made, and by `bifocal build`. */
  prepare?(params: ParamValues<P>): void;
  /**
   * For RTL: the same model without the logic that only computes the payloads that leave by these ports. Throws an
   * InputError that says why, if it cannot be made. `subclass` is the component's own model, so that methods that a
   * user has added to the design's model are not lost.
   * @internal
   */
  slice?(dropped: readonly string[], subclass?: Model): Slice;

  /** The version of the state's shape, 1 by default. Raise it, and add `migrate`, when the shape changes. */
  readonly version?: number;
  /** Converts the state from a checkpoint of an earlier version. */
  migrate?(state: never, version: number): NoInfer<State>;
}

/** What `Declaration.slice` gives. The inferred types of models name it, so it stays in the shipped types. */
export interface Slice {
  model: Model;
  /** Ports whose incoming payloads it still reads. */
  reads: string[];
  /** The share of the design's logic that is left, from 0 to 1. */
  kept: number;
  notes: string[];
}

/** `T`, or an array of it if the port is declared with a count. */
export type PerPort<D extends PortDeclaration, T> = D["options"] extends { count: Amount } ? readonly T[] : T;

type PortsOf<D extends PortDeclarations> = { readonly [K in keyof D]: PerPort<D[K], NonNullable<D[K]["end"]>> };
type StatsOf<D extends StatDeclarations> = { readonly [K in keyof D]: InstanceType<D[K]["type"]> };
type TimersOf<D extends TimerDeclarations> = {
  readonly [K in keyof D]: D[K] extends TimerDeclaration<infer Data> ? Timer<Data> : never;
};

/** A class that `sys.add` can make components of. */
export interface Model<
  P extends ParamDeclarations = ParamDeclarations,
  Ports extends PortDeclarations = PortDeclarations,
  Instance = Component<unknown, unknown, unknown, unknown, never>,
> {
  new (parts: ComponentParts): Instance;
  readonly declaration: Declaration<P, Ports>;
  /** @internal */
  readonly isBuiltIn: boolean;
}

const DECLARATION_KEYS: readonly (keyof Declaration)[] = [
  ...([
    "help",
    "params",
    "ports",
    "stats",
    "timers",
    "clocks",
    "state",
    "check",
    "workload",
    "runsAhead",
    "weight",
  ] as const),
  ...(["sharesWorker", "noCheckpoint", "sourceHash", "fidelity", "prepare", "slice", "version", "migrate"] as const),
];

/** Declares a model. Extend the class that it returns with a handler for each port, timer and clock. */
export function model<
  P extends ParamDeclarations = None,
  Ports extends PortDeclarations = None,
  Stats extends StatDeclarations = None,
  Timers extends TimerDeclarations = None,
  ClockName extends string = never,
  State = undefined,
>(
  declaration: Declaration<P, Ports, Stats, Timers, ClockName, State>,
): Model<P, Ports, Component<ParamValues<P>, PortsOf<Ports>, StatsOf<Stats>, TimersOf<Timers>, ClockName, State>> {
  requireKnown("key of a model's declaration", declaration, DECLARATION_KEYS);
  checkNames(declaration as Declaration);
  const isBuiltIn = isCalledByUs();
  return class extends Component<ParamValues<P>, PortsOf<Ports>, StatsOf<Stats>, TimersOf<Timers>, ClockName, State> {
    static readonly declaration = declaration;
    static readonly isBuiltIn = isBuiltIn;
  };
}

function checkNames({ params = {}, ports = {}, stats = {}, timers = {}, clocks = [] }: Declaration): void {
  const woken = [...Object.keys(ports), ...Object.keys(timers), ...clocks];
  const twice = woken.find((name, index) => woken.indexOf(name) !== index);
  if (twice)
    throw new InputError(`"${twice}" names two of a model's ports, timers and clocks, which would share a handler.`);
  for (const name of clocks) {
    if (params[name]?.takes !== "frequency")
      throw new InputError(`the clock "${name}" needs a param.frequency of that name.`);
  }
  for (const [name, { options }] of Object.entries(ports)) {
    if (typeof options.count === "string" && !(options.count in params)) {
      throw new InputError(`the port "${name}" takes its count from "${options.count}", which is not a parameter.`);
    }
  }
  const odd = Object.keys(stats).find((name) => !/^[A-Za-z_]\w*$/.test(name));
  if (odd !== undefined) throw new InputError(`the statistic "${odd}" must be named with letters, digits and "_".`);
}

const HOOKS = /^(init|setup|complete|finish|settle|waitingFor|saveOpaque|restoreOpaque)$/;

/** The kernel calls handlers and hooks, and waits for none. */
export function checkHandlers({ declaration: { ports = {}, timers = {}, clocks = [] }, name, prototype }: Model): void {
  const handlers = [...Object.keys(ports), ...Object.keys(timers), ...clocks].map(handlerName);
  const seen = new Set<string>();
  for (let own = prototype as object; own !== Component.prototype; own = Object.getPrototypeOf(own) as object) {
    for (const [method, { value }] of Object.entries(Object.getOwnPropertyDescriptors(own))) {
      const isCalled = !seen.has(method) && (HOOKS.test(method) || handlers.some((each) => method.startsWith(each)));
      seen.add(method);
      if (isCalled && (types.isAsyncFunction(value) || types.isGeneratorFunction(value))) {
        throw new InputError(
          `${name}.${method} cannot be ${types.isAsyncFunction(value) ? "async" : "a generator"}: a handler runs to its ` +
            "end at one simulated time. Declare a timer to act later.",
        );
      }
    }
  }
}

export function isModel(value: unknown): value is Model {
  return typeof value === "function" && value.prototype instanceof Component;
}

/** The model's own statistics, and those that its ports' protocols add. */
export function statsOf({ declaration }: Model): StatDeclarations {
  const added = Object.values(declaration.ports ?? {}).map((port) => port.layer?.stats);
  return Object.assign({}, ...added, declaration.stats) as StatDeclarations;
}
