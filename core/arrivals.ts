import { MinHeap } from "./heap.ts";
import type { Ticks } from "./time.ts";

const RING = 32;

/** When the messages on their way to one component arrive, kept for components that run ahead. */
export class Arrivals {
  /** The least latency of the component's Links. */
  leastLatency: Ticks = Infinity;
  /** Most come in rising order, and go in a ring; the rest in a heap. */
  private readonly rising = new Float64Array(RING);
  private head = 0;
  private tail = 0;
  private readonly others = new MinHeap<undefined>();

  add(arrival: Ticks, now: Ticks): void {
    const { rising, tail } = this;
    const next = (tail + 1) & (RING - 1);
    if (next === this.head) this.firstAfter(now);
    if (next !== this.head && (tail === this.head || rising[(tail - 1) & (RING - 1)] <= arrival)) {
      rising[tail] = arrival;
      this.tail = next;
    } else this.addOther(arrival, now);
  }

  firstAfter(now: Ticks): Ticks {
    const { rising, tail, others } = this;
    let { head } = this;
    while (head !== tail && rising[head] <= now) head = (head + 1) & (RING - 1);
    this.head = head;
    while (others.leastKey <= now) others.pop();
    return head !== tail && rising[head] < others.leastKey ? rising[head] : others.leastKey;
  }

  private addOther(arrival: Ticks, now: Ticks): void {
    this.firstAfter(now);
    this.others.push(arrival, undefined);
  }
}
