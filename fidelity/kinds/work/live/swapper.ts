import { InputError } from "../../../../core/errors.ts";
import type { Handle, Ticks } from "../../../../core/index.ts";
import { missedShare, rarityOf } from "../../../fit/rarity.ts";
import { differenceOf, type Source } from "../../../fit/source.ts";
import type { Surrogate, SwapContext, Swapper } from "../../../surrogate.ts";
import type { Target } from "../../../targets/targets.ts";
import { share } from "../fields.ts";
import { sourceOf } from "../source.ts";
import { TIMING_ONLY } from "../surrogate.ts";
import { WorkPool } from "./pool.ts";
import { WorkHub, WorkMeter } from "./stream.ts";

type HandleOf<M extends typeof WorkHub | typeof WorkPool> = Handle<NonNullable<M["declaration"]["ports"]>>;

type Live = Parameters<NonNullable<Surrogate["live"]>>[1];

const EPOCH_SECONDS = 1e-6;
/** Less than this share of calls or of time is not worth a warning. */
const NOTABLE_SHARE = 0.01;
/** Nodes are in step if their numbers of calls differ by no more than this share. */
const IN_STEP = 0.1;

function epochOf(given: string | undefined, { timebase }: Target): Ticks {
  if (given === undefined) return Math.max(1, Math.round(EPOCH_SECONDS * timebase.ticksPerSecond));
  const ticks = timebase.ticks(given);
  if (ticks === 0) throw new InputError("an epoch cannot be zero.");
  return ticks;
}

function warningsOf(sums: readonly number[], { swapped, kept }: Live): string[] {
  const [measured = 0, calls = 0, outside, mistimed, changes, ticks, lateTicks] = sums;
  const ofCalls = (count: number): string => `${share(count / calls)} of the ${calls} kernels given to live surrogates`;
  const [own, theirs] = [calls / swapped, measured / kept];
  return [
    `the live surrogates ${TIMING_ONLY}`,
    missedShare(kept, kept + swapped) > 0 &&
      `a live swap times every node like the kept ones. ${rarityOf(kept, kept + swapped)} Keep nodes from each part of the system.`,
    outside > 0 &&
      `${ofCalls(outside)} were outside the range of sizes that the kept nodes had run. Their error is unknown; keep ` +
        "nodes with the least and the most work.",
    mistimed > NOTABLE_SHARE * calls &&
      `${ofCalls(mistimed)} were answered with the times of a phase that had ended, before a kept node could show it. Keep nodes that run ahead, or shorten the epoch.`,
    lateTicks > NOTABLE_SHARE * ticks &&
      `live surrogates spent ${share(lateTicks / ticks)} of their time waiting for measurements. Keep nodes that run ` +
        "each kernel early, or shorten the epoch.",
    changes > 0 &&
      Math.abs(own - theirs) > 1 + IN_STEP * theirs &&
      `a live surrogate ran ${Math.round(own)} kernels on average, and a kept node ${Math.round(theirs)}. Phases are ` +
        "matched by the count of calls, so the surrogates may have been in the wrong ones. Keep nodes with as much work as the rest.",
  ].filter((warning) => typeof warning === "string");
}

/** One timing serves all the targets of a live swap, so they should be alike. */
class Likeness {
  readonly warnings: string[] = [];
  private readonly shapes = new Set<string>();
  private first: { name: string; source: Source } | undefined = undefined;

  check(target: Target): void {
    const { shapes, warnings } = this;
    if (warnings.length > 0 || shapes.size === shapes.add(target.shape).size) return;
    const source = sourceOf(target);
    this.first ??= { name: target.name, source };
    const difference = differenceOf(this.first.source, source);
    if (difference !== undefined)
      warnings.push(
        `a live swap times ${target.name} like ${this.first.name}, but ${difference}. Swap each sort by itself.`,
      );
  }
}

export function liveSwapper({ isBaseline }: SwapContext, live: Live): Swapper {
  const { swapped, kept } = live;
  // This keeps the hub's Links and a pool's nodes, which must share a worker, equally few.
  const poolSize = Math.ceil(Math.sqrt(swapped));
  let hub: HandleOf<typeof WorkHub>;
  let pool: HandleOf<typeof WorkPool>;
  let epoch: Ticks;
  const likeness = new Likeness();
  /** Two Links lead from a meter to a pool, so news comes at the end of the next epoch. */
  const hop = (): Ticks => Math.ceil(epoch / 2);
  return {
    keep(target, site, index) {
      likeness.check(target);
      const scope = site.group("live");
      if (index === 0) {
        epoch = epochOf(live.epoch, target);
        hub = scope.add("hub", WorkHub, { meters: kept, pools: Math.ceil(swapped / poolSize), freezes: isBaseline });
      }
      const meter = scope.add("meter", WorkMeter, { epoch });
      site.interpose(0, meter.inner, meter.outer, Math.ceil(target.graph.linkOf(target.ports[0]).latency / 2));
      site.connect(meter.hub, hub.meters[index], hop());
    },
    replace(target, site, index) {
      likeness.check(target);
      if (index % poolSize === 0) {
        pool = site.add(WorkPool, { nodes: Math.min(poolSize, swapped - index) });
        site.connect(hub.pools[index / poolSize], pool.hub, hop());
      }
      return [pool.work[index % poolSize]];
    },
    tally(component) {
      if (component instanceof WorkHub) return [component.state.calls];
      if (!(component instanceof WorkPool)) return undefined;
      const { calls, outside, mistimed, changes, ticks, lateTicks } = component.state.tally;
      return [0, calls, outside, mistimed, changes, ticks, lateTicks];
    },
    warnings: (sums) => [...warningsOf(sums, live), ...likeness.warnings],
  };
}
