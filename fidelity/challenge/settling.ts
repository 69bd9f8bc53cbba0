// How long a target takes to reach its steady pace. A sampled run needs to know, and cannot see it: its detailed side rests
// between samples, so a token bucket may never run dry there, nor a write buffer fill.
import { InputError, Random, SimulationError } from "../../core/index.ts";
import type { MemoryAccess } from "../../protocols/index.ts";
import { emptyLane, type Step } from "../replay/script.ts";
import { play } from "../replay/stage.ts";
import { pick } from "../replay/traffic.ts";
import type { Calibration } from "../surrogate.ts";

const [REQUESTS, OUTSTANDING, MOST_CYCLES] = [40_000, 32, 400_000];
const WINDOWS = 60;
const LEAST_ANSWERS_IN_WINDOW = 50;
/** A window is off the steady pace if by this share, and by so many of the last windows' standard deviations. */
const [LEAST_SHARE, DEVIATIONS] = [0.1, 4];

const meanOf = (values: readonly number[]): number => values.reduce((sum, each) => sum + each, 0) / values.length;

/** From the times of answers under a steady load: when their pace was last unlike that of the last third, or 0. */
export function settlingTimeOf(answers: readonly number[]): number {
  const size = Math.floor((answers.length - 1) / WINDOWS);
  if (size < LEAST_ANSWERS_IN_WINDOW) return 0;
  const spans = Array.from({ length: WINDOWS }, (_, at) => answers[(at + 1) * size] - answers[at * size]);
  const [early, late] = [spans.slice(0, (2 * WINDOWS) / 3), spans.slice((2 * WINDOWS) / 3)];
  const steady = meanOf(late);
  const deviation = Math.sqrt(meanOf(late.map((span) => (span - steady) ** 2)));
  const isOff = (span: number): boolean =>
    Math.abs(span - steady) > Math.max(LEAST_SHARE * steady, DEVIATIONS * deviation);
  // A lone odd window, as of a rare stall, has ordinary ones before it.
  const last = early.findLastIndex((span, at) => isOff(span) && isOff(meanOf(early.slice(0, at + 1))));
  return last < 0 ? 0 : answers[(last + 1) * size];
}

/** In nanoseconds, for a lone memory subordinate under a flood of the user's requests in a random order; nothing if it is 0. */
export async function settlingNsOf({ specimen, recordings, controls }: Calibration): Promise<number | undefined> {
  const { ports, cycle, timebase } = specimen;
  if (ports.length !== 1 || ports[0].protocol !== "memory" || ports[0].role !== "subordinate") return undefined;
  const all = (await recordings()).flat();
  const requests = all
    .flatMap(({ crossings }) =>
      crossings.flatMap(({ isInward, message }) => (isInward ? (message as MemoryAccess) : [])),
    )
    .filter(({ op }) => op === "read" || op === "write");
  if (requests.length === 0) return undefined;
  const random = new Random(0, "settling");
  const steps = Array.from({ length: REQUESTS }, (_, id): Step => {
    return {
      message: { ...pick(random, requests), id },
      gap: 0,
      awaits: 0,
      count: Math.max(0, id + 1 - OUTSTANDING),
      delay: 0,
    };
  });
  const until = Math.ceil(MOST_CYCLES * cycle);
  try {
    const script = { lanes: [{ ...emptyLane(), steps }], loads: all[0].loads, contents: [], patience: until };
    const { crossings } = (await play(specimen, script, controls, { until })).recording;
    controls.signal?.throwIfAborted();
    const ticks = settlingTimeOf(crossings.flatMap(({ isInward, time }) => (isInward ? [] : time)));
    return ticks > 0 ? Number((1e9 * timebase.seconds(ticks)).toPrecision(2)) : undefined;
  } catch (error) {
    // A device may not take its requests in another order.
    if (error instanceof SimulationError || error instanceof InputError) return undefined;
    throw error;
  }
}
