import { join } from "node:path";
import * as Plot from "@observablehq/plot";
import { z } from "zod";
import { ERRORS } from "../../fidelity/fit/format.ts";
import { ERROR_HEADINGS, errorCells } from "../summaries/fit.ts";
import { allowanceOf } from "../summaries/validation.ts";
import { readChecked } from "./files.ts";
import { type Content, folded, html, omitted, tableOf, warningsOf } from "./markup.ts";
import { COLOURS, panels, plotOf, seconds } from "./plots.ts";

const FIGURES = z.object({
  meanLatency: z.number(),
  throughput: z.number(),
  quantiles: z.array(z.tuple([z.number(), z.number()])),
});
const VALIDATION = z.object({
  swaps: z.array(z.string()),
  tolerance: z.number(),
  passed: z.boolean(),
  workloads: z.array(
    z.object({
      name: z.string(),
      seen: z.boolean(),
      passed: z.boolean(),
      bySwap: z.array(z.object({ glob: z.string(), detailed: FIGURES, surrogate: FIGURES, baseline: FIGURES })),
      error: ERRORS,
      baselineError: ERRORS,
      speedUp: z.number(),
      warnings: z.array(z.string()),
    }),
  ),
});
type Workload = z.infer<typeof VALIDATION>["workloads"][number];
/** One workload at one swap's targets. */
type Case = Workload["bySwap"][number] & { name: string };

const RUNS = ["baseline", "detailed", "surrogate"] as const;
const TITLES = { detailed: "detailed", surrogate: "surrogate", baseline: "constant latency" };
const BY_RUN = {
  domain: [TITLES.detailed, TITLES.surrogate, TITLES.baseline],
  range: [COLOURS.rtl, COLOURS.surrogate, COLOURS.faint],
};
const [MOST_PLOTS, OPEN_PLOTS] = [60, 3];

const worstOf = (errors: Workload["error"]): number =>
  100 * Math.max(Math.abs(errors.runTime), Math.abs(errors.meanLatency));

function errorPlot(workloads: Workload[], tolerance: number): ReturnType<typeof plotOf> {
  const points = workloads.flatMap(({ name, speedUp, error, baselineError }) => [
    { name, speedUp, error: worstOf(baselineError), run: TITLES.baseline },
    { name, speedUp, error: worstOf(error), run: TITLES.surrogate },
  ]);
  return plotOf("Error against speed-up", {
    x: {
      label: "the surrogate's speed-up",
      zero: true,
      nice: true,
      tickFormat: (value: number) => `${value}×`,
      ticks: 5,
    },
    y: { label: "error in run time or mean latency (%)", type: "sqrt", zero: true, nice: true, ticks: 6 },
    color: BY_RUN,
    marks: [
      Plot.ruleY([100 * tolerance], { strokeDasharray: "4 3", title: () => "tolerance" }),
      Plot.dot(points, { x: "speedUp", y: "error", fill: "run", r: 4, title: "name" }),
    ],
  });
}

/** Workloads that differ only in their last setting are joined, as they are when that is the load. */
function loadPlot(workloads: Case[]): ReturnType<typeof plotOf> {
  const points = RUNS.flatMap((run) =>
    workloads.map((each) => ({
      ...each[run],
      name: each.name,
      run: TITLES[run],
      curve: run + each.name.replace(/\S+$/, ""),
    })),
  );
  const channels = { x: "throughput", y: "meanLatency", stroke: "run" };
  return plotOf(`${workloads[0].glob}: latency against load`, {
    x: { label: "requests a second", zero: true, nice: true, tickFormat: "~s", ticks: 5 },
    y: { label: "mean latency", zero: true, nice: true, tickFormat: seconds },
    color: BY_RUN,
    marks: [
      Plot.line(points, { ...channels, z: "curve", strokeWidth: 1, strokeOpacity: 0.6 }),
      Plot.dot(points, {
        ...channels,
        symbol: (point: { run: string }) => (point.run === TITLES.surrogate ? "times" : "circle"),
        title: "name",
      }),
    ],
  });
}

function distributionPlot(workload: Case): ReturnType<typeof plotOf> {
  const widths = { baseline: 1, detailed: 4, surrogate: 1.5 };
  return plotOf(`${workload.glob}: ${workload.name}`, {
    x: { label: "latency", tickFormat: seconds, ticks: 4, zero: true },
    y: { label: "share of requests", tickFormat: ".0%", ticks: 4 },
    color: BY_RUN,
    marks: RUNS.map((run) =>
      Plot.line(workload[run].quantiles, { x: "1", y: "0", stroke: () => TITLES[run], strokeWidth: widths[run] }),
    ),
  });
}

export function validationSection(folder: string): Content {
  const validation = readChecked(join(folder, "validation.json"), VALIDATION);
  const { swaps, tolerance, passed } = validation;
  const words = validation.workloads.map(({ name }) => name.split(" "));
  const shared = words.length > 1 ? words[0].filter((word) => words.every((own) => own.includes(word))) : [];
  const workloads = validation.workloads.map((each, index) => ({
    ...each,
    name: words[index].filter((word) => !shared.includes(word)).join(" "),
  }));
  const cases = workloads.flatMap(({ name, bySwap }) => bySwap.map((figures) => ({ ...figures, name })));
  const loadPlots = [...new Set(cases.map(({ glob }) => glob))].map((glob) =>
    loadPlot(cases.filter((each) => each.glob === glob)),
  );
  const rows = workloads.map((each) => {
    const baseline = errorCells(each.baselineError);
    const errors = errorCells(each.error).map((cell, at) => html`${cell} <span class="note">(${baseline[at]})</span>`);
    const name = each.passed ? each.name : html`<span class="over">${each.name}</span>`;
    return [name, each.seen ? "yes" : "no", ...errors, `${each.speedUp.toFixed(1)}×`];
  });
  const plots = cases.slice(0, MOST_PLOTS).map(distributionPlot);
  const legend = BY_RUN.domain.map(
    (title, at) => html`<span class="key"><i style="background:${BY_RUN.range[at]}"></i>${title}</span>`,
  );
  return [
    html`<p class="${passed ? "" : "warning over"}">${swaps.join(", ")}: ${passed ? "within" : "over"} the tolerance of ${allowanceOf(validation)}.</p>`,
    warningsOf([...new Set(workloads.flatMap(({ warnings }) => warnings))]),
    tableOf(["workload", "seen by the fit", ...ERROR_HEADINGS, "speed-up"], rows, 2),
    html`<p class="note">In brackets: the error of a constant latency. ${shared.length > 0 && `All have ${shared.join(" ")}.`}</p><p>${legend}</p>`,
    panels([errorPlot(workloads, tolerance), ...loadPlots, ...plots.slice(0, OPEN_PLOTS)]),
    plots.length > OPEN_PLOTS && folded("More latency distributions", panels(plots.slice(OPEN_PLOTS))),
    omitted(plots.length, cases.length, "distributions"),
  ];
}
