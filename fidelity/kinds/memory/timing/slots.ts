import { dataClass } from "../../../../core/index.ts";
import type { Job } from "./job.ts";
import { type Timing, UNLIMITED } from "./timing.ts";

// A slot's numbers.
const FREE_AT = 0;
const START = 1;
const END = 2;
const TAG = 3;
const FIELDS = 4;

/**
 * The table of unanswered requests that a bus interface keeps. It orders those that overlap, and a request's slot gives
 * it its tag. A tag's lowest bit is set for a write.
 */
export class Slots {
  private readonly slots: number[] = [];
  private admittedAt = -Infinity;

  /** Gives a job a slot, a tag and the time from which it has them, unless it must wait for an answer not yet timed. */
  admit({ overlapWaits, tags }: Timing, job: Job): boolean {
    if (!overlapWaits && tags === UNLIMITED) return true;
    const { slots } = this;
    const { address } = job;
    const end = address + job.bytes;
    const direction = job.isWrite ? 1 : 0;
    let time = job.time > this.admittedAt ? job.time : this.admittedAt;
    let tag = -1;
    let slot = slots.length;
    for (let at = 0, latest = -Infinity; at < slots.length; at += FIELDS) {
      const freeAt = slots[at + FREE_AT];
      if (freeAt < time) {
        // The slot that was freed last is taken first.
        if (freeAt >= latest) latest = slots[(slot = at)];
      } else if (slots[at + START] < end && address < slots[at + END]) {
        if ((slots[at + TAG] & 1) === direction) tag = slots[at + TAG];
        else if (overlapWaits) {
          if (freeAt === Infinity) return false;
          // Look at every slot again, as it will be after that answer.
          time = freeAt + 1;
          tag = -1;
          at = -FIELDS;
        }
      }
    }
    if (tag < 0) tag = 2 * ((slot / FIELDS) % tags) + direction;
    slots[slot + FREE_AT] = Infinity;
    slots[slot + START] = address;
    slots[slot + END] = end;
    slots[slot + TAG] = tag;
    job.slot = slot;
    job.tag = tags === UNLIMITED ? -1 : tag | 0;
    job.time = this.admittedAt = time;
    return true;
  }

  /** Notes the time of a job's answer. */
  free({ slot, time }: Job): void {
    if (slot >= 0) this.slots[slot + FREE_AT] = time;
  }
}
dataClass("bifocal.MemorySlots", Slots);
