// A fit keeps its times in cycles, so that it can follow a change of its target's clock.
import type { Ticks } from "../../../core/index.ts";
import { Period } from "../../../core/time.ts";
import { type Source, sourceOfTarget } from "../../fit/source.ts";
import type { Target } from "../../targets/targets.ts";

/** Keeps rounding errors from moving a time across an edge. */
export const SLACK = 1e-6;

/** A target's source, with each frequency as a ratio to the fastest. */
export function sourceWithoutClock(target: Target): Source {
  const { graph, members, prefix } = target;
  const periods = members.flatMap((id) => {
    const owner = members.length === 1 ? "" : `${graph.nameOf(id).slice(prefix.length)}.`;
    const params = Object.entries(graph.kindOf(id).params);
    return params.flatMap(([name, value]) =>
      value instanceof Period ? { name: owner + name, ticks: value.ticks } : [],
    );
  });
  const shortest = periods.reduce((least, { ticks }) => Math.min(least, ticks), Infinity);
  const ratios = periods.map(({ name, ticks }) => [
    name,
    `${Number((ticks / shortest).toPrecision(9))} times the shortest period`,
  ]);
  const source = sourceOfTarget(target);
  const changed = Object.fromEntries(ratios) as Record<string, string>;
  return { ...source, params: { ...source.params, ...changed }, given: { ...source.given, ...changed } };
}

/** Converts between ticks and a surrogate's cycles. */
export class Cycles {
  private readonly rounding: number;

  constructor(
    readonly ticks: number,
    private readonly isClocked: boolean,
  ) {
    // An edge's time is rounded down to a tick.
    this.rounding = isClocked ? SLACK : 0.5;
  }

  /** With a clock, the first edge at or after `time`. */
  at(time: Ticks): number {
    return this.isClocked ? Math.ceil(time / this.ticks - SLACK) + 0 : time / this.ticks;
  }

  timeOf(cycle: number): Ticks {
    return Math.floor(cycle * this.ticks + this.rounding);
  }
}
