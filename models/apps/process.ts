import { InputError, SimulationError, type Ticks } from "../../core/index.ts";
import { type Packet, PacketAssembler } from "../../protocols/index.ts";
import { arrive } from "./matching.ts";
import { serve } from "./one-sided.ts";
import { type Envelope, extrasOf, type Host, lagOf, type RankState, type Site, type Wait } from "./state.ts";
import { accept, drain } from "./transport.ts";
import { objectsIn, resume, type Turn, turnOf } from "./turns.ts";
import { copyOf } from "../copy.ts";
import { digest } from "./values.ts";
import { describeMessages, describeWait, outcomeOf, PENDING } from "./waits.ts";

/** A call that may take time. `yield*` it, to wait for its result. A generator that makes such calls is one too. */
export interface Call<T = void> {
  [Symbol.iterator](): Iterator<undefined, T, undefined>;
}

/** A program that makes this many calls without waiting is spinning on something that cannot change. */
const MOST_POLLS = 1 << 24;
const LIVE = -1;
const SUSPENDED = { done: false, value: undefined } as const;

function deliver(site: Site, envelope: Envelope): void {
  const { mpi } = envelope;
  if (mpi === "eager" || mpi === "offer" || mpi === "accept" || mpi === "data") arrive(site, envelope);
  else serve(site, envelope);
}

/**
 * Runs a program's generator. That cannot be saved, so each call's result is logged, and a restore runs the program
 * again with those results and no effects, until it is where it was. A blocking call returns the process itself for the
 * program to `yield*`, which saves an object and a generator for each call.
 */
export class Process implements Site, Call<never> {
  private program: Iterator<unknown, unknown> | undefined = undefined;
  /** The blocking call that the program has made and not yet waited for. */
  private unawaited: string | undefined = undefined;
  private outcome: unknown = PENDING;
  /** How much of the log has been replayed, or LIVE. */
  private cursor = LIVE;
  private polls = 0;

  constructor(
    readonly host: Host,
    readonly node: number,
    public state: RankState,
  ) {}

  /** Whether the program has started and not ended. */
  get isRunning(): boolean {
    return this.state.blocked !== undefined;
  }

  get isReplaying(): boolean {
    return this.cursor !== LIVE;
  }

  /** The program's own time, which overheads put ahead of the host's. */
  get now(): Ticks {
    return this.host.now + lagOf(this);
  }

  start(main: Call<unknown>, isLogged: boolean): void {
    this.state.log = isLogged ? [] : undefined;
    this.load(main);
    this.resume();
    this.advance();
  }

  /** Brings `main` to the call in which `state` is blocked. */
  replay(main: () => Call<unknown>, isLogged: boolean): void {
    const { state } = this;
    this.program = undefined;
    if (state.blocked === undefined || state.blocked.kind === "end") return;
    this.cursor = 0;
    this.load(main());
    if (this.program!.next().done || this.cursor !== state.log!.length) throw this.diverged("ended");
    this.cursor = LIVE;
    if (!isLogged) state.log = undefined;
  }

  /** Refuses a checkpoint from which the program could not go on. */
  mustBeLogged(): void {
    if (this.program === undefined || this.state.log !== undefined) return;
    throw new InputError("its program keeps no log to restore from. Start the run with --checkpoint-on-request.");
  }

  receive(part: Packet): void {
    const { state } = this;
    const isWhole = part.head && part.tail;
    const packet = isWhole ? part : (extrasOf(state).assembler ??= new PacketAssembler()).add(part);
    if (packet === undefined) return;
    accept(this, packet, deliver);
    this.advance();
  }

  drain(): void {
    drain(this);
    this.advance();
  }

  workDone(result: number | undefined): void {
    const wait = this.state.blocked as Wait & { kind: "work" };
    wait.isDone = true;
    wait.result = result;
    this.advance();
  }

  /** Lets the program go on if what it waits for has happened. */
  advance(): void {
    const { state } = this;
    for (let wait = state.blocked; wait !== undefined; wait = state.blocked) {
      const outcome = outcomeOf(this, wait);
      if (outcome === PENDING) return;
      this.settle();
      state.blocked = undefined;
      if (wait.kind === "end") return this.host.ended(wait.result);
      this.outcome = this.logged(outcome);
      this.resume();
      if ((state.blocked as Wait | undefined)?.kind !== "end") return;
    }
  }

  /** Counts the part of a compute call that has passed. */
  settle(): void {
    const { host } = this;
    const wait = this.state.blocked;
    if (wait?.kind !== "work" && wait?.kind !== "pause") return;
    const { now } = host;
    if (wait.since === undefined || now <= wait.since) return;
    host.stats.computeTime.add(now - wait.since);
    wait.since = now;
  }

  waitingFor(): string | undefined {
    const { blocked, unexpected } = this.state;
    const unmatched = unexpected && `has not received ${describeMessages(unexpected)}`;
    if (blocked === undefined) return unmatched && `nothing: rank ${this.node} has ended, and ${unmatched}`;
    const bare = this.state.extras?.packets?.some(({ payload }) => payload === undefined) && !this.host.serialises;
    const hint = bare ? ". It has packets without a payload: ranks that talk through RTL need serialise: true" : "";
    return `${describeWait(this, blocked)}, as rank ${this.node}${unmatched ? `, which ${unmatched}` : ""}${hint}`;
  }

  /** For the end of a run: fails if a collective was left over, and returns a warning if a message was. */
  leftOver(): string | undefined {
    const { blocked, unexpected } = this.state;
    if (blocked !== undefined || unexpected === undefined) return undefined;
    const collectives = unexpected.filter(({ call }) => call !== undefined);
    if (collectives.length === 0) return `its program ended without receiving ${describeMessages(unexpected)}.`;
    throw new SimulationError(
      `the collectives do not match: the program ended without its part in ${describeMessages(collectives)}.`,
    );
  }

  /**
   * Begins a call. Returns whether to carry it out, and then give `finish` its result or `block` its wait; if not, the
   * program is being replayed, and the result is that of `replayed`.
   */
  enter(call: string, a?: unknown, b?: unknown, c?: unknown, d?: unknown): boolean {
    this.mustHaveWaited();
    const { log } = this.state;
    if (log === undefined) return true;
    const hash = digest(0, [call, a, b, c, d]);
    if (this.cursor === LIVE) return log.push(hash) > 0;
    if (log[this.cursor] !== hash) throw this.diverged(`called ${call}`);
    this.cursor++;
    return false;
  }

  logged<T>(result: T): T {
    this.state.log?.push(copyOf(result));
    return result;
  }

  replayed<T>(): T {
    return copyOf(this.state.log![this.cursor++]) as T;
  }

  /** Gives the program something to `yield*`. There is no `wait` if the call is over, or is being replayed. */
  block<T>(call: string, wait: Wait | undefined): Call<T> {
    const { state } = this;
    this.unawaited = call;
    if (this.cursor !== LIVE) {
      this.outcome = this.cursor < state.log!.length ? this.replayed() : PENDING;
      return this;
    }
    this.outcome = wait === undefined ? undefined : outcomeOf(this, wait);
    if (this.outcome === PENDING) state.blocked = wait;
    else this.logged(this.outcome);
    return this;
  }

  /** Notes a collective, whose generator calls `awaited` when it starts. */
  expect<T>(call: string, generator: Call<T>): Call<T> {
    this.mustHaveWaited();
    this.unawaited = call;
    return generator;
  }

  awaited(): void {
    this.unawaited = undefined;
  }

  /** Counts a look at something that only changes while the program waits. */
  poll(call: string): void {
    if (++this.polls > MOST_POLLS)
      throw new SimulationError(`the program spins on ${call}() while no time passes. Put a pause in its loop.`);
  }

  /** Counts from 0, and at the top of each turn replaces the log of the turns before with a copy of `kept`. */
  *steps(count: number, kept: object): Generator<number, void, undefined> {
    const isLive = this.enter("steps", count);
    const place = isLive ? this.state.log?.length : this.cursor++;
    const firsts = place === undefined ? undefined : objectsIn(kept);
    const turn = isLive ? undefined : (this.state.log![place!] as Turn);
    if (turn !== undefined) {
      if (turn.twins.length !== firsts!.length) throw this.diverged("called steps");
      resume(turn, firsts!);
    }
    for (let step = turn?.step ?? 0; ; step++) {
      const { log } = this.state;
      if (log !== undefined && this.cursor === LIVE) {
        this.mustHaveWaited();
        log.length = place!;
        log.push(turnOf(step, firsts!));
      }
      if (step >= count) return;
      yield step;
    }
  }

  [Symbol.iterator](): Iterator<undefined, never, undefined> {
    return this;
  }

  next(): IteratorResult<undefined, never> {
    const value = this.outcome as never;
    this.unawaited = undefined;
    if (value === PENDING) return SUSPENDED;
    this.outcome = PENDING;
    return { done: true, value };
  }

  private load(main: Call<unknown>): void {
    if (Object.prototype.toString.call(main) !== "[object Generator]")
      throw new InputError("its program must be a generator: function* (mpi) { … }.");
    this.program = main[Symbol.iterator]();
    this.outcome = PENDING;
  }

  private resume(): void {
    const { state } = this;
    this.polls = 0;
    const { done, value } = this.program!.next();
    this.mustHaveWaited();
    if (!done) {
      if (state.blocked === undefined) throw new SimulationError("the program used yield. It waits with yield* CALL.");
      return;
    }
    this.program = state.log = undefined;
    state.blocked = { kind: "end", result: typeof value === "number" ? value : undefined };
    if (lagOf(this) > 0) this.host.wakeAfter(lagOf(this));
  }

  private mustHaveWaited(): void {
    if (this.unawaited === undefined) return;
    throw new SimulationError(`the program did not wait for ${this.unawaited}(). Put yield* in front of it.`);
  }

  private diverged(deed: string): InputError {
    return new InputError(
      `its program does not replay the same: it ${deed} where its log has another call, or other arguments, at entry ` +
        `${(this.cursor >> 1) + 1}. Either it has changed, or it depends on something but the results of its calls, ` +
        "or a loop over steps() changes a variable that it was not given to keep.",
    );
  }
}
