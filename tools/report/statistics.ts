import type { StatValue } from "../../runtime/options.ts";
import { readResults } from "../../runtime/results/results-file.ts";
import { figure } from "../table.ts";
import type { Folding } from "./folding.ts";
import { type Content, folded, omitted, tableOf } from "./markup.ts";

const MOST_ROWS = 1000;

/** One statistic over the components whose names fold together. */
export class Merged {
  components = 0;
  /** Of the numbers, or of a distribution's values. */
  sum = 0;
  /** How many values a distribution has; undefined for numbers. */
  count: number | undefined = undefined;
  least = Infinity;
  most = -Infinity;
  worstP99 = 0;

  add(value: StatValue): void {
    this.components++;
    if (typeof value === "number") return this.widen(value, value, value);
    this.count = (this.count ?? 0) + value.count;
    this.worstP99 = Math.max(this.worstP99, value.p99);
    if (value.count > 0) this.widen(value.mean * value.count, value.min, value.max);
  }

  /** The total of numbers, or the mean of a distribution. */
  get figure(): number {
    return this.count === undefined ? this.sum : this.sum / this.count;
  }

  private widen(sum: number, least: number, most: number): void {
    this.sum += sum;
    this.least = Math.min(this.least, least);
    this.most = Math.max(this.most, most);
  }
}

export function mergeInto(all: Map<string, Merged>, folding: Folding, key: string, value: StatValue): void {
  const dot = key.lastIndexOf(".");
  const name = folding.fold(key.slice(0, dot)) + key.slice(dot);
  if (!all.has(name)) all.set(name, new Merged());
  all.get(name)!.add(value);
}

export async function learnNames(folder: string, folding: Folding): Promise<void> {
  await readResults(folder, (key) => folding.learn(key.slice(0, key.lastIndexOf("."))));
}

export function statisticsSection(all: Map<string, Merged>, units?: Map<string, string>): Content {
  const heads = (name: string): string[] => [name, units?.get(name) ?? ""];
  const shown = [...all].slice(0, MOST_ROWS);
  const numbers = shown.flatMap(([name, { count, components, sum, least, most }]) =>
    count === undefined ? [[...heads(name), ...[components, sum, sum / components, least, most].map(figure)]] : [],
  );
  const distributions = shown.flatMap(([name, { count, components, sum, least, most, worstP99 }]) =>
    count ? [[...heads(name), ...[components, count, sum / count, least, most, worstP99].map(figure)]] : [],
  );
  return [
    numbers.length > 0 &&
      folded(
        `Counts and levels (${numbers.length})`,
        tableOf(["statistic", "unit", "components", "total", "mean", "least", "most"], numbers, 2),
      ),
    distributions.length > 0 &&
      folded(
        `Distributions (${distributions.length})`,
        tableOf(
          ["statistic", "unit", "components", "values", "mean", "least", "most", "greatest p99"],
          distributions,
          2,
        ),
      ),
    omitted(shown.length, all.size, "statistics"),
  ];
}
