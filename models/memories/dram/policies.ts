// Policies hold no state: all that they may depend on is in their arguments.
import type { DramPart } from "./part.ts";

/** A read or write of one burst that waits in a bank's queue. */
export interface QueuedBurst {
  readonly address: number;
  readonly row: number;
  readonly isWrite: boolean;
  /** The cycle in which the controller accepted it. */
  readonly acceptedAt: number;
}

export interface DramBank {
  /** Oldest first. */
  readonly queue: readonly QueuedBurst[];
  /** -1 if the bank is closed. */
  readonly openRow: number;
  /** The reads and writes that the open row has served. */
  readonly served: number;
}

/** Chooses among the commands that timing allows. It is asked again whenever a bank changes. */
export interface DramScheduler {
  /**
   * How soon the next command of `bank.queue[index]` should go: the least goes first, and Infinity holds it back. Equals
   * go in rotation among banks, and oldest first within one.
   */
  priority(bank: DramBank, index: number, part: DramPart): number;
}

export interface PagePolicy {
  /** Whether a read or write, which has just left the bank's queue, closes its row by auto-precharge. */
  closes(bank: DramBank): boolean;
}

function hasHit({ queue, openRow }: DramBank): boolean {
  for (const burst of queue) if (burst.row === openRow) return true;
  return false;
}

/** Only the oldest may close a row, and not while it has hits left to serve under the cap. */
function isFirstReady(bank: DramBank, index: number, { rowHitCap }: DramPart): boolean {
  if (bank.queue[index].row === bank.openRow) return true;
  return index === 0 && (bank.served >= rowHitCap || !hasHit(bank));
}

/** More than any cycle that a run reaches. */
const AFTER_ALL_HITS = 2 ** 52;

export const SCHEDULERS: Readonly<Record<string, DramScheduler>> = {
  "fr-fcfs": { priority: (bank, index, part) => (isFirstReady(bank, index, part) ? 0 : Infinity) },
  "fr-fcfs-oldest": {
    priority(bank, index, part) {
      const { row, acceptedAt } = bank.queue[index];
      const isHit = row === bank.openRow;
      const isOverCap = isHit && bank.served >= part.rowHitCap && bank.queue[0].row !== row;
      return isOverCap || !isFirstReady(bank, index, part) ? Infinity : acceptedAt + (isHit ? 0 : AFTER_ALL_HITS);
    },
  },
  fcfs: { priority: ({ queue }, index) => (index === 0 ? queue[0].acceptedAt : Infinity) },
};

export const PAGE_POLICIES: Readonly<Record<string, PagePolicy>> = {
  open: { closes: () => false },
  closed: { closes: () => true },
  "open-adaptive": { closes: (bank) => bank.queue.length > 0 && !hasHit(bank) },
  "closed-adaptive": { closes: (bank) => !hasHit(bank) },
};
