import { MinHeap } from "../../../core/heap.ts";
import type { Ticks } from "../../../core/index.ts";
import type { Events } from "../../../core/kernel.ts";

type Event = [slot: number, payload: unknown];

/** A kernel's queue for a few events. The usual one takes most of a megabyte, and a system may have thousands of twins. */
export class Agenda implements Events {
  readonly payloads: unknown[] = [];
  readonly taken = { pairs: new Int32Array(16), count: 0 };
  private readonly heap = new MinHeap<Event>();

  get nextTime(): Ticks {
    return this.heap.leastKey;
  }

  push(time: Ticks, slot: number, payload: unknown): void {
    this.heap.push(time, [slot, payload]);
  }

  take(): void {
    const { heap, taken } = this;
    const events: Event[] = [];
    for (const time = heap.leastKey; heap.leastKey === time;) events.push(heap.pop());
    if (events.length > 1) events.sort((a, b) => a[0] - b[0]);
    if (2 * events.length > taken.pairs.length) taken.pairs = new Int32Array(4 * events.length);
    taken.count = events.length;
    events.forEach(([slot, payload], index) => {
      taken.pairs[2 * index] = slot;
      taken.pairs[2 * index + 1] = index;
      this.payloads[index] = payload;
    });
  }

  release(): void {}

  forEach(visit: (time: Ticks, slot: number, payload: unknown) => void): void {
    for (const [time, event] of this.heap.sorted()) visit(time, ...event);
  }
}
