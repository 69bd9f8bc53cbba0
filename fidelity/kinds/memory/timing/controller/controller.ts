import type { CommandListener } from "../../../../../models/memories/dram/banks.ts";
import { type Burst, Channel, newBurst } from "../../../../../models/memories/dram/channel.ts";
import type { Sink } from "../sink.ts";
import { upgrade } from "./released-state.ts";
import type { ControllerState, Request } from "./state.ts";
import type { Rules } from "./timing.ts";

const IGNORED = (): void => {};

/**
 * The timing of a controller that buffers writes, event by event, in cycles. It cuts requests into bursts, which enter
 * their channels in order. The channels are those of the model Dram. Surrogates and the fitter run this same code.
 */
export class Controller<Cargo> implements CommandListener<Burst<Request<Cargo>>> {
  readonly activated = IGNORED;
  readonly precharged = IGNORED;
  readonly refreshed = IGNORED;
  private readonly channels: Channel<Request<Cargo>>[];

  constructor(
    private readonly rules: Rules,
    readonly state: ControllerState<Cargo>,
    private readonly sink: Sink<Cargo>,
  ) {
    const freeAt = upgrade(state, rules);
    this.channels = state.channels.map(
      (own) => new Channel(rules.design, rules.scheduler, rules.pagePolicy, own, this),
    );
    freeAt?.forEach((cycle, channel) => this.channels[channel].banks.planAfresh(cycle));
  }

  /** No answer that is still to be timed falls before this cycle, unless another request arrives. */
  get answersFrom(): number {
    const { nextAt, quietUntil, entering } = this.state;
    const { readLatency, writeLatency } = this.rules.timing;
    if (entering.length > 0) return nextAt + Math.min(readLatency, writeLatency);
    return (nextAt > quietUntil ? nextAt : quietUntil) + readLatency;
  }

  /** Opens the row of an address, in a bank for which nothing waits. */
  presetRow(address: number): void {
    const { map } = this.rules;
    this.state.channels[map.channelOf(address)].back.banks[map.bankOf(address)].openRow = map.rowOf(address);
  }

  /** Takes the steps before `cycle`. */
  advance(cycle: number): void {
    const { state } = this;
    while (state.nextAt < cycle) {
      if (state.nextAt === state.refreshAt) this.skipIdleRounds(cycle);
      this.step();
    }
  }

  arrive(cargo: Cargo, address: number, bytes: number, isWrite: boolean, cycle: number): void {
    const { state } = this;
    const { map, timing } = this.rules;
    const { burstBytes, merging } = timing;
    const end = address + bytes;
    let base = Math.floor(address / burstBytes) * burstBytes;
    const request = { cargo, open: Math.max(1, Math.ceil((end - base) / burstBytes)), doneAt: 0 };
    do {
      const start = address > base ? address : base;
      const burst = newBurst<Request<Cargo>>(request);
      burst.isWrite = isWrite;
      burst.channel = map.channelOf(base);
      burst.bank = map.bankOf(base);
      burst.row = map.rowOf(base);
      // NaN equals no other key.
      burst.key = merging === "burst" ? base : merging === "address" ? start : NaN;
      burst.from = (start - base) | 0;
      burst.to = (end - base < burstBytes ? end - base : burstBytes) | 0;
      if (state.entering.length > 0 || !this.takeIn(burst, cycle)) state.entering.push(burst);
      base += burstBytes;
    } while (base < end);
    if (cycle < state.nextAt) state.nextAt = cycle;
  }

  step(): void {
    const { channels, state } = this;
    const { entering, nextAt: cycle } = state;
    while (entering.length > 0 && this.takeIn(entering.peek()!, cycle)) entering.shift();
    if (cycle === state.refreshAt) this.oweRefreshes(cycle);
    let next = state.refreshAt;
    for (let index = 0; index < channels.length; index++) {
      const due = channels[index].step(cycle);
      if (due < next) next = due;
    }
    if (state.unread === 0) state.quietUntil = Infinity;
    const head = entering.peek();
    state.nextAt = head !== undefined && channels[head.channel].hasRoom(head.isWrite) ? cycle + 1 : next;
  }

  accessed({ channel, isWrite, owner, followers }: Burst<Request<Cargo>>, cycle: number): void {
    this.state.idleRefreshes[channel] = 0;
    if (isWrite) return;
    const dataAt = cycle + this.rules.timing.readLatency;
    this.state.unread--;
    this.finish(owner, dataAt);
    if (followers !== undefined) for (const follower of followers) this.finish(follower, dataAt);
  }

  /** A write is answered at once, and so is a read that a buffered write can serve. */
  private takeIn(burst: Burst<Request<Cargo>>, cycle: number): boolean {
    const { state } = this;
    const { timing } = this.rules;
    const channel = this.channels[burst.channel];
    if (cycle !== state.intakeCycle) state.intakeCount = 0;
    if (state.intakeCount >= timing.intake || !channel.hasRoom(burst.isWrite)) return false;
    state.intakeCycle = burst.acceptedAt = cycle;
    state.intakeCount++;
    const admission = channel.admit(burst);
    if (burst.isWrite || admission === "forwarded") this.finish(burst.owner, cycle + timing.writeLatency);
    else if (admission === "queued") {
      const { openRow } = state.channels[burst.channel].back.banks[burst.bank];
      const rowDelay = openRow === burst.row ? 0 : timing.rowOpen + (openRow < 0 ? 0 : timing.rowClose);
      state.unread++;
      state.quietUntil = Math.min(state.quietUntil, cycle + rowDelay);
    }
    return true;
  }

  private finish(request: Request<Cargo>, cycle: number): void {
    if (cycle > request.doneAt) request.doneAt = cycle;
    if (--request.open > 0) return;
    const cargo = request.cargo!;
    // A write stays in its buffer after its cargo has gone on.
    request.cargo = undefined;
    this.sink.answered(cargo, request.doneAt);
  }

  /** Refreshes are dropped while they starve the queues, so that every fit makes progress. */
  private oweRefreshes(cycle: number): void {
    const { idleRefreshes } = this.state;
    this.channels.forEach(({ banks }, channel) => {
      if (banks.isEmpty || ++idleRefreshes[channel] <= 2 * this.rules.refreshTurns) banks.oweRefresh(cycle);
    });
    this.passRefreshes(1);
  }

  private passRefreshes(count: number): void {
    const { state } = this;
    const { phase, interval } = this.rules.timing.refresh!;
    state.refreshes += count;
    state.refreshAt = phase + Math.round(state.refreshes * interval);
  }

  /** Of the rounds of refresh in a long idle time, only the last two leave a trace. */
  private skipIdleRounds(until: number): void {
    const { state } = this;
    const { timing, refreshTurns } = this.rules;
    const rounds = Math.floor((until - state.refreshAt) / (timing.refresh!.interval * refreshTurns)) - 2;
    if (rounds < 1 || state.entering.length > 0) return;
    if (state.channels.some(({ moveAt, back }) => moveAt < Infinity || back.plan.cycle < Infinity)) return;
    this.passRefreshes(rounds * refreshTurns);
    state.nextAt = state.refreshAt;
  }
}
