import type { Random } from "../../../core/index.ts";

export interface PageUse {
  /** Its address divided by the page size. */
  readonly number: number;
  /** Its accesses since it last left fast memory, halved at the end of each epoch. */
  readonly touches: number;
}

/** Decides which pages are in fast memory. They stand in a line there, and the one at its head is the next to leave. */
export interface MigrationPolicy {
  /** Whether an access sends a page in fast memory to the back of the line. */
  readonly renews: boolean;
  /** Whether a page that has reached the threshold moves in. `victim` would make room, unless a frame is free. */
  promotes(page: PageUse, victim: PageUse | undefined, random: Random): boolean;
}

export const MIGRATION_POLICIES: Readonly<Record<string, MigrationPolicy>> = {
  lru: { renews: true, promotes: () => true },
  fifo: { renews: false, promotes: () => true },
  frequency: { renews: true, promotes: (page, victim) => victim === undefined || page.touches > victim.touches },
  "first-come": { renews: false, promotes: (_, victim) => victim === undefined },
};
