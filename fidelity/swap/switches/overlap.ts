import { dataClass, type Ticks } from "../../../core/index.ts";
import { otherThan, type Side } from "./timetable.ts";

/**
 * How long both sides of a switch may serve at once: for the time that the old side takes over a lone request. One with
 * no queue is empty by then, so the change costs nothing. One with a queue must finish it before the new side gets more,
 * or the two would add their bandwidths; what the new side has done meanwhile makes up for its starting empty.
 */
export class Overlap {
  private changedAt: Ticks = 0;
  /** By side: the manager's unanswered requests, when one last found it empty, and the least time from then to an answer. */
  private readonly open = [0, 0];
  private readonly aloneAt = [-Infinity, -Infinity];
  private readonly quickest = [Infinity, Infinity];

  noteRequest(side: Side, now: Ticks): void {
    if (this.open[side]++ === 0) this.aloneAt[side] = now;
  }

  noteAnswer(side: Side, now: Ticks): void {
    this.open[side]--;
    // The untimed rounds tell nothing of latency.
    if (now > this.aloneAt[side]) this.quickest[side] = Math.min(this.quickest[side], now - this.aloneAt[side]);
  }

  noteChange(now: Ticks): void {
    this.changedAt = now;
  }

  /** Whether a request for the side that now serves must wait for the other. */
  blocks(side: Side, now: Ticks): boolean {
    const old = otherThan(side);
    return this.open[old] > 0 && now >= this.changedAt + this.quickest[old];
  }
}
dataClass("bifocal.Overlap", Overlap);
