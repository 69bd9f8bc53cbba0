import { type Decision, type Quorum, Random, SimulationError, type Ticks, type Timebase } from "../../core/index.ts";
import type { Packet } from "../../protocols/index.ts";
import { whole } from "./arguments.ts";
import type { Call, Process } from "./process.ts";
import { ANY, extrasOf, lagOf } from "./state.ts";
import { copyOf } from "../copy.ts";

/** A communicator's calls that concern no other rank. */
export class LocalCalls {
  /** @internal */
  constructor(
    protected readonly process: Process,
    readonly rank: number,
    readonly size: number,
    /** −1 for the world. */
    readonly context = ANY,
    private readonly nodes?: readonly number[],
  ) {}

  nodeOf(rank: number): number {
    return this.nodes === undefined ? rank : this.nodes[rank];
  }

  /** Runs a kernel on whatever is at the `work` port, and gives its result. With nothing there, a unit takes `unitTime`. */
  compute(kernel: string, size: number): Call<number | undefined> {
    const { process } = this;
    const { host } = process;
    if (!process.enter("compute", kernel, whole("compute", "size", size))) return process.block("compute", undefined);
    if (host.startWork(kernel, size, lagOf(process)))
      return process.block("compute", { kind: "work", kernel, size, since: process.now, isDone: false, result: 0 });
    return this.sleep("compute", size * host.params.unitTime, process.now);
  }

  /** Lets time pass: so many ticks, or a time such as "10us". */
  pause(time: Ticks | string): Call {
    const ticks = typeof time === "string" ? this.timebase.ticks(time) : whole("pause", "ticks", time);
    return this.process.enter("pause", ticks) ? this.sleep("pause", ticks) : this.process.block("pause", undefined);
  }

  /** Sends a packet as it is, such as a command for a NIC. */
  sendPacket(packet: Packet): void {
    const { process } = this;
    this.once("sendPacket", [packet.destination, packet.size, packet.id, packet.data, packet.payload], () =>
      process.host.transmit(copyOf(packet), lagOf(process)),
    );
  }

  /** Gives the oldest packet that is not part of a message between ranks, or the oldest such with this `id`. */
  recvPacket(id?: number): Call<Packet> {
    this.process.enter("recvPacket", id);
    return this.process.block("recvPacket", { kind: "packet", id });
  }

  get now(): Ticks {
    return this.once("now", undefined, () => this.process.now);
  }

  get timebase(): Timebase {
    return this.process.host.run.timebase;
  }

  /** Uniform in [0, 1), from this rank's own stream. */
  random(): number {
    const { host, state } = this.process;
    return this.once("random", undefined, () =>
      (extrasOf(state).random ??= new Random(host.run.seed, `${host.name}:program`)).uniform(),
    );
  }

  /** Adds a value to the statistic `recorded`. */
  record(value: number): void {
    this.once("record", value, () => this.process.host.stats.recorded.add(value));
  }

  log(line: string): void {
    this.once("log", undefined, () => this.process.host.log(line));
  }

  /** Asks for a checkpoint, an exit or a reset of statistics, as a component does. */
  request(decision: Decision, quorum?: Quorum): void {
    this.once("request", decision, () => this.process.host.request(decision, quorum));
  }

  /**
   * Counts from 0 to `count` − 1 for a `for … of` loop, and keeps the replay log short: a restore skips the finished
   * turns. All that one turn hands to the next, or to the code after the loop, must be in `kept`, as plain data.
   */
  steps(count: number, kept: object = {}): Iterable<number> {
    if (count !== Infinity) whole("steps", "count", count);
    if (!Array.isArray(kept) && Object.prototype.toString.call(kept) !== "[object Object]")
      throw new SimulationError("steps() keeps the fields of a plain object, such as { sum: 0 }.");
    return this.process.steps(count, kept);
  }

  /** Makes a call that takes no time, unless it was made before a restore. */
  protected once<T>(call: string, argument: unknown, action: () => T): T {
    const { process } = this;
    return process.enter(call, argument) ? process.logged(action()) : process.replayed();
  }

  private sleep<T>(call: string, ticks: Ticks, since?: Ticks): Call<T> {
    const { process } = this;
    const until = process.now + ticks;
    if (until > process.host.now) process.host.wakeAfter(until - process.host.now);
    return process.block(call, { kind: "pause", until, since });
  }

  protected rankOf(call: string, rank: number): number {
    if (Number.isInteger(rank) && rank >= 0 && rank < this.size) return rank;
    throw new SimulationError(`${call}() names rank ${String(rank)}, but the ranks are 0 to ${this.size - 1}.`);
  }
}
