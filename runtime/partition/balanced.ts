import type { Ticks } from "../../core/time.ts";
import type { PartitionView } from "./view.ts";

/** A longer window is worth this much more load on the busiest worker; fewer cut Links are worth less. */
const LOAD_FOR_WINDOW = 1.1;
const LOAD_FOR_CUTS = 1.02;
/** A cluster is heavy if it is more than this part of a worker's fair share. */
const HEAVY_SHARE = 1 / 32;

/** Components that stay together. A cluster is known by its lowest component. */
interface Clusters {
  rootOf: Int32Array;
  /** By root. */
  weights: Float64Array;
}

interface Candidate {
  workerOf: Int32Array;
  load: number;
  cuts: number;
}

function clustersBelow(system: PartitionView, latency: Ticks, leaders: Int32Array): Clusters {
  const rootOf = leaders.slice();
  const find = (component: number): number => {
    while (rootOf[component] !== component) component = rootOf[component] = rootOf[rootOf[component]];
    return component;
  };
  system.forEachLink((a, b, linkLatency) => {
    if (linkLatency >= latency) return;
    const [first, second] = [find(a), find(b)];
    rootOf[Math.max(first, second)] = Math.min(first, second);
  });
  const weights = new Float64Array(rootOf.length);
  for (let component = 0; component < rootOf.length; component++) {
    rootOf[component] = find(component);
    weights[rootOf[component]] += system.weights[component];
  }
  return { rootOf, weights };
}

/** Every component, breadth first, for systems that were not described in the order of their shape. */
function breadthFirst(system: PartitionView): Int32Array {
  const order = new Int32Array(system.componentCount);
  const isSeen = new Uint8Array(order.length);
  let length = 0;
  const reach = (component: number): void => {
    if (!isSeen[component]) order[length++] = component;
    isSeen[component] = 1;
  };
  for (let start = 0, next = 0; start < order.length; start++) {
    for (reach(start); next < length; next++) system.forEachNeighbour(order[next], reach);
  }
  return order;
}

/** Deals the clusters out in `order`, a run to each worker; with `heavyFirst`, the heavy ones go to the least loaded. */
function deal(
  system: PartitionView,
  { rootOf, weights }: Clusters,
  order: Int32Array,
  workers: number,
  heavyFirst: boolean,
): Candidate {
  const workerOf = new Int32Array(rootOf.length).fill(-1);
  const loads = new Float64Array(workers);
  let left = weights.reduce((sum, weight) => sum + weight, 0);
  const give = (root: number, worker: number): void => {
    workerOf[root] = worker;
    loads[worker] += weights[root];
    left -= weights[root];
  };
  if (heavyFirst) {
    const heavy = order.filter((root) => weights[root] > (HEAVY_SHARE * left) / workers);
    for (const root of heavy.sort((a, b) => weights[b] - weights[a] || a - b))
      give(root, loads.indexOf(Math.min(...loads)));
  }
  // The level to which what is left would fill the workers from `first` on.
  const levelFrom = (first: number): number => {
    const sorted = loads.slice(first).sort();
    let [sum, count] = [left, 0];
    while (count < sorted.length && (count === 0 || sorted[count] < sum / count)) sum += sorted[count++];
    return sum / count;
  };
  let [worker, level] = [0, levelFrom(0)];
  for (const component of order) {
    const root = rootOf[component];
    if (workerOf[root] >= 0) continue;
    while (worker < workers - 1 && loads[worker] > 0 && loads[worker] + weights[root] / 2 > level)
      level = levelFrom(++worker);
    give(root, worker);
  }
  for (let component = 0; component < rootOf.length; component++) workerOf[component] = workerOf[rootOf[component]];
  let cuts = 0;
  system.forEachLink((a, b) => void (cuts += Number(workerOf[a] !== workerOf[b])));
  return { workerOf, load: Math.max(...loads), cuts };
}

/**
 * Finds the greatest latency below which no Link need be cut for the load to stay near the best, since that is the
 * window; then, of a few ways to deal out what those Links hold together, takes the one that cuts least.
 * `leaders` gives for each component the lowest one that it must share a worker with.
 */
export function balanced(
  system: PartitionView,
  workers: number,
  leaders: Int32Array,
  longestWindow: Ticks,
): Int32Array {
  const distinct = new Set<Ticks>();
  system.forEachLink((_a, _b, latency) => void distinct.add(Math.min(latency, longestWindow)));
  const latencies = [...distinct, Infinity].sort((a, b) => a - b);
  const orders = [Int32Array.from(leaders.keys()), breadthFirst(system)];

  const bestBelow = (latency: Ticks): Candidate => {
    const clusters = clustersBelow(system, latency, leaders);
    const candidates = [false, true].flatMap((heavyFirst) =>
      orders.map((order) => deal(system, clusters, order, workers, heavyFirst)),
    );
    const leastLoad = Math.min(...candidates.map(({ load }) => load));
    return candidates.filter(({ load }) => load <= LOAD_FOR_CUTS * leastLoad).sort((a, b) => a.cuts - b.cuts)[0];
  };
  let best = bestBelow(latencies[0]);
  const allowed = LOAD_FOR_WINDOW * best.load;
  for (let low = 1, high = latencies.length - 1; low <= high;) {
    const middle = (low + high) >> 1;
    const candidate = bestBelow(latencies[middle]);
    if (candidate.load > allowed) high = middle - 1;
    else [best, low] = [candidate, middle + 1];
  }
  return best.workerOf;
}
