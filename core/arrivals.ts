import { MinHeap } from "./heap.ts";
import type { Ticks } from "./time.ts";

/** When the messages on their way to one component arrive, kept for components that run ahead. */
export class Arrivals {
  /** The least latency of the component's Links. */
  leastLatency: Ticks = Infinity;
  private readonly times = new MinHeap<undefined>();

  add(arrival: Ticks, now: Ticks): void {
    this.firstAfter(now);
    this.times.push(arrival, undefined);
  }

  firstAfter(now: Ticks): Ticks {
    while (this.times.leastKey <= now) this.times.pop();
    return this.times.leastKey;
  }
}
