import type { DramTable } from "../part.ts";
import type { Origin } from "../section.ts";

/** Another simulator's part, as a table of ours. */
export interface Translation {
  table: DramTable;
  origin: Origin;
}

/** A file's translation is checked as any table is. Its faults then bear our names, so the message says what it was read as. */
export function translated(path: string, format: string, table: DramTable, warnings: string[]): Translation {
  return { table, origin: { prefixOf: () => `${path}, read as ${format}: `, warnings } };
}
