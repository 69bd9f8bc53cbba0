import { dataClass, Fifo } from "../../../../core/index.ts";
import type { Burst, Sink } from "./burst.ts";
import { Channel } from "./channel.ts";
import type { Rules } from "./timing.ts";

/**
 * The timing of a controller that buffers writes, event by event, in cycles. It cuts requests into bursts, which enter
 * their channels in order. Surrogates and the fitter run this same code; it is plain data, so every method takes Rules.
 */
export class Controller<Cargo = unknown> {
  /** When `step` has something to do. A request must not arrive later than this before that step is taken. */
  nextAt = Infinity;
  readonly channels: Channel<Cargo>[] = [];
  /** Bursts that wait for room, or behind one that does. */
  private readonly entering = new Fifo<Burst<Cargo>>();
  private intakeCycle = -1;
  private intakeCount = 0;
  private refreshes = 0;
  private refreshAt = Infinity;
  /** No waiting read has its command before this. */
  private quietUntil = Infinity;

  constructor(rules?: Rules) {
    while (this.channels.length < (rules?.map.channels ?? 0)) this.channels.push(new Channel(rules));
    this.nextAt = this.refreshAt = rules?.timing.refresh?.phase ?? Infinity;
  }

  /** No answer that is still to be timed falls before this cycle, unless another request arrives. */
  answersFrom({ timing }: Rules): number {
    const { nextAt, quietUntil } = this;
    const read = (nextAt > quietUntil ? nextAt : quietUntil) + timing.readLatency;
    return this.entering.length > 0 ? nextAt + Math.min(timing.readLatency, timing.writeLatency) : read;
  }

  /** Takes the steps before `cycle`. */
  advance(rules: Rules, cycle: number, sink: Sink<Cargo>): void {
    while (this.nextAt < cycle) {
      if (this.nextAt === this.refreshAt) this.skipIdleRounds(rules, cycle);
      this.step(rules, sink);
    }
  }

  arrive(
    rules: Rules,
    cargo: Cargo,
    address: number,
    bytes: number,
    isWrite: boolean,
    cycle: number,
    sink: Sink<Cargo>,
  ): void {
    const { map, timing } = rules;
    const { burstBytes } = timing;
    const end = address + bytes;
    let base = Math.floor(address / burstBytes) * burstBytes;
    const whole = end - base > burstBytes ? { open: Math.ceil((end - base) / burstBytes), doneAt: 0 } : undefined;
    do {
      const start = address > base ? address : base;
      const burst: Burst<Cargo> = {
        cargo,
        whole,
        isWrite,
        channel: map.channelOf(base),
        bank: map.bankOf(base),
        row: map.rowOf(base),
        key: timing.merging === "address" ? start : base,
        from: (start - base) | 0,
        to: (end - base < burstBytes ? end - base : burstBytes) | 0,
        acceptedAt: 0,
        followers: undefined,
      };
      if (this.entering.length > 0 || !this.takeIn(rules, burst, cycle, sink)) this.entering.push(burst);
      base += burstBytes;
    } while (base < end);
    if (cycle < this.nextAt) this.nextAt = cycle;
  }

  step(rules: Rules, sink: Sink<Cargo>): void {
    const { channels, entering, nextAt: cycle } = this;
    while (entering.length > 0 && this.takeIn(rules, entering.peek()!, cycle, sink)) entering.shift();
    if (cycle === this.refreshAt) {
      for (const { banks } of channels) banks.oweRefresh(rules, cycle);
      this.passRefreshes(rules, 1);
    }
    let next = this.refreshAt;
    let unread = 0;
    for (let index = 0; index < channels.length; index++) {
      const due = channels[index].step(rules, cycle, sink);
      if (due < next) next = due;
      unread += channels[index].unread;
    }
    if (unread === 0) this.quietUntil = Infinity;
    const head = entering.peek();
    this.nextAt = head !== undefined && channels[head.channel].hasRoom(rules, head.isWrite) ? cycle + 1 : next;
  }

  private takeIn(rules: Rules, burst: Burst<Cargo>, cycle: number, sink: Sink<Cargo>): boolean {
    const channel = this.channels[burst.channel];
    if (cycle !== this.intakeCycle) this.intakeCount = 0;
    if (this.intakeCount >= rules.timing.intake || !channel.hasRoom(rules, burst.isWrite)) return false;
    this.intakeCycle = cycle;
    this.intakeCount++;
    const { unread } = channel;
    channel.accept(rules, burst, cycle, sink);
    if (channel.unread > unread)
      this.quietUntil = Math.min(this.quietUntil, cycle + channel.banks.rowDelayOf(rules, burst));
    return true;
  }

  private passRefreshes({ timing }: Rules, count: number): void {
    const { phase, interval } = timing.refresh!;
    this.refreshes += count;
    this.refreshAt = phase + Math.round(this.refreshes * interval);
  }

  /** Of the rounds of refresh in a long idle time, only the last two leave a trace. */
  private skipIdleRounds(rules: Rules, until: number): void {
    const rounds = Math.floor((until - this.refreshAt) / (rules.timing.refresh!.interval * rules.refreshTurns)) - 2;
    if (rounds < 1 || this.entering.length > 0 || !this.channels.every((channel) => channel.isIdle)) return;
    this.passRefreshes(rules, rounds * rules.refreshTurns);
    this.nextAt = this.refreshAt;
  }
}
dataClass("bifocal.MemoryController", Controller);
