import { InputError, messageOf } from "../../core/errors.ts";
import type { Period, Ticks } from "../../core/index.ts";
import { loadAddon, type Addon } from "../../native/index.ts";
import type { DataFiles } from "../verilator/data-files.ts";
import { Receiver, Sender, type ChannelMaker } from "./channel.ts";
import { Pin, type PinMemory, type PinSlice } from "./pin.ts";

export const RTL_ADDON: Addon = {
  target: "bifocal_rtl",
  sources: ["native/rtl/addon.cpp", "native/rtl/abi.h", "native/rtl/rescue.h"],
};

/** The version of what `save` gives. */
export const STATE_FORMAT = 2;

// native/rtl/instance.h is the other side of these numbers.
const [PINS, SAMPLED, CONTROL, WATCHES_HELD, PORT_OFFSETS, NEWEST_SENDER, NEWEST_RECEIVER] = [0, 1, 2, 3, 4, 5, 6];
const NEWEST_VARIABLE = 7;
const [SET_CLOCK, WATCH_LEVELS, WATCH_CHANGES, ADD_SENDER, ADD_RECEIVER] = [0, 1, 2, 3, 4];
const [TAKE_OUTPUT, TAKE_FAILURE, SAVE, RESTORE, FINAL] = [5, 6, 7, 8, 9];
const [ALLOW_SKIPPING, FIND_VARIABLE, ADD_DATA_FILE, ADD_DATA_FOLDER, ADD_PLUSARG] = [10, 11, 12, 13, 14];
const [OPEN_WAVES, CLOSE_WAVES, SETTLE, IGNORE_STOPS] = [15, 16, 17, 18];
const [SET_FOLDER, LIST_FILES, CLOSE_FILES, ADD_WAVE_SCOPE, WRITE_COVERAGE] = [19, 20, 21, 22, 23];
const [LIMIT, UNTIMED, TIME, NEXT, STATUS, ROSE, REST, CLOCK_SLOTS] = [0, 1, 2, 3, 4, 5, 6, 7];
const DISTURBED = -1;
const [CYCLE, ALARM, SLOTS_PER_CLOCK] = [0, 1, 2];

/** Why the run loop stopped before its limit: a watch or an alarm, output, $finish, a failure. */
export const [WOKEN, PRINTED, FINISHED, FAILED] = [1, 2, 4, 8];

export const MOST_CLOCKS = 31;

interface NativeInstance {
  run(): void;
  region(which: number): ArrayBuffer;
  command(which: number, argument: Uint8Array): Uint8Array;
}

interface RtlAddon {
  create(path: string, clocks: number, seedLow: number, seedHigh: number, secondsPerTick: number): NativeInstance;
}

export interface InstanceOptions {
  /** The design's shared library. */
  library: string;
  ports: readonly { direction: string; width: number }[];
  clocks: readonly { port: number; period: Period }[];
  /** For $random and $urandom. */
  seed: [low: number, high: number];
  secondsPerTick: number;
}

/** A file that a design has written in its own folder, or another that it has open. */
export interface DesignFile {
  use: "own" | "read" | "written";
  path: string;
}

/** A pin that has any bit high, or with `low` any bit low. It must lie within one word. */
export type Level = Pin | { low: Pin };

/** Tells whether the levels that it watches held before the last edge, and that edge was its clock's. */
export class Watch {
  constructor(
    private readonly flags: Uint8Array,
    private readonly index: number,
  ) {}

  get held(): boolean {
    return this.flags[this.index] !== 0;
  }
}

let addon: RtlAddon | undefined;
const NOTHING = new Uint8Array(0);

/** The argument of a command: 64-bit numbers, then texts that each end with a zero byte. */
function packed(numbers: readonly number[], ...texts: string[]): Uint8Array {
  const words = BigUint64Array.from(numbers, BigInt);
  return Buffer.concat([new Uint8Array(words.buffer), ...texts.map((text) => Buffer.from(`${text}\0`))]);
}

/** One Verilated model with its native run loop. It knows nothing of buses or of the simulation around it. */
export class Instance {
  /** Of each clock; not always a whole number. */
  readonly ticksPerCycle: number[] = [];
  private readonly native: NativeInstance;
  private readonly runLoop: () => void;
  private readonly control: Float64Array;
  private readonly memory: PinMemory;
  private readonly ports: InstanceOptions["ports"];
  private readonly portOffsets: Uint32Array;
  private readonly watchesHeld: Uint8Array;
  private readonly channels: (Sender | Receiver)[] = [];
  private watchCount = 0;
  /** For a slice: the payloads that it neither drives nor reads. Its outputs among them read as 0. */
  blanks: readonly PinSlice[] = [];

  constructor({ library, ports, clocks, seed, secondsPerTick }: InstanceOptions) {
    addon ??= loadAddon<RtlAddon>(RTL_ADDON);
    try {
      this.native = addon.create(library, clocks.length, ...seed, secondsPerTick);
    } catch (error) {
      throw new InputError(`cannot load ${library}: ${messageOf(error)}. Delete its folder to have it built again.`);
    }
    const { native } = this;
    this.runLoop = native.run;
    this.control = new Float64Array(native.region(CONTROL));
    this.memory = {
      live: new Int32Array(native.region(PINS)),
      sampled: new Int32Array(native.region(SAMPLED)),
      offset: 0,
    };
    this.ports = ports;
    this.watchesHeld = new Uint8Array(native.region(WATCHES_HELD));
    this.portOffsets = new Uint32Array(native.region(PORT_OFFSETS));
    clocks.forEach(({ port, period }, index) => {
      const [ticks, cycles] = period.toJSON().split("/").map(BigInt);
      this.ticksPerCycle.push(Number(ticks) / Number(cycles));
      const words = [BigInt(index), BigInt(this.portOffsets[port]), ticks / cycles, ticks % cycles, cycles];
      this.command(SET_CLOCK, BigUint64Array.from(words));
      this.wakeAt(index, -1);
    });
  }

  /** Without a slice, a pin that the design lacks. */
  pin(slice?: PinSlice): Pin {
    if (slice === undefined) return new Pin(this.memory, 0, 0);
    const { live } = this.memory;
    const isOutput = this.ports[slice.port].direction === "output";
    const isBlank = this.blanks.some(({ port, lsb }) => port === slice.port && lsb === slice.lsb);
    const words = isOutput && isBlank ? new Int32Array(live.length) : live;
    const memory = isOutput && !isBlank ? this.memory : { live: words, sampled: words, offset: 0 };
    return new Pin(
      memory,
      32 * this.portOffsets[slice.port] + slice.lsb,
      slice.width,
      slice.width === this.ports[slice.port].width,
      isBlank,
    );
  }

  sender<Field extends string>(clock: number, valid: Pin, ready: Pin, payload: Record<Field, Pin>): Sender<Field> {
    const sender = new Sender(this.channelMaker(clock, ADD_SENDER, NEWEST_SENDER), valid, ready, payload);
    this.channels.push(sender);
    return sender;
  }

  receiver<Field extends string>(
    clock: number,
    valid: Pin,
    ready: Pin,
    last: Pin,
    payload: Record<Field, Pin>,
  ): Receiver<Field> {
    const receiver = new Receiver(this.channelMaker(clock, ADD_RECEIVER, NEWEST_RECEIVER), valid, ready, last, payload);
    this.channels.push(receiver);
    return receiver;
  }

  /** After reset: what the design's outputs did until then was no traffic. */
  clearReceivers(): void {
    for (const channel of this.channels) if (channel instanceof Receiver) channel.clear();
  }

  /** Stops the run loop after each edge of `clock` before which both levels held. */
  watch(clock: number, first: Level, second: Level = first): Watch {
    if (this.watchCount === this.watchesHeld.length)
      throw new InputError(`its buses watch over ${this.watchCount} conditions, which is the limit.`);
    const term = (level: Level): number[] =>
      level instanceof Pin ? [level.word, level.mask, 0] : [level.low.word, level.low.mask, level.low.mask];
    this.command(WATCH_LEVELS, Uint32Array.of(1 << clock, ...term(first), ...term(second)));
    return new Watch(this.watchesHeld, this.watchCount++);
  }

  /** Stops the run loop after any edge that leaves the pin with a new value. */
  watchChanges(pin: Pin): void {
    for (let lsb = 0; lsb < pin.width && !pin.isBlank;) {
      const { word, mask } = pin.slice(lsb, 32);
      this.command(WATCH_CHANGES, Uint32Array.of(word, mask, this.memory.live[word] & mask));
      lsb += 32 - Math.clz32(mask >>> (31 - Math.clz32(mask & -mask)));
    }
  }

  /** Stops the run loop after edge number `cycle` of `clock`, in place of any earlier alarm; -1 for never. */
  wakeAt(clock: number, cycle: number): void {
    this.control[CLOCK_SLOTS + SLOTS_PER_CLOCK * clock + ALARM] = cycle;
  }

  /** How many rising edges a clock has had, which is the number of its next. */
  cycles(clock: number): number {
    return this.control[CLOCK_SLOTS + SLOTS_PER_CLOCK * clock + CYCLE];
  }

  /** The time of the last edge. */
  get time(): Ticks {
    return this.control[TIME];
  }

  /** The time of the next rising edge of any clock. */
  get nextEdge(): Ticks {
    return this.control[NEXT];
  }

  get status(): number {
    return this.control[STATUS] | 0;
  }

  /** When woken: a bit for each clock that rose. */
  get risen(): number {
    return this.control[ROSE] | 0;
  }

  /** If the design is idle, the time by which it must be run again though nothing disturbs it; otherwise 0 or less. */
  get restsUntil(): Ticks {
    return this.control[REST];
  }

  /** Says that its inputs or state may have changed. Every stop of the run loop for a status says so too. */
  disturb(): void {
    this.control[REST] = DISTURBED;
  }

  /** Lets the run loop leave out cycles in which nothing can happen. */
  allowSkipping(): void {
    this.command(ALLOW_SKIPPING);
  }

  /** Lets the design go on after `$stop`, `$error`, `$fatal` or a failed assertion. */
  ignoreStops(): void {
    this.command(IGNORE_STOPS);
  }

  /** Gives the design what `$readmem` and `$value$plusargs` look for. */
  supply({ folders, paths }: DataFiles, plusargs: readonly string[]): void {
    for (const folder of folders) this.command(ADD_DATA_FOLDER, packed([], folder));
    for (const [name, path] of Object.entries(paths)) this.command(ADD_DATA_FILE, packed([], name, path));
    for (const plusarg of plusargs) this.command(ADD_PLUSARG, packed([], plusarg));
  }

  /** The memory of a public variable, by its scopes and its name. */
  variable(path: readonly string[], bytes: number): Uint8Array {
    this.command(FIND_VARIABLE, packed([bytes], path.slice(0, -1).join("."), path.at(-1)!));
    if (this.status & FAILED) throw new InputError(`${this.failure}.`);
    return new Uint8Array(this.native.region(NEWEST_VARIABLE));
  }

  /** Has the files that the design writes under relative names go there. */
  writeFilesIn(folder: string): void {
    this.command(SET_FOLDER, packed([], folder));
  }

  /** Flushes the design's files, and gives those that its state depends on. */
  flushFiles(): DesignFile[] {
    const entries = Buffer.from(this.command(LIST_FILES)).toString().split("\0").slice(0, -1);
    const uses: Record<string, DesignFile["use"]> = { o: "own", r: "read", w: "written" };
    return entries.map((entry) => ({ use: uses[entry[0]], path: entry.slice(1) }));
  }

  closeFiles(): void {
    this.command(CLOSE_FILES);
  }

  writeCoverage(path: string): void {
    this.command(WRITE_COVERAGE, packed([], path));
  }

  /** With `scopes`, only what is under those. */
  openWaves({ from, to, path }: { from: Ticks; to: Ticks; path: string }, scopes: readonly string[] = []): void {
    for (const scope of scopes) this.command(ADD_WAVE_SCOPE, packed([], scope));
    this.command(OPEN_WAVES, packed([from, to], path));
    if (this.status & FAILED) throw new InputError(`cannot write ${path}: ${this.failure}`);
  }

  closeWaves(): void {
    this.command(CLOSE_WAVES);
  }

  /** Runs the edges before `limit`, or until there is a status to give. */
  runUntil(limit: Ticks): number {
    const { control, runLoop } = this;
    control[LIMIT] = limit;
    runLoop();
    return control[STATUS] | 0;
  }

  /** Runs up to `cycles` of all clocks together, outside time, or until there is a status. Gives the number left. */
  runUntimed(cycles: number): number {
    const { control, runLoop } = this;
    control[UNTIMED] = cycles;
    runLoop();
    const left = control[UNTIMED];
    control[UNTIMED] = 0;
    return left;
  }

  /** Lets the design see its inputs, with no clock edge. */
  settle(): void {
    this.command(SETTLE);
  }

  /** What the design has printed since the last call. */
  takeOutput(): string {
    return Buffer.from(this.command(TAKE_OUTPUT)).toString();
  }

  get failure(): string {
    return Buffer.from(this.command(TAKE_FAILURE)).toString();
  }

  /** The model, its pins, its channels, its clocks and its random state. */
  save(): Uint8Array {
    return this.command(SAVE);
  }

  restore(saved: Uint8Array): void {
    this.command(RESTORE, saved);
    for (const channel of this.channels) channel.resume();
  }

  /** Runs the design's `final` blocks. */
  final(): void {
    this.command(FINAL);
  }

  private channelMaker(clock: number, add: number, region: number): ChannelMaker {
    return (description) => {
      this.command(add, Uint32Array.from([1 << clock, ...description]));
      return new Int32Array(this.native.region(region));
    };
  }

  private command(which: number, argument: ArrayBufferView = NOTHING): Uint8Array {
    return this.native.command(which, new Uint8Array(argument.buffer, argument.byteOffset, argument.byteLength));
  }
}
