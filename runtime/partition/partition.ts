import { at, InputError, unknownName } from "../../core/errors.ts";
import type { Graph } from "../../core/graph.ts";
import type { Ticks } from "../../core/time.ts";
import { shown } from "../../core/units.ts";
import { heapRoom, lackOfMemory, mebibytes } from "../../core/memory.ts";
import { explained } from "../failure.ts";
import { importFile } from "../load.ts";
import type { JobOptions } from "../options.ts";
import { readProfile } from "../results/profile.ts";
import { balanced } from "./balanced.ts";
import { type Partitioner, PartitionView } from "./view.ts";

export interface Partition {
  partitioner: string;
  /** By component. */
  workerOf: Int32Array;
  /** The workers that each worker shares a Link with. */
  neighbours: number[][];
  cutLinks: number;
  /** The least latency of a cut Link, and one of its ports. */
  lookahead: Ticks;
  limitingPort: number | undefined;
  warnings: string[];
}

interface Task {
  graph: Graph;
  view: PartitionView;
  workers: number;
  /** For each component, the lowest one that it must share a worker with. */
  leaders: Int32Array;
  longestWindow: Ticks;
}

const BUILT_IN: Record<string, (task: Task) => Int32Array> = {
  default: ({ view, workers, leaders, longestWindow }) => balanced(view, workers, leaders, longestWindow),
  single: ({ leaders }) => new Int32Array(leaders.length),
  linear: ({ leaders, workers }) => leaders.map((leader) => Math.floor((leader * workers) / leaders.length)),
  "round-robin": ({ leaders, workers }) => leaders.map((leader) => leader % workers),
  scatter,
  manual,
};

/** Parts the components of each model, and those of one model from the next's, so as to show what they share. */
function scatter({ graph, workers, leaders }: Task): Int32Array {
  const turns = new Map<unknown, number>();
  const workerOf = leaders.map((_, component) => {
    const { model } = graph.kindOf(component);
    const turn = turns.get(model) ?? turns.size;
    turns.set(model, turn + 1);
    return turn % workers;
  });
  return leaders.map((leader) => workerOf[leader]);
}

/** Components that the system did not place go with the nearest that it did, or else to worker 0. */
function manual({ graph, view, workers, leaders }: Task): Int32Array {
  if (graph.placements.size === 0)
    throw new InputError("the system places nothing: call sys.place(component, worker).");
  const workerOf = new Int32Array(graph.componentCount).fill(-1);
  const reached = [...graph.placements.keys()];
  for (const [component, worker] of graph.placements) workerOf[component] = worker % workers;
  for (const component of reached) {
    view.forEachNeighbour(component, (neighbour) => {
      if (workerOf[neighbour] >= 0) return;
      workerOf[neighbour] = workerOf[component];
      reached.push(neighbour);
    });
  }
  for (const component of graph.placements.keys()) {
    if (!graph.placements.has(leaders[component])) workerOf[leaders[component]] = workerOf[component];
  }
  return workerOf.map((worker, component) =>
    Math.max(0, graph.placements.has(component) ? worker : workerOf[leaders[component]]),
  );
}

async function usersOwn(file: string, { view, workers }: Task): Promise<Int32Array> {
  const partitioner = (await importFile(file)).default as Partitioner;
  if (typeof partitioner !== "function")
    throw new InputError(`${file} must export a function (system, workers) by default.`);
  let answer: ArrayLike<number> | undefined;
  try {
    answer = partitioner(view, workers);
  } catch (error) {
    throw new InputError(`the partitioner failed: ${explained(error)}`);
  }
  return Int32Array.from({ length: view.componentCount }, (_, component) => {
    const worker = answer?.[component] ?? NaN;
    if (Number.isInteger(worker) && worker >= 0 && worker < workers) return worker;
    throw new InputError(
      `${file} puts ${view.nameOf(component)} on worker ${answer?.[component]}; they are 0 to ${workers - 1}.`,
    );
  });
}

function leadersOf(graph: Graph): Int32Array {
  const keys = new Map([...graph.kindsInUse().keys()].map((kind) => [kind, kind.fact("sharesWorker")]));
  const firsts = new Map<string, number>();
  return new Int32Array(graph.componentCount).map((_, component) => {
    const key = keys.get(graph.kindOf(component));
    if (key === undefined) return component;
    if (!firsts.has(key)) firsts.set(key, component);
    return firsts.get(key)!;
  });
}

function unmatched(graph: Graph, profile: string, seconds: Map<string, number>, measured: Float64Array): string {
  const strangers = new Set(seconds.keys());
  measured.forEach((_, component) => strangers.delete(graph.nameOf(component)));
  const [stranger] = strangers;
  const first = graph.nameOf(measured.findIndex(Number.isNaN));
  const count = measured.filter(Number.isNaN).length;
  const encoding = /[^ -~]/.test(first + stranger) ? " Was it saved as UTF-8?" : "";
  return (
    `the profile in ${profile} lacks ${first}${count > 1 ? ` and ${count - 1} more` : ""}, for which the mean weight is used.` +
    (stranger === undefined ? "" : ` It has ${shown(stranger)}, which the system lacks.${encoding}`)
  );
}

function weightsOf(graph: Graph, profile: string | undefined, warnings: string[]): Float64Array {
  const weights = new Float64Array(graph.componentCount);
  if (profile === undefined) {
    const declared = new Map([...graph.kindsInUse().keys()].map((kind) => [kind, kind.fact("weight") ?? 1]));
    for (const [{ name }, weight] of declared)
      if (!(weight > 0 && weight < Infinity)) throw new InputError(`${name} declares a weight of ${weight}.`);
    return weights.map((_, component) => declared.get(graph.kindOf(component))!);
  }
  const seconds = readProfile(profile);
  const measured = weights.map((_, component) => seconds.get(graph.nameOf(component)) ?? NaN);
  const known = measured.filter((weight) => !Number.isNaN(weight));
  if (known.length === 0) throw new InputError(`the profile in ${profile} has none of this system's components.`);
  if (known.length < measured.length) warnings.push(unmatched(graph, profile, seconds, measured));
  const mean = known.reduce((sum, weight) => sum + weight) / known.length || 1;
  // Even a component that did nothing takes memory.
  return measured.map((weight) => (Number.isNaN(weight) ? mean : Math.max(weight, mean / 1000)));
}

/** Less than any component and any port takes of the heap. */
const LEAST_BYTES = { component: 100, port: 40 };

function checkRoom({ componentCount, portCount }: Graph, workers: number): void {
  const needed = (componentCount * LEAST_BYTES.component + portCount * LEAST_BYTES.port) / workers;
  if (needed > heapRoom())
    throw lackOfMemory(`${componentCount} components with ${portCount} ports need over ${mebibytes(needed)}`);
}

export async function partitionOf(
  graph: Graph,
  workers: number,
  job: JobOptions,
  longestWindow: Ticks,
): Promise<Partition> {
  const name = job.partition ?? "default";
  const isFile = /\.m?[jt]s$/.test(name);
  if (!isFile && !Object.hasOwn(BUILT_IN, name)) throw unknownName("partitioner", name, Object.keys(BUILT_IN));
  checkRoom(graph, workers);
  if (workers === 1 && !isFile && job.weights === undefined)
    return describe(graph, name, new Int32Array(graph.componentCount), 1);

  const warnings: string[] = [];
  const task = {
    graph,
    view: new PartitionView(graph, weightsOf(graph, job.weights, warnings)),
    workers,
    leaders: leadersOf(graph),
    longestWindow,
  };
  const workerOf = isFile ? await usersOwn(name, task) : at(`--partition ${name}`, () => BUILT_IN[name](task));
  const stray = task.leaders.findIndex((leader, component) => workerOf[leader] !== workerOf[component]);
  if (stray >= 0) {
    const [first, second] = [task.leaders[stray], stray].map((component) => graph.nameOf(component));
    throw new InputError(
      `--partition ${name} separates ${first} and ${second}, which must share a worker (${graph.kindOf(stray).fact("sharesWorker")}).`,
    );
  }
  return { ...describe(graph, name, workerOf, workers), warnings };
}

function describe(graph: Graph, partitioner: string, workerOf: Int32Array, workers: number): Partition {
  const neighbours = Array.from({ length: workers }, () => new Set<number>());
  let [cutLinks, lookahead] = [0, Infinity];
  let limitingPort: number | undefined;
  for (let port = 0; workers > 1 && port < graph.portCount; port++) {
    const peer = graph.peerOf(port);
    if (peer < port) continue;
    const [here, there] = [workerOf[graph.ownerOf(port)], workerOf[graph.ownerOf(peer)]];
    if (here === there) continue;
    cutLinks++;
    neighbours[here].add(there);
    neighbours[there].add(here);
    if (graph.linkOf(port).latency < lookahead) [lookahead, limitingPort] = [graph.linkOf(port).latency, port];
  }
  return {
    partitioner,
    workerOf,
    neighbours: neighbours.map((set) => [...set]),
    cutLinks,
    lookahead,
    limitingPort,
    warnings: [],
  };
}
