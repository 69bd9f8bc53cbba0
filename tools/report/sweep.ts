import { join } from "node:path";
import * as Plot from "@observablehq/plot";
import { z } from "zod";
import { at } from "../../core/errors.ts";
import { Timebase } from "../../core/time.ts";
import { readResults } from "../../runtime/results/results-file.ts";
import { estimatesOf, folderOf, labelOf, statusOf, warningsOf as warningsIn } from "../sweep/points.ts";
import { idleSettingsOf } from "../sweep/warnings.ts";
import { readChecked, SETTINGS } from "./files.ts";
import { Folding } from "./folding.ts";
import { type Content, folded, html, omitted, tableOf, warningsOf } from "./markup.ts";
import { panels, plotOf, seconds } from "./plots.ts";
import { learnNames, type Merged, mergeInto } from "./statistics.ts";

const SWEEP = z.object({
  points: z.array(z.object({ id: z.string().regex(/^\w+$/), set: SETTINGS, seed: z.number() })).min(1),
});
const [MOST_PLOTS, OPEN_PLOTS, MOST_ROWS, MOST_KEYS, MOST_WARNINGS] = [48, 6, 1000, 10, 10];
const RUN_TIME = "run time";
const ESTIMATE = "in full detail, ";
const isTime = (name: string): boolean => name === RUN_TIME || name.startsWith(ESTIMATE);

/** Every statistic that varies, against the setting with the most values, with a line for each choice of the others. */
export async function sweepSection(folder: string): Promise<Content> {
  const { points } = readChecked(join(folder, "sweep.json"), SWEEP);
  const statuses = points.map((point) => statusOf(folderOf(folder, point)));
  const done = points.filter((_, index) => statuses[index] === "done");
  const folding = new Folding();
  for (const point of done) await learnNames(folderOf(folder, point), folding);
  const figures = new Map<string, Map<string, number>>();
  const names = new Set<string>();
  for (const point of done) {
    const stats = new Map<string, Merged>();
    const { endTime, timebase } = await readResults(folderOf(folder, point), (key, value) =>
      mergeInto(stats, folding, key, value),
    );
    const own = new Map([[RUN_TIME, at(folder, () => new Timebase(timebase)).seconds(endTime)]]);
    for (const { name, value } of estimatesOf(folderOf(folder, point))) own.set(`${ESTIMATE}${name}`, value);
    for (const [name, merged] of stats) own.set(merged.count === undefined ? name : `${name}, mean`, merged.figure);
    for (const name of own.keys()) names.add(name);
    figures.set(point.id, own);
  }

  const valuesOf = (setting: string): unknown[] => [...new Set(points.map(({ set }) => set[setting]))];
  const [across] = Object.keys(points[0].set).sort((a, b) => valuesOf(b).length - valuesOf(a).length);
  const placed = done.map(({ id, set: { [across]: x, ...others }, seed }) => ({
    id,
    x: across === undefined ? seed : typeof x === "number" ? x : String(x),
    line: labelOf(others),
  }));
  const lines = new Set(placed.map(({ line }) => line));
  const numbers = placed.map(({ x }) => x).filter((x) => typeof x === "number");
  const isWide = numbers.every((x) => x > 0) && numbers.some((x) => x >= 30 * numbers.reduce((a, b) => Math.min(a, b)));
  const scale: Plot.ScaleOptions =
    numbers.length > 0
      ? { type: isWide ? "log" : "linear", ticks: 5 }
      : { type: "point", domain: valuesOf(across).map(String) };
  const varying = [...names].filter(
    (name) =>
      isTime(name) || new Set(done.map(({ id }) => figures.get(id)!.get(name)).filter(Number.isFinite)).size > 1,
  );
  const plots = varying.slice(0, MOST_PLOTS).map((name) => {
    const channels = { x: "x", y: ({ id }: { id: string }) => figures.get(id)!.get(name), stroke: "line" };
    return plotOf(name, {
      x: { ...scale, label: across ?? "seed" },
      y: { label: null, zero: true, tickFormat: isTime(name) ? seconds : "~s" },
      color: { type: "categorical", domain: [...lines], legend: lines.size > 1 && lines.size <= MOST_KEYS },
      marks: [
        Plot.line(placed, Plot.groupX({ y: "mean" }, channels)),
        Plot.dot(placed, { ...channels, title: "line" }),
      ],
    });
  });
  const rows = points.slice(0, MOST_ROWS).map(({ id, set, seed }, index) => {
    const runTime = figures.get(id)?.get(RUN_TIME);
    return [labelOf(set), statuses[index], seed, runTime !== undefined && seconds(runTime)];
  });
  const warnings = done.flatMap((point) =>
    warningsIn(folderOf(folder, point)).map((text) => `with ${labelOf({ ...point.set, seed: point.seed })}: ${text}`),
  );
  return [
    done.length < points.length &&
      html`<p class="warning over">Only ${done.length} of ${points.length} points are done.</p>`,
    warningsOf([...idleSettingsOf(folder, points), ...warnings.slice(0, MOST_WARNINGS)]),
    omitted(Math.min(MOST_WARNINGS, warnings.length), warnings.length, "warnings"),
    panels(plots.slice(0, OPEN_PLOTS)),
    plots.length > OPEN_PLOTS && folded("More statistics", panels(plots.slice(OPEN_PLOTS))),
    omitted(plots.length, varying.length, "statistics that vary"),
    folded("Points", [
      tableOf(["settings", "status", "seed", RUN_TIME], rows, 2),
      omitted(rows.length, points.length, "points"),
    ]),
  ];
}
