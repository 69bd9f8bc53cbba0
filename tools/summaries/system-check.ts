import type { SystemCheck } from "../invariant/check.ts";
import { table } from "../table.ts";

/** A few lines that tell a person how a check of a system went. */
export function systemCheckSummaryOf({ runs, difference }: SystemCheck): string {
  const rows = runs.map(({ outcome, description }) => [outcome, description]);
  const verdict = difference
    ? `First difference: ${difference.what}\n`
    : "The results do not depend on how it is run.\n";
  const cause = difference?.cause ? `Likely cause: ${difference.cause}\n` : "";
  return `Compared with a run on one thread:\n${table(rows, "  ")}${verdict}${cause}`;
}
