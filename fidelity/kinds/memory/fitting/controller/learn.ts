import { Episode } from "../episode.ts";
import { descend, type Stage } from "../search.ts";
import type { Timing } from "../../timing/timing.ts";
import { controllerKnobs } from "./knobs.ts";
import { surveyController } from "./survey.ts";
import type { ControllerTiming } from "../../timing/controller/timing.ts";
import { type Prober, volleysFor } from "./volleys.ts";

/** Fewer requests than this fill no queue. */
const FEW = 16;
/** A volley is replayed from a known state, so the search goes on until the last cycle matches. */
const EXACT = 0.002;

export function knobsOf({ readLatency, rowOpen, rowClose }: ControllerTiming): ReturnType<typeof controllerKnobs> {
  const slowest = readLatency + rowOpen + rowClose;
  return controllerKnobs(Math.max(1, Math.round(slowest / 200)), 2 * slowest + 8);
}

/** Fits a controller that buffers writes, if the target behaves like one at all. */
export async function learnController(
  prober: Prober,
  found: Pick<Timing, "cycleNs" | "stall" | "residuals">,
): Promise<ControllerTiming | undefined> {
  const surveyed = await surveyController(prober, found);
  if (surveyed === undefined) return undefined;
  const { timing, rowBits } = surveyed;
  const all: Episode[] = [];
  for (const shots of volleysFor(prober, timing, rowBits)) {
    const trace = await prober.play(shots);
    all.push(new Episode(trace, 0, trace.transactions.length, prober.cycleTicks));
  }
  const reads = all.filter(({ writeShare }) => writeShare === 0);
  const mixed = all.filter(({ writeShare }) => writeShare > 0 && writeShare < 1);
  const stages: Stage[] = [
    [reads.filter(({ length }) => length < FEW), ["reads"]],
    [reads, ["queues"]],
    [reads, ["reads", "queues"]],
    [all.filter(({ writeShare }) => writeShare === 1), ["writes"]],
    [mixed.filter(({ length }) => length < FEW + timing.idleDrainAbove), ["writes", "both"]],
    [all.filter(({ writeShare }) => writeShare > 0), ["writes", "both"]],
    [all, ["reads", "queues", "writes", "both", "all"]],
  ];
  const knobs = knobsOf(timing);
  const read = descend(timing, knobs, stages.slice(0, 3), EXACT);
  const { rowOpen, readInGroup, readInRank } = read;
  const alike = { writeRowOpen: rowOpen, writeInGroup: readInGroup, writeInRank: readInRank, writeAcross: readInRank };
  return descend({ ...read, ...alike }, knobs, stages.slice(3), EXACT);
}
