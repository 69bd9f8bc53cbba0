// The workloads of a search for disagreement between a target and its surrogate.
import { Random, type Settings, type System } from "../../core/index.ts";
import type { ObserveOptions } from "../observe/runs.ts";
import type { Performance } from "../replay/player.ts";
import { ON_STAGE, stageOf, unplayable } from "../replay/stage.ts";
import { type Variation, Variations } from "../replay/variations.ts";
import type { Calibration, Learnt, Trial } from "../surrogate.ts";

/** One closed-loop workload, on which a fit's error is measured. What is left out is as in the user's first run. */
export interface Case {
  /** What it is, in words that follow "on". */
  name: string;
  system?: System;
  target?: string;
  set?: Settings;
  seed?: number;
  edit?: ObserveOptions["edit"];
  /** Whether its latest run got through all of it. */
  isComplete?(): boolean;
  /** Draws a workload like it. */
  near?(random: Random): Case;
}

export const caseOf = (trial: Trial, name: string): Case => ({ name, ...trial });

function describe({ traffic, pace, pause, latency, spacing, size }: Variation): string {
  if (traffic) {
    const { requests, bytes, outstanding, gap, idle } = traffic;
    const pauses = [gap > 1 && `, ${gap} cycles apart`, idle > 0 && `, with rests of ${idle} cycles`];
    const order = traffic.jumps === 1 ? "random" : "strided";
    return `up to ${requests} ${order} requests of ${bytes} bytes, ${outstanding} at a time${pauses.filter(Boolean).join("")}`;
  }
  const changes = [
    (pace !== 1 || pause > 0) && "other gaps",
    (latency !== 1 || spacing > 0) && "slower or faster surroundings",
    size !== 1 && "other sizes",
  ].filter(Boolean);
  return `a replay of your run${changes.length > 0 ? ` with ${changes.join(", ")}` : ""}`;
}

async function replays(calibration: Calibration, space: Learnt<object>["space"]): Promise<Search["draw"] | undefined> {
  const { specimen, target } = calibration;
  const isDriven = specimen.ports.some(({ role }) => role === "subordinate");
  // A workload inside the target would wait for a system that is not there.
  const hasWorkload = target.members.some((id) => target.graph.kindOf(id).fact("workload") === true);
  if (unplayable(specimen) !== undefined || !isDriven || hasWorkload) return undefined;
  const recordings = (await calibration.recordings()).flat();
  if (recordings.length === 0) return undefined;
  const variations = new Variations(specimen, recordings, space);
  const replayOf = (variation: Variation): Case => {
    let latest: Performance | undefined;
    return {
      name: describe(variation),
      system: stageOf(specimen, variations.scriptOf(variation), (performance) => (latest = performance)),
      target: ON_STAGE,
      isComplete: () => latest?.isComplete === true,
      near: (random) => replayOf(variations.near(variation, random)),
    };
  };
  return (random) => replayOf(variations.draw(random));
}

/** The same first workloads for every candidate, from a seed that no kind learns from. */
export class Search {
  private readonly random = new Random(0, "the challenge");
  private readonly drawn: Case[] = [];

  private constructor(
    private readonly draw: (random: Random) => Case,
    /** How many workloads are enough, if their kind says. */
    readonly draws = Infinity,
  ) {}

  /** By the workloads that a kind can draw, and otherwise by replays of the user's runs; nothing if there are neither. */
  static async of(
    calibration: Calibration,
    { vary, draws, space }: Partial<Learnt<object>>,
  ): Promise<Search | undefined> {
    const draw = vary
      ? (random: Random): Case => caseOf(vary(random), "a workload of the search")
      : await replays(calibration, space);
    return draw && new Search(draw, draws);
  }

  at(index: number): Case {
    while (this.drawn.length <= index) this.drawn.push(this.draw(this.random));
    return this.drawn[index];
  }
}
