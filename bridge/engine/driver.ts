import { InputError, Random, SimulationError, type Ticks, type Timebase } from "../../core/index.ts";
import { titleOf, type Adapter, type AdapterContext, type AdapterKind, type PinGroup } from "./adapter.ts";
import type { Receiver, Sender } from "./channel.ts";
import { FAILED, FINISHED, PRINTED, STATE_FORMAT, WOKEN, type Instance, type Level, type Watch } from "./instance.ts";
import type { Pin } from "./pin.ts";

/** What the driver needs of its component. */
export interface Host {
  readonly name: string;
  readonly now: Ticks;
  readonly untimed: boolean;
  readonly isWorkload: boolean;
  readonly run: { readonly timebase: Timebase; readonly seed: number };
  horizon(): Ticks;
  progress(duration: Ticks): void;
  warn(warning: string): void;
  log(line: string, time?: Ticks): void;
}

export interface Reset {
  port: number;
  activeLow: boolean;
  /** Flip-flops wait for it to become active, and nothing waits for its end. */
  needsEdge?: boolean;
}

export interface SavedDriver {
  format: number;
  model: Uint8Array;
  unfinishedLine: string;
  isAsleep: boolean;
  adapters: { state: unknown; alarm: number }[];
}

const NEVER = -1;
/** How long an untimed access may take before the design is given up on. */
const MOST_UNTIMED_CYCLES = 10_000_000;
/** A design that prints this much without a line end has it shown as a line. */
const LONGEST_LINE = 1 << 16;

/** One bus of an instance, as its adapter sees it. */
class Attachment implements AdapterContext {
  readonly adapter: Adapter;
  readonly clockBit: number;
  alarm = NEVER;

  constructor(
    private readonly driver: Driver,
    readonly group: PinGroup,
    readonly port: unknown,
    kind: AdapterKind,
  ) {
    this.adapter = kind.create(this);
    this.clockBit = this.adapter.followsEveryClock ? -1 : 1 << group.clock;
  }

  get cycle(): number {
    return this.driver.instance.cycles(this.group.clock);
  }

  get delay(): Ticks {
    return this.driver.delay;
  }

  get time(): Ticks {
    return this.driver.host.now + this.driver.delay;
  }

  get secondsPerCycle(): number {
    return this.driver.host.run.timebase.seconds(1) * this.driver.instance.ticksPerCycle[this.group.clock];
  }

  get untimed(): boolean {
    return this.driver.host.untimed;
  }

  pin(name: string): Pin {
    return this.driver.instance.pin(this.group.pins[name]);
  }

  sender<Field extends string>(valid: string, ready: string, payload: Record<Field, string>): Sender<Field> {
    return this.driver.instance.sender(this.group.clock, this.pin(valid), this.pin(ready), this.pinsOf(payload));
  }

  receiver<Field extends string>(
    valid: string,
    ready: string,
    payload: Record<Field, string>,
    last = "",
  ): Receiver<Field> {
    const { instance } = this.driver;
    return instance.receiver(this.group.clock, this.pin(valid), this.pin(ready), this.pin(last), this.pinsOf(payload));
  }

  watch(first: Level, second?: Level): Watch {
    return this.driver.instance.watch(this.group.clock, first, second);
  }

  watchChanges(pin: Pin): void {
    this.driver.instance.watchChanges(pin);
  }

  wakeAt(cycle: number): void {
    this.alarm = Math.max(cycle, this.cycle);
    this.driver.setAlarm(this.group.clock);
  }

  runUntimed(isDone: () => boolean): void {
    this.driver.untimedJobs.push({ attachment: this, isDone });
    this.driver.runUntimedJobs();
  }

  suspendUntimed(): void {
    this.driver.suspensions++;
  }

  resumeUntimed(): void {
    this.driver.suspensions--;
    this.driver.runUntimedJobs();
  }

  newRandom(): Random {
    const { run, name } = this.driver.host;
    return new Random(run.seed, `${name}.${titleOf(this.group)}`);
  }

  progress(cycles: number): void {
    const { host, delay, instance } = this.driver;
    host.progress(delay + Math.ceil(cycles * instance.ticksPerCycle[this.group.clock]));
  }

  warn(warning: string): void {
    this.driver.host.warn(warning);
  }

  fail(cause: string): never {
    throw new SimulationError(`${titleOf(this.group)}, cycle ${Math.max(0, this.cycle - 1)}: ${cause}.`);
  }

  private pinsOf<Field extends string>(names: Record<Field, string>): Record<Field, Pin> {
    const pins = Object.entries<string>(names).map(([field, name]) => [field, this.pin(name)]);
    return Object.fromEntries(pins) as Record<Field, Pin>;
  }
}

/** Runs one instance within a simulation, and hands the edges that matter to its adapters. */
export class Driver {
  /** From the simulation's time to the edge that adapters are being told of; 0 between edges. */
  delay: Ticks = 0;
  /** What the design is being clocked for in the untimed rounds, and how many responses it has to wait for first. */
  readonly untimedJobs: { attachment: Attachment; isDone: () => boolean }[] = [];
  suspensions = 0;
  /** The design is idle, and has been left behind the simulation's time. */
  isAsleep = false;
  private readonly attachments: Attachment[] = [];
  /** Those that are told of edges. */
  private readonly listeners: Attachment[] = [];
  private unfinishedLine = "";

  constructor(
    readonly instance: Instance,
    readonly host: Host,
    /** Puts the user's paths into a message of the design's. */
    private readonly unstage: (message: string) => string,
  ) {}

  attach(group: PinGroup, kind: AdapterKind, port: unknown): Adapter {
    const attachment = new Attachment(this, group, port, kind);
    this.attachments.push(attachment);
    if (attachment.adapter.edge) this.listeners.push(attachment);
    return attachment.adapter;
  }

  /** Takes the design through reset, outside time, so that it is ready at time 0. */
  reset(resets: readonly Reset[], cycles: number): void {
    const { instance } = this;
    const drive = (isActive: boolean, pins = resets): void => {
      for (const { port, activeLow } of pins)
        instance.pin({ port, lsb: 0, width: 1 }).set(Number(isActive !== activeLow));
    };
    const clock = (count: number): void => {
      for (let left = resets.length > 0 ? count : 0; left > 0 && !(instance.status & FINISHED);) {
        left = instance.runUntimed(left);
        this.report();
      }
    };
    drive(true);
    clock(Math.ceil(cycles / 2));
    // With two states, a reset that is active from the start has no edge, and a flip-flop whose clock stops during reset
    // would miss it. So it is let go and applied again between two clock edges.
    const edged = resets.filter(({ needsEdge }) => needsEdge);
    for (const isActive of edged.length > 0 ? [false, true] : []) {
      drive(isActive, edged);
      instance.settle();
      this.report();
    }
    clock(Math.floor(cycles / 2));
    drive(false);
    instance.clearReceivers();
    for (const { adapter } of this.attachments) adapter.start?.();
  }

  /**
   * Runs the edges from now to the horizon. Gives the time at which to go on, unless the design has finished. If it has
   * fallen asleep, that is the latest time, and may be beyond any run.
   */
  advance(): Ticks | undefined {
    const { instance, host } = this;
    const { now } = host;
    let limit = host.horizon();
    do {
      const status = instance.runUntil(limit);
      if (status === 0) {
        if (instance.restsUntil <= instance.nextEdge) break;
        this.isAsleep = true;
        return instance.restsUntil;
      }
      // A failure waits for its own time: one of another component may come first.
      if (status & FAILED && instance.time > now) return instance.time;
      if (status !== WOKEN) this.report();
      if (status & WOKEN) {
        this.delay = instance.time - now;
        this.tellAdapters();
        this.delay = 0;
        limit = host.horizon();
      }
      if (status & FINISHED) return instance.time > now ? instance.time : undefined;
    } while (instance.nextEdge < limit);
    return instance.nextEdge;
  }

  /** Brings a sleeping design's clocks up to now. */
  catchUp(): void {
    if (this.isAsleep) this.instance.runUntil(this.host.now);
  }

  runUntimedJobs(): void {
    for (const { untimedJobs } = this; untimedJobs.length > 0 && this.suspensions === 0;) {
      const { attachment, isDone } = untimedJobs[0];
      if (!this.runUntimed(MOST_UNTIMED_CYCLES, () => this.suspensions > 0 || isDone()))
        attachment.fail("an untimed access was never answered");
      if (isDone()) untimedJobs.shift();
    }
  }

  /** Says whether `isDone` came true within so many cycles. */
  runUntimed(cycles: number, isDone: () => boolean): boolean {
    const { instance } = this;
    for (let left = cycles; !isDone();) {
      if (left === 0 || instance.status & FINISHED) return false;
      left = instance.runUntimed(left);
      const { status } = instance;
      this.report();
      if (status & WOKEN) this.tellAdapters();
    }
    return true;
  }

  /** Has the run loop stop for the first alarm that an adapter on this clock is waiting for. */
  setAlarm(clock: number): void {
    let first = Infinity;
    for (const { group, alarm } of this.attachments) {
      if (group.clock === clock && alarm !== NEVER) first = Math.min(first, alarm);
    }
    this.instance.wakeAt(clock, first === Infinity ? NEVER : first);
  }

  /** Runs the design's `final` blocks, and shows what is left of its output. */
  finish(): void {
    this.instance.final();
    this.instance.flushFiles();
    this.report();
    if (this.unfinishedLine !== "") this.host.log(this.unfinishedLine);
  }

  waitingFor(): string | undefined {
    const waits = this.attachments.flatMap(({ group, adapter }) => {
      const wait = adapter.waitingFor?.();
      return wait === undefined ? [] : [`${wait} on ${titleOf(group)}`];
    });
    const { instance, host } = this;
    if (host.isWorkload && !(instance.status & FINISHED)) waits.push("the design to run $finish");
    if (waits.length === 0) return undefined;
    const end =
      instance.status & FINISHED ? `, but the design ran $finish at ${host.run.timebase.format(instance.time)}` : "";
    return waits.join("; ") + end;
  }

  save(): SavedDriver {
    const adapters = this.attachments.map(({ adapter, alarm }) => ({ state: adapter.state, alarm }));
    const model = this.instance.save();
    this.report();
    return { format: STATE_FORMAT, model, unfinishedLine: this.unfinishedLine, isAsleep: this.isAsleep, adapters };
  }

  restore({ format, model, unfinishedLine, isAsleep, adapters }: SavedDriver): void {
    const { instance, attachments } = this;
    if (format > STATE_FORMAT) throw new InputError("its RTL state was saved by a later release of Bifocal.");
    if (adapters.length !== attachments.length) throw new InputError("it had other buses when it was saved.");
    instance.restore(model);
    if (instance.status & FAILED) throw new InputError(`its saved RTL state does not fit: ${instance.failure}`);
    this.unfinishedLine = unfinishedLine;
    this.isAsleep = isAsleep;
    attachments.forEach((attachment, index) => {
      attachment.adapter.state = adapters[index].state;
      attachment.alarm = adapters[index].alarm;
    });
  }

  private tellAdapters(): void {
    const { listeners } = this;
    const { risen } = this.instance;
    for (let index = 0; index < listeners.length; index++) {
      const attachment = listeners[index];
      if ((risen & attachment.clockBit) === 0) continue;
      if (attachment.alarm !== NEVER && attachment.alarm < attachment.cycle) {
        attachment.alarm = NEVER;
        this.setAlarm(attachment.group.clock);
      }
      attachment.adapter.edge!();
    }
  }

  /** Passes on what the design has printed, and its failure if it has failed. */
  private report(): void {
    const { instance, host } = this;
    const time = Math.max(instance.time, host.now);
    const lines = instance.status & PRINTED ? (this.unfinishedLine + instance.takeOutput()).split("\n") : [];
    if (lines.length > 0) this.unfinishedLine = lines.at(-1)!.length < LONGEST_LINE ? lines.pop()! : "";
    for (const line of lines) host.log(this.unstage(line), time);
    if ((instance.status & FAILED) === 0) return;
    const { failure } = instance;
    if (failure.startsWith("$readmem")) throw new InputError(failure);
    throw new SimulationError(this.unstage([failure, ...lines.slice(-1)].join("\n")));
  }
}
