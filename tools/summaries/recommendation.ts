import type { Recommendation } from "../../fidelity/index.ts";
import { ERROR_HEADINGS, errorCells } from "./fit.ts";
import { shellWord } from "../../native/shell.ts";
import { table } from "../table.ts";
import { allowanceOf } from "./validation.ts";

/** The sets that were tried, and the flags for the best. */
export function recommendationSummaryOf(recommendation: Recommendation): string {
  const { swaps, tried } = recommendation;
  const rows = tried.map((each) => [
    each.swaps.join(", "),
    ...errorCells(each.error),
    `${each.speedUp.toFixed(1)}×`,
    each.passed ? "" : "OVER",
  ]);
  const best = tried.find((each) => each.swaps.join("\n") === swaps.join("\n"));
  const budget = allowanceOf(recommendation);
  return [
    table([["swaps", ...ERROR_HEADINGS, "speed-up"], ...rows], "  "),
    // If no set will do, their warnings may say why.
    ...(best?.warnings ?? [...new Set(tried.flatMap(({ warnings }) => warnings))]).map(
      (warning) => `Warning: ${warning}\n`,
    ),
    best
      ? `The fastest within ${budget}: ${swaps.map((swap) => `--swap ${shellWord(swap)}`).join(" ")}\n`
      : `Keep full detail: no set of these is both faster and within ${budget}.\n`,
  ].join("");
}
