import { percent } from "../../fidelity/fit/accuracy.ts";
import { rarityOf } from "../../fidelity/fit/rarity.ts";
import type { Audit } from "../../runtime/options.ts";
import { figure } from "../table.ts";

/** What an audit found, and what it could not see. */
export function auditText({ swap, meanLatency, p99Latency, runTime, shadowed, targets, covered }: Audit): string {
  const against = shadowed.length === 1 ? shadowed[0] : `${figure(shadowed.length)} targets`;
  const span = covered < 1 ? ` over the first ${figure(Math.round(1000 * covered) / 10)}% of the run` : "";
  return (
    `Audit of ${swap}, against ${against} in detail${span}: ${percent(meanLatency)} on mean latency, ` +
    `${percent(p99Latency)} on p99, ${percent(runTime)} on run time.\n` +
    (shadowed.length < targets ? `  ${rarityOf(shadowed.length, targets)}\n` : "")
  );
}
