import type { Place } from "./addresses.ts";
import { Banks, type BanksState, banksState, type CommandListener, removeAt, type Scheduler } from "./banks.ts";
import type { ChannelDesign } from "./design.ts";
import type { PagePolicy, QueuedBurst } from "./policies.ts";

/** `Owner` is whatever waits for it. */
export interface Burst<Owner> extends QueuedBurst, Place {
  owner: Owner;
  address: number;
  row: number;
  isWrite: boolean;
  acceptedAt: number;
  /** Bursts with one key are for the same data: they merge, forward and keep their order. */
  key: number;
  /** The bytes of the burst that a read wants, or that a write is known to hold. */
  from: number;
  to: number;
  /** The owners of later reads that take their data from this one. */
  followers: Owner[] | undefined;
  doneAt: number;
}

export function newBurst<Owner>(owner: Owner): Burst<Owner> {
  // prettier-ignore
  return {
    owner, address: 0, channel: 0, bank: 0, row: 0, column: 0, isWrite: false, acceptedAt: 0, key: 0, from: 0, to: 0,
    followers: undefined, doneAt: 0,
  };
}

export interface ChannelState<Owner> {
  readonly reads: Burst<Owner>[];
  readonly writes: Burst<Owner>[];
  /** How many of both are for each bank. */
  readonly waitingByBank: Int32Array;
  /** How many writes are still to move before reads do again. */
  draining: number;
  /** The next cycle in which a burst may be able to move. */
  moveAt: number;
  readonly back: BanksState<Burst<Owner>>;
}

export function channelState<Owner>(part: ChannelDesign): ChannelState<Owner> {
  const back = banksState<Burst<Owner>>(part);
  return {
    reads: [],
    writes: [],
    waitingByBank: new Int32Array(back.banks.length),
    draining: 0,
    moveAt: Infinity,
    back,
  };
}

/** What became of a burst: it has a place in a queue, joined one like it, or was answered from the write buffer. */
export type Admission = "queued" | "merged" | "forwarded";

/** One channel's controller: a read queue and a write buffer, from which one burst a cycle moves on to its bank. */
export class Channel<Owner> {
  readonly banks: Banks<Burst<Owner>>;

  constructor(
    private readonly part: ChannelDesign,
    scheduler: Scheduler,
    pagePolicy: PagePolicy,
    private readonly state: ChannelState<Owner>,
    listener: CommandListener<Burst<Owner>>,
  ) {
    this.banks = new Banks(part, scheduler, pagePolicy, state.back, listener);
  }

  /** How many writes wait, in the buffer or in their banks' queues. */
  get unwritten(): number {
    let count = this.state.writes.length;
    for (let bank = 0; bank < this.state.waitingByBank.length; bank++)
      for (const { isWrite } of this.banks.queueOf(bank)) count += Number(isWrite);
    return count;
  }

  hasRoom(isWrite: boolean): boolean {
    return isWrite ? this.state.writes.length < this.part.writeBuffer : this.state.reads.length < this.part.readQueue;
  }

  admit(burst: Burst<Owner>): Admission {
    const { state } = this;
    const isAlone = state.waitingByBank[burst.bank] === 0 && this.banks.queueOf(burst.bank).length === 0;
    const joined = isAlone ? undefined : this.join(burst);
    if (joined !== undefined) return joined;
    (burst.isWrite ? state.writes : state.reads).push(burst);
    state.waitingByBank[burst.bank]++;
    state.moveAt = burst.acceptedAt;
    return "queued";
  }

  /** Returns the next cycle in which it has something to do. */
  step(cycle: number): number {
    const { banks, state } = this;
    const issues = banks.nextCycle === cycle;
    if (issues) banks.issue(cycle);
    if (issues || state.moveAt === cycle) {
      state.moveAt = Infinity;
      if (this.wantsToMove()) this.move(cycle);
    }
    return Math.min(state.moveAt, banks.nextCycle);
  }

  private join(burst: Burst<Owner>): Admission | undefined {
    const write = this.pending(burst, true);
    if (write !== undefined && burst.isWrite) {
      const touches = burst.from <= write.to && write.from <= burst.to;
      write.from = touches ? Math.min(write.from, burst.from) : burst.from;
      write.to = touches ? Math.max(write.to, burst.to) : burst.to;
      return "merged";
    }
    if (write !== undefined && write.from <= burst.from && burst.to <= write.to) return "forwarded";
    const read = burst.isWrite ? undefined : this.pending(burst, false);
    if (read === undefined) return undefined;
    (read.followers ??= []).push(burst.owner);
    return "merged";
  }

  private move(cycle: number): void {
    const { state } = this;
    const { reads, writes } = state;
    if (state.draining === 0 && this.mustDrain()) state.draining = writes.length;
    let queue = state.draining > 0 ? writes : reads;
    let index = this.firstWithRoom(queue);
    if (index >= 0 && queue === writes) {
      // A write may not pass a read of its address. If nothing else would let that read move, it does so now.
      const read = this.pending(writes[index], false);
      state.draining = read === undefined ? state.draining - 1 : 0;
      if (read !== undefined) {
        state.moveAt = cycle + 1;
        queue = reads;
        index = this.mustDrain() && reads.includes(read) ? this.firstWithRoom(reads) : -1;
      }
    }
    if (index < 0) return;
    const burst = removeAt(queue, index);
    this.banks.add(burst.bank, burst, cycle);
    state.waitingByBank[burst.bank]--;
    if (this.wantsToMove()) state.moveAt = cycle + 1;
  }

  private wantsToMove(): boolean {
    return this.state.reads.length > 0 || this.state.draining > 0 || this.mustDrain();
  }

  private mustDrain(): boolean {
    const { length } = this.state.writes;
    return length >= this.part.writeBuffer || (length > this.part.idleDrainAbove && this.banks.isEmpty);
  }

  private firstWithRoom(queue: readonly Burst<Owner>[]): number {
    for (let index = 0; index < queue.length; index++)
      if (this.banks.queueOf(queue[index].bank).length < this.part.bankQueue) return index;
    return -1;
  }

  /** The read or write with the same key that has not issued yet. There is at most one of each. */
  private pending({ key, bank }: Burst<Owner>, isWrite: boolean): Burst<Owner> | undefined {
    const waiting = isWrite ? this.state.writes : this.state.reads;
    if (this.state.waitingByBank[bank] > 0)
      for (let index = 0; index < waiting.length; index++) if (waiting[index].key === key) return waiting[index];
    const queue = this.banks.queueOf(bank);
    for (let index = 0; index < queue.length; index++)
      if (queue[index].key === key && queue[index].isWrite === isWrite) return queue[index];
    return undefined;
  }
}
