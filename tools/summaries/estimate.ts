import { formatSeconds } from "../../core/units.ts";

const [FEWEST_DIGITS, MOST_DIGITS] = [4, 9];

/** Such as "250.33us ± 250ns": the value has digits enough to be held against its margin. */
export function withMargin(seconds: number, margin: number): string {
  const needed = margin > 0 && seconds > 0 ? Math.floor(Math.log10(seconds)) - Math.floor(Math.log10(margin)) + 2 : 0;
  return `${formatSeconds(seconds, Math.min(MOST_DIGITS, Math.max(FEWEST_DIGITS, needed)))} ± ${formatSeconds(margin, 2)}`;
}
