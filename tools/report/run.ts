import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { z } from "zod";
import { at } from "../../core/errors.ts";
import { Timebase } from "../../core/time.ts";
import { readProfile } from "../../runtime/results/profile.ts";
import { readResults } from "../../runtime/results/results-file.ts";
import { auditText } from "../summaries/audit.ts";
import { withMargin } from "../summaries/estimate.ts";
import { labelOf } from "../sweep/points.ts";
import { figure } from "../table.ts";
import { readChecked, SETTINGS } from "./files.ts";
import { Folding } from "./folding.ts";
import { type FoldedGraph, graphSection, readGraph } from "./graph.ts";
import { type Content, html, warningsOf } from "./markup.ts";
import { barsOf, COLOURS, panels, seconds } from "./plots.ts";
import { seriesSection } from "./series.ts";
import { learnNames, type Merged, mergeInto, statisticsSection } from "./statistics.ts";

/** A run that was killed has left only these. */
const SKETCH = z.object({
  system: z.string().optional(),
  settings: SETTINGS,
  seed: z.number(),
  error: z.string().optional(),
  warnings: z.array(z.string()),
});
const INFO = SKETCH.extend({
  statsResetAt: z.number().optional(),
  audit: z
    .array(
      z.object({
        swap: z.string(),
        meanLatency: z.number(),
        p99Latency: z.number(),
        runTime: z.number(),
        passed: z.boolean(),
        shadowed: z.array(z.string()),
        targets: z
          .int()
          .min(1)
          .max(2 ** 26),
        covered: z.number(),
      }),
    )
    .default([]),
  unaudited: z.array(z.string()).default([]),
  carriedOver: z.array(z.string()).default([]),
  estimates: z.array(z.object({ name: z.string(), value: z.number(), margin: z.number() })).default([]),
  components: z.number(),
  events: z.number(),
  wallSeconds: z.number(),
  simulateSeconds: z.number(),
  peakMemoryBytes: z.number(),
  partition: z.object({ workers: z.array(z.object({ waitSeconds: z.number() })) }),
});
type Info = z.infer<typeof INFO>;

const MOST_BARS = 15;

function hostSection(
  info: Info,
  profile: Map<string, number> | undefined,
  folding: Folding,
  graph?: FoldedGraph,
): Content {
  const { wallSeconds, simulateSeconds, partition } = info;
  const waiting = partition.workers.reduce((sum, { waitSeconds }) => sum + waitSeconds, 0) / partition.workers.length;
  const phases = [
    { name: "set-up and results", seconds: wallSeconds - simulateSeconds, colour: COLOURS.faint },
    { name: "simulating", seconds: simulateSeconds - waiting, colour: COLOURS.model },
    ...(partition.workers.length > 1
      ? [{ name: "waiting for other workers", seconds: waiting, colour: COLOURS.faint }]
      : []),
  ];
  const costs = new Map<string, (typeof phases)[number]>();
  for (const [component, spent] of profile ?? []) {
    const box = graph?.boxOf.get(component);
    const name = box ? `${box.name} (${box.model})` : folding.fold(component);
    if (!costs.has(name)) costs.set(name, { name, seconds: 0, colour: COLOURS[box?.fidelity ?? "model"] });
    costs.get(name)!.seconds += spent;
  }
  const costliest = [...costs.values()].sort((a, b) => b.seconds - a.seconds).slice(0, MOST_BARS);
  return [
    html`<h3>Where host time went</h3>`,
    panels([barsOf("By phase", phases), costliest.length > 0 && barsOf("By component, in handlers", costliest)]),
    !profile && html`<p class="note">A run with --profile shows each component's share.</p>`,
  ];
}

export async function runSection(folder: string): Promise<Content> {
  const ifThere = <T>(name: string, read: (path: string) => T): T | undefined =>
    existsSync(join(folder, name)) ? read(join(folder, name)) : undefined;
  const folding = new Folding();
  const graph = ifThere("graph.json", (path) => readGraph(path, folding));
  // A large system's graph is folded already, and so does not have the names.
  if (!graph || graph.boxes.reduce((sum, { count }) => sum + count, 0) > graph.boxOf.size)
    await learnNames(folder, folding);
  const stats = new Map<string, Merged>();
  const { status, endTime, timebase } = await readResults(folder, (key, value) =>
    mergeInto(stats, folding, key, value),
  );
  const isBare = status !== "done" && stats.size === 0;
  const sketch = ifThere("run.json", (path) => readChecked(path, SKETCH));
  const info = isBare ? undefined : ifThere("run.json", (path) => readChecked(path, INFO));
  const time = (ticks: number): string => seconds(at(folder, () => new Timebase(timebase)).seconds(ticks));
  const tiles = [
    ["simulated", time(endTime)],
    ...(info?.statsResetAt ? [["of warm-up, not in the counts", time(info.statsResetAt)]] : []),
    ...(info
      ? [
          ["components", figure(info.components)],
          ["events", figure(info.events)],
          ["host time", seconds(info.wallSeconds)],
          ["peak memory", `${figure(Math.round(info.peakMemoryBytes / 2 ** 20))} MiB`],
        ]
      : []),
  ];
  return [
    info &&
      html`<p class="note">${basename(info.system ?? "")} ${labelOf(info.settings)}, seed ${info.seed}; a tick is ${timebase}</p>`,
    status !== "done" &&
      html`<p class="warning over">This run's results are ${status === "failed" ? "those of a failed run" : status}. ${sketch?.error}</p>`,
    html`<div class="tiles">${tiles.map(([title, value]) => html`<div><b>${value}</b>${title}</div>`)}</div>`,
    info?.estimates.map(
      ({ name, value, margin }) => html`<p>In full detail, ${name}: ${withMargin(value, margin)} (95% confidence).</p>`,
    ),
    info?.audit.map((audit) => html`<p>${auditText(audit)}</p>`),
    info?.unaudited.map((line) => html`<p>No audit of ${line}.</p>`),
    info?.carriedOver.map((line) => html`<p>Carried over for ${line}.</p>`),
    warningsOf(info?.warnings ?? []),
    graph && graphSection(graph),
    html`<h3>Statistics</h3>`,
    statisticsSection(stats, graph?.units),
    await ifThere("series.jsonl", (path) => seriesSection(path, folding)),
    info && hostSection(info, ifThere("profile.json", readProfile), folding, graph),
  ];
}
