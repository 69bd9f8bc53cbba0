// The workloads on which a new fit's error is measured. None is in the sweep that it learnt from.
import type { Random } from "../../../core/index.ts";
import { logUniform, pick } from "../../replay/traffic.ts";
import type { Trial } from "../../surrogate.ts";
import { Bench } from "./bench.ts";
import { type Case, fullGapOf, type Habits, meanOf, scriptsFor } from "./loaded.ts";
import type { Script } from "./probe.ts";

/** Open-loop traffic stays below this share of saturation, as the fit's range does, even where chance adds to it. */
const MOST_LOAD = 0.8;

/** Each takes the sweep's flood of uniform traffic, which shows the saturation. */
export function heldOut({ bench, outcome }: Case, { sizes, flitBytes, isEager }: Habits): Trial[] {
  const { nodes, shape } = bench.layout.topology;
  const scripts = scriptsFor(bench, sizes, flitBytes, "held out");
  const fullGap = fullGapOf(outcome, scripts);
  const { row } = bench;
  const halo = [1, nodes - 1, row, nodes - row];
  const doublings = Math.ceil(Math.log2(nodes));
  return Object.entries({
    "bit-complement traffic": scripts.open(scripts.pattern("bitcomp"), 2.5 * fullGap),
    "tornado traffic": scripts.windowed(scripts.pattern("tornado", shape), 2),
    "a halo exchange": scripts.stepped((node, round) => (node + halo[round % 4]) % nodes, 4, 4 * fullGap),
    "recursive doubling": scripts.stepped((node, round) => (node + 2 ** (round % doublings)) % nodes, 1, 0),
    "an all-to-all exchange": scripts.windowed((node, round) => (node + round) % nodes, 2),
  }).map(([name, script]) => ({ name, system: bench.system({ ...script, isEager }), target: Bench.TARGET }));
}

/** Draws a load, a pattern and sizes of packet within the fit's range. */
export function vary({ bench, outcome }: Case, habits: Habits, random: Random): Trial {
  const { flitBytes, isEager } = habits;
  const sizes = random.chance(0.5) ? habits.sizes : pick(random, [habits.varied, [pick(random, habits.varied)]]);
  const scripts = scriptsFor(bench, sizes, flitBytes, `search ${random.bits()}`);
  const own = scriptsFor(bench, habits.sizes, flitBytes, "own");
  // Shorter packets may cost as much as the user's, and longer ones cost in proportion at least.
  const fullGap = fullGapOf(outcome, own) * Math.max(1, meanOf(sizes) / meanOf(habits.sizes));
  const lasts = pick(random, [1, 2, 4, 16]);
  const [pattern, to] = random.chance(0.5)
    ? ["random pairs", scripts.permutation(lasts)]
    : ["neighbours", scripts.shifts(lasts, bench.row)];
  const [load, count] = [logUniform(random, 0.1, MOST_LOAD), 1 + random.below(4)];
  const [name, script] = pick<() => [string, Script]>(random, [
    () => [
      `uniform traffic at ${Math.round(100 * load)}% of saturation`,
      scripts.open(scripts.uniform, fullGap / load),
    ],
    () => [`${pattern} with ${count} in flight`, scripts.windowed(to, count)],
    () => [`${pattern} in bursts of ${2 * count}`, scripts.stepped(to, 2 * count, fullGap / load)],
  ])();
  const system = bench.system({ ...script, isEager });
  return { name: `${name}, in packets of about ${Math.round(meanOf(sizes))} bytes`, system, target: Bench.TARGET };
}
