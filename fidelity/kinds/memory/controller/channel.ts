import { dataClass } from "../../../../core/index.ts";
import { Banks } from "./banks.ts";
import { type Burst, finish, type Sink, takeOut } from "./burst.ts";
import type { Rules } from "./timing.ts";

const BUCKETS = 512;

/** Keys are addresses, whose low bits are often zero. */
function bucketOf(key: number, isWrite: boolean): number {
  return ((Math.imul(key | 0, 0x9e3779b1) >>> 24) << 1) | (isWrite ? 1 : 0);
}

/** The front of one channel: a read queue and a write buffer, from which one burst a cycle moves on to its bank. */
export class Channel<Cargo> {
  readonly banks: Banks<Cargo>;
  /** The reads that have not had their command. */
  unread = 0;
  private readonly reads: Burst<Cargo>[] = [];
  private readonly writes: Burst<Cargo>[] = [];
  /** How many bursts without their command fall in each bucket, which saves most searches for a key. */
  private readonly buckets = new Int32Array(BUCKETS);
  /** How many more writes move before reads do. */
  private toDrain = 0;
  private moveAt = Infinity;

  constructor(rules?: Rules) {
    this.banks = new Banks(rules);
  }

  get isIdle(): boolean {
    return this.moveAt === Infinity && this.banks.nextAt === Infinity;
  }

  hasRoom({ timing }: Rules, isWrite: boolean): boolean {
    return isWrite ? this.writes.length < timing.writeBuffer : this.reads.length < timing.readQueue;
  }

  /** A write is answered at once, and so is a read that a buffered write can serve. Like bursts merge. */
  accept(rules: Rules, burst: Burst<Cargo>, cycle: number, sink: Sink<Cargo>): void {
    const { isWrite, from, to } = burst;
    const write = this.waiting(rules, burst, true);
    if (isWrite || (write !== undefined && write.from <= from && to <= write.to)) {
      finish(burst, cycle + rules.timing.writeLatency, sink);
      burst.cargo = burst.whole = undefined;
      if (!isWrite) return;
      if (write !== undefined) {
        const isApart = to < write.from || write.to < from;
        if (isApart || from < write.from) write.from = from;
        if (isApart || to > write.to) write.to = to;
        return;
      }
    } else {
      const read = this.waiting(rules, burst, false);
      if (read !== undefined) return void (read.followers ??= []).push(burst);
      this.unread++;
    }
    burst.acceptedAt = this.moveAt = cycle;
    (isWrite ? this.writes : this.reads).push(burst);
    this.buckets[bucketOf(burst.key, isWrite)]++;
  }

  /** Returns the next cycle in which it has something to do. */
  step(rules: Rules, cycle: number, sink: Sink<Cargo>): number {
    const { banks } = this;
    if (banks.nextAt === cycle || this.moveAt === cycle) {
      while (banks.nextAt === cycle) {
        const burst = banks.issue(rules);
        if (burst !== undefined) this.served(burst, cycle + rules.timing.readLatency, sink);
      }
      this.moveAt = Infinity;
      if (this.wantsToMove(rules)) this.move(rules, cycle);
    }
    return this.moveAt < banks.nextAt ? this.moveAt : banks.nextAt;
  }

  private served(burst: Burst<Cargo>, dataAt: number, sink: Sink<Cargo>): void {
    this.buckets[bucketOf(burst.key, burst.isWrite)]--;
    if (burst.isWrite) return;
    this.unread--;
    finish(burst, dataAt, sink);
    if (burst.followers !== undefined) for (const follower of burst.followers) finish(follower, dataAt, sink);
  }

  private move(rules: Rules, cycle: number): void {
    const { reads, writes } = this;
    if (this.toDrain === 0 && this.mustDrain(rules)) this.toDrain = writes.length;
    let queue = this.toDrain > 0 ? writes : reads;
    let place = this.firstWithRoom(rules, queue);
    if (place >= 0 && queue === writes) {
      const read = this.waiting(rules, writes[place], false);
      if (read === undefined) this.toDrain--;
      else {
        // The write may not pass this read, so the batch ends. Reads move even if another batch is due.
        this.toDrain = 0;
        this.moveAt = cycle + 1;
        queue = reads;
        place = this.mustDrain(rules) && reads.includes(read) ? this.firstWithRoom(rules, reads) : -1;
      }
    }
    if (place < 0) return;
    this.banks.add(rules, takeOut(queue, place), cycle);
    if (this.wantsToMove(rules)) this.moveAt = cycle + 1;
  }

  private wantsToMove(rules: Rules): boolean {
    return this.reads.length + this.toDrain > 0 || this.mustDrain(rules);
  }

  private mustDrain({ timing }: Rules): boolean {
    const held = this.writes.length;
    return held >= timing.writeBuffer || (held > timing.idleDrainAbove && this.banks.queued === 0);
  }

  private firstWithRoom({ timing }: Rules, queue: readonly Burst<Cargo>[]): number {
    const { queues } = this.banks;
    let place = 0;
    while (place < queue.length && queues[queue[place].bank].length >= timing.bankQueue) place++;
    return place < queue.length ? place : -1;
  }

  /** The read, or the write, for the same data that has not had its command. */
  private waiting({ timing }: Rules, { key, bank }: Burst<Cargo>, isWrite: boolean): Burst<Cargo> | undefined {
    if (this.buckets[bucketOf(key, isWrite)] === 0 || timing.merging === "none") return undefined;
    for (const other of this.banks.queues[bank]) if (other.key === key && other.isWrite === isWrite) return other;
    for (const other of isWrite ? this.writes : this.reads) if (other.key === key) return other;
    return undefined;
  }
}
dataClass("bifocal.MemoryChannel", Channel);
