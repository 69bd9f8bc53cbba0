// What `rtl check` puts at a design's streams, flit ports and UARTs.
import { model, param, stat, timer } from "../../core/index.ts";
import { newPacket, packet, type CreditGrant, type Packet, type SignalValue } from "../../protocols/index.ts";
import { TICKS_PER_CYCLE } from "./memory-testers.ts";

export interface PacketPlan {
  /** 0 for a port that has only fields. */
  beatBytes: number;
  /** A packet's last beat may be short. */
  hasKeep: boolean;
  /** The widths of the fields that get random values. */
  fields: Record<string, number>;
  requests: number;
  isRandom: boolean;
}

const BEATS = 8;
const LONGEST_GAP = 8;
const MOST_CHANNELS = 32;

const RATES = {
  transfers: stat.counter("Beats that have passed."),
  rate: stat.gauge("From the first beat to the last.", "beats a cycle"),
};

/** Sends each beat as a message, so that a credit tells when the design took it. */
export class PacketDriver extends model({
  help: "Drives a design's stream input.",
  params: { plan: param.custom("plan", undefined, "What to do.", (plan: PacketPlan) => plan) },
  ports: { port: packet.output("To the design.") },
  stats: RATES,
  timers: { resume: timer("A gap is over.") },
  state: () => ({ packets: 0, beatsLeft: 0, isPausing: false, firstAt: -1 }),
}) {
  override setup(): void {
    this.onResume();
  }

  onResume(): void {
    this.state.isPausing = false;
    this.onPortReady();
  }

  onPortReady(): void {
    const { state, random } = this;
    const { port } = this.ports;
    const { requests, isRandom } = this.params.plan;
    while (!state.isPausing && state.packets < requests && port.credits(state.packets % port.channels) > 0) {
      port.send(this.nextBeat(state.packets % port.channels));
      state.isPausing = isRandom && random.chance(0.1);
      if (state.isPausing) this.timers.resume.after((1 + random.below(LONGEST_GAP)) * TICKS_PER_CYCLE);
    }
  }

  onPortCredit({ credits }: CreditGrant): void {
    const { state, stats, now } = this;
    if (state.firstAt < 0) state.firstAt = now;
    stats.transfers.add(credits);
    stats.rate.set(stats.transfers.value / ((now - state.firstAt) / TICKS_PER_CYCLE + 1));
  }

  private nextBeat(channel: number): Packet {
    const { state, random } = this;
    const { beatBytes, hasKeep, fields, isRandom } = this.params.plan;
    const head = state.beatsLeft === 0;
    if (head) state.beatsLeft = isRandom ? 1 + random.below(2 * BEATS) : BEATS;
    const tail = --state.beatsLeft === 0;
    if (tail) state.packets++;
    const size = tail && hasKeep && isRandom ? 1 + random.below(beatBytes) : beatBytes;
    const values = Object.entries(fields).map(([name, width]) => [name, this.randomValue(width)]);
    return { ...newPacket(random.fill(new Uint8Array(size))), head, tail, channel, fields: Object.fromEntries(values) };
  }

  private randomValue(width: number): SignalValue {
    const bytes = this.random.fill(new Uint8Array(Math.ceil(width / 8)));
    return BigInt.asUintN(width, BigInt(`0x${Buffer.from(bytes).toString("hex")}`));
  }
}

export class PacketTaker extends model({
  help: "Takes all that a design's stream output sends.",
  ports: { port: packet.input("From the design.", { channels: MOST_CHANNELS }) },
  stats: { ...RATES, firstCycle: stat.gauge("The edge of the first beat; inputs get theirs at edge 1.") },
}) {
  onPort({ createdAt }: Packet): void {
    const { transfers, rate, firstCycle } = this.stats;
    const cycle = createdAt / TICKS_PER_CYCLE;
    if (transfers.value === 0) firstCycle.set(cycle);
    transfers.add();
    rate.set(transfers.value / (cycle - firstCycle.value + 1));
  }
}

export class Stopwatch extends model({
  help: "Keeps the run going for a number of cycles.",
  params: { cycles: param.integer(undefined, "How many.") },
  timers: { over: timer("They have passed.") },
  workload: true,
}) {
  override setup(): void {
    this.timers.over.after(this.params.cycles * TICKS_PER_CYCLE);
  }

  onOver(): void {
    this.done();
  }
}
