import { Timebase } from "../../core/time.ts";
import type { ModelSummary, RunInfo, RunResult } from "../../runtime/options.ts";
import { counted, figure, table } from "../table.ts";
import { auditText } from "./audit.ts";
import { withMargin } from "./estimate.ts";

const LISTED_MODELS = 12;

const ENDINGS: Record<RunInfo["endedBy"], (time: string) => string> = {
  workloads: (time) => `Done: the workloads finished at ${time}.`,
  until: (time) => `Done: ran until ${time}.`,
  exit: (time) => `Done: a component asked to exit at ${time}.`,
  interrupt: (time) => `Interrupted at ${time}: the results are partial.`,
  checkpoint: (time) => `Stopped after the checkpoint at ${time}: the results are partial.`,
  failure: (time) => `Failed at ${time}.`,
};

function statsText({ stats }: ModelSummary, timebase: Timebase): string {
  const texts = stats.map(({ name, unit, value }) => {
    const shown = (amount: number): string => (unit === "ticks" ? timebase.format(amount, 4) : figure(amount));
    if (typeof value === "number") return value === 0 ? "" : `${name} ${shown(value)}`;
    return value.count === 0 ? "" : `${name} mean ${shown(value.mean)} (p99 ${shown(value.p99)})`;
  });
  return texts.filter((text) => text !== "").join(", ");
}

function parallelText({ partition, simulateSeconds }: RunInfo, timebase: Timebase): string {
  const { workers, transport, partitioner, cutLinks, windows, windowTicks, limitingLink } = partition;
  if (workers.length === 1) return "";
  const shares = workers.map(({ waitSeconds }) => Math.min(100, (100 * waitSeconds) / simulateSeconds));
  const mean = shares.reduce((sum, share) => sum + share) / shares.length;
  const limit = limitingLink ? `the Link from ${limitingLink}` : "the decision delay";
  return (
    `${counted(workers.length, "worker")} over ${transport}, ${partitioner} partition, ${counted(cutLinks, "cut Link")}. ` +
    `Waiting took ${mean.toFixed(0)}% of their time (${Math.min(...shares).toFixed(0)}% of the busiest's).\n` +
    `${counted(windows, "window")} of up to ${timebase.format(windowTicks)}, limited by ${limit}.\n`
  );
}

/** A few lines that tell a person how a run went. */
export function summaryOf({ info, models, endTime, timebase: tick }: RunResult): string {
  const timebase = new Timebase(tick);
  const rows = models
    .map((each) => [
      each.components === 1 ? each.example : `${figure(each.components)} ×`,
      each.model,
      statsText(each, timebase),
    ])
    .slice(0, LISTED_MODELS);
  if (models.length > LISTED_MODELS) rows.push([`… and ${models.length - LISTED_MODELS} more models`]);
  const rate = figure(Number((info.events / info.simulateSeconds / 1e6).toPrecision(3)));
  return [
    `${ENDINGS[info.endedBy](timebase.format(endTime))}\n`,
    info.statsResetAt === undefined
      ? ""
      : `Counters and distributions run from ${timebase.format(info.statsResetAt)}.\n`,
    table(rows, "  "),
    `${counted(info.components, "component")}, ${counted(info.events, "event")} at ${rate} million a second, ${info.wallSeconds.toFixed(2)} s in all.\n`,
    parallelText(info, timebase),
    info.costliest
      ? `Most host time: ${info.costliest.map(({ name, seconds }) => `${name} ${seconds.toPrecision(3)} s`).join(", ")}.\n`
      : "",
    info.restoredFrom ? `Restored from ${info.restoredFrom}\n` : "",
    info.checkpoints.length > 0
      ? `${counted(info.checkpoints.length, "checkpoint")} kept; the newest is ${info.checkpoints.at(-1)}\n`
      : "",
    ...(info.carriedOver ?? []).map((line) => `Carried over for ${line}.\n`),
    ...(info.estimates ?? []).map(
      ({ name, value, margin, samples }) =>
        `In full detail, ${name}: ${withMargin(value, margin)} (95% confidence, ${counted(samples, "sample")}).\n`,
    ),
    ...(info.audit ?? []).map(auditText),
    ...(info.unaudited ?? []).map((line) => `No audit of ${line}.\n`),
    ...info.warnings.map((warning) => `Warning: ${warning}\n`),
  ].join("");
}
