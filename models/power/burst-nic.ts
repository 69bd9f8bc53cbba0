import { Fifo, model, param, type PortRef, type Scope, stat, type Ticks, timer } from "../../core/index.ts";
import { packet, type Packet, signal } from "../../protocols/index.ts";
import { Nic } from "../nics/index.ts";
import type { ParamsOf } from "../options.ts";

export class BurstDetector extends model({
  help: "Watches the packets that enter a NIC, and signals while latency-critical requests come at a high rate.",
  params: {
    burstCount: param.integer(3, "So many requests within burstWindow are a burst.", { min: 1 }),
    burstWindow: param.time("50us", "From the first of them to the last."),
    holdTime: param.time("200us", "The signal falls when the rate has not been reached for this long."),
    marker: param.text("critical", 'The field that is nonzero in a request; with "" every packet counts.'),
  },
  ports: {
    in: packet.input("From the network.", { holds: true }),
    out: packet.output("The same packets, at once."),
    burst: signal.output("High during a burst.", { width: 1, optional: true }),
  },
  timers: { expired: timer("The signal may be due to fall.") },
  stats: { requests: stat.counter("Latency-critical requests seen."), bursts: stat.counter("Rises of the signal.") },
  state: () => ({ arrivals: new Fifo<Ticks>(), fallsAt: 0 }),
}) {
  onIn(part: Packet): void {
    const { marker } = this.params;
    if (part.tail && (marker === "" || part.fields?.[marker])) this.count();
    this.ports.out.send(part);
    this.onOutReady();
  }

  /** A NIC that is full holds the network back, as it would without a detector. */
  onOutReady(): void {
    const { ports } = this;
    while (ports.out.ready && ports.in.held > 0) ports.in.release();
  }

  onExpired(): void {
    const left = this.state.fallsAt - this.now;
    if (left > 0) this.timers.expired.after(left);
    else this.ports.burst.set(0);
  }

  private count(): void {
    const { params, ports, state, now } = this;
    this.stats.requests.add();
    state.arrivals.push(now);
    if (state.arrivals.length < params.burstCount || now - state.arrivals.shift()! > params.burstWindow) return;
    state.fallsAt = now + params.holdTime;
    if (ports.burst.value !== 0) return;
    ports.burst.set(1);
    this.stats.bursts.add();
    this.timers.expired.after(params.holdTime);
  }
}

export type BurstNicOptions = ParamsOf<typeof Nic> & ParamsOf<typeof BurstDetector>;

export interface BurstNicPorts {
  readonly in: PortRef<"packet", "subordinate">;
  readonly out: PortRef<"packet", "manager">;
  readonly fromHost: PortRef<"packet", "subordinate">;
  readonly toHost: PortRef<"packet", "manager">;
  readonly mem: PortRef<"memory", "manager">;
  readonly burst: PortRef<"signal", "manager">;
}

/** Adds a Nic with a BurstDetector in front, which tells of a burst before DMA and interrupt coalescing have delayed it. */
export function burstNic(scope: Scope, options: BurstNicOptions = {}): BurstNicPorts {
  const { burstCount, burstWindow, holdTime, marker, ...params } = options;
  const detector = scope.add("detector", BurstDetector, { burstCount, burstWindow, holdTime, marker });
  const nic = scope.add("nic", Nic, params);
  scope.connect(detector.out, nic.in, "1ns");
  const { out, fromHost, toHost, mem } = nic;
  return { in: detector.in, burst: detector.burst, out, fromHost, toHost, mem };
}
