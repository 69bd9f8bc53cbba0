import { Distribution, model, param, type Ticks, timer } from "../../../core/index.ts";
import { newPacket, packet, type Packet } from "../../../protocols/index.ts";
import type { Terms } from "./layout.ts";
import { Meter } from "./meter.ts";

/** A packet is made `gap` ticks after the one before it, or after its node has received `after` packets if that is later. */
export interface Send {
  to: number;
  bytes: number;
  gap: number;
  after: number;
}

/** A workload that is the same on any network of its size. */
export interface Script {
  /** By node. */
  sends: Send[][];
  /** Nodes have one channel, and send as fast as their credits allow. Otherwise they use all in turn, at a link's rate. */
  isEager?: boolean;
}

/** What the probes of one run saw together. */
export class Ledger {
  readonly latency = new Distribution();
  readonly meter = new Meter(this.latency);
  /** The sum over packets of the time from their making to their arrival. */
  sojourns = 0;
  /** In the order of their tails' arrival, if they are wanted. */
  arrivals: { channel: number; sentOn: number; ticks: Ticks }[] | undefined = undefined;
  lastSent = { channel: 0, time: 0 };
}

export interface Brief {
  script: Script;
  /** By node. */
  expected: number[];
  terms: Terms;
  /** Probes act at multiples of this. */
  stepTicks: number;
  bytesPerTick: number;
  ledger: Ledger | undefined;
}

type Given = { brief: () => Brief };

export class Probe extends model({
  help: "Follows a script at a node of a network.",
  // A function, since parameters are compared as text.
  params: { brief: param.custom("script", undefined, "What to do.", (brief: () => Brief) => brief) },
  ports: {
    out: packet.output("Into the network."),
    in: packet.input("Out of the network.", {
      channels: ({ brief }: Given) => brief().terms.channels,
      credits: ({ brief }: Given) => brief().terms.credits,
      holds: true,
      joins: true,
    }),
  },
  timers: { due: timer("A packet may be able to go.") },
  state: () => ({
    next: 0,
    madeAt: 0,
    isMade: false,
    isTimed: false,
    freeAt: 0,
    channel: 0,
    receivedAt: [] as Ticks[],
  }),
  workload: true,
  sharesWorker: "the probes' ledger",
}) {
  private readonly brief = this.params.brief();
  private readonly node = this.copyIndices.at(-1)!;

  override setup(): void {
    this.onDue();
    this.finishIfOver();
  }

  onDue(): void {
    this.state.isTimed = false;
    this.onOutReady();
  }

  onOutReady(): void {
    const { state, now } = this;
    const { script, stepTicks, bytesPerTick, ledger } = this.brief;
    const { out } = this.ports;
    const sends = script.sends[this.node];
    while (!state.isTimed && state.next < sends.length) {
      const { to, bytes, gap, after } = sends[state.next];
      if (after > state.receivedAt.length) return;
      if (!state.isMade) state.madeAt = Math.max(state.madeAt, after === 0 ? 0 : state.receivedAt[after - 1]) + gap;
      state.isMade = true;
      const dueAt = Math.floor(Math.ceil(Math.max(state.madeAt, state.freeAt) / stepTicks - 1e-6) * stepTicks + 1e-6);
      if (dueAt > now) {
        state.isTimed = true;
        return this.timers.due.after(dueAt - now);
      }
      const channels = script.isEager ? 1 : out.channels;
      let turn = 1;
      while (turn <= channels && out.credits((state.channel + turn) % channels) <= 0) turn++;
      if (turn > channels) return;
      const whole = newPacket(bytes, this.node, to);
      whole.channel = state.channel = (state.channel + turn) % channels;
      if (ledger !== undefined) {
        ledger.sojourns -= state.madeAt;
        ledger.lastSent = { channel: state.channel, time: now + out.port.latency };
        ledger.meter.received(whole, now + out.port.latency);
      }
      out.send(whole);
      if (!script.isEager) state.freeAt = now + bytes / bytesPerTick;
      state.isMade = false;
      if (++state.next === sends.length) this.finishIfOver();
    }
  }

  onIn(part: Packet): void {
    const { now, state } = this;
    const { stepTicks, ledger } = this.brief;
    this.ports.in.release(part.channel, 0, Math.floor(stepTicks));
    if (!part.tail) return;
    if (ledger !== undefined) {
      const [leftAt, { channel, time }] = [now - this.ports.in.port.latency, ledger.lastSent];
      ledger.sojourns += now;
      ledger.meter.sent(part, leftAt);
      ledger.arrivals?.push({ channel: part.channel, sentOn: channel, ticks: leftAt - time });
    }
    state.receivedAt.push(now);
    this.finishIfOver();
    if (!state.isMade) this.onOutReady();
  }

  override waitingFor(): string | undefined {
    const left = this.brief.expected[this.node] - this.state.receivedAt.length;
    return left > 0 ? `${left} more packets` : undefined;
  }

  private finishIfOver(): void {
    const { script, expected } = this.brief;
    const { next, receivedAt } = this.state;
    if (next === script.sends[this.node].length && receivedAt.length === expected[this.node]) this.done();
  }
}
