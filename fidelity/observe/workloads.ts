import { InputError } from "../../core/errors.ts";
import type { Graph } from "../../core/graph.ts";
import type { Setting, Settings, System } from "../../core/system.ts";
import type { Controls, RunResult } from "../../runtime/options.ts";
import { digestOf } from "../fit/source.ts";
import type { Target } from "../targets/targets.ts";

/** Which runs of a system to make. */
export interface WorkloadOptions extends Pick<Controls, "signal" | "onOutput" | "onProgress"> {
  /** Changes to the system's settings. Each combination of the listed values is one workload. */
  set?: Readonly<Record<string, Setting | readonly Setting[]>>;
  until?: string;
  seed?: number;
  /** Told of each step as it begins, in a few words. */
  onStep?(step: string): void;
}

export interface Workload {
  /** Such as "pattern=gups outstanding=4". */
  name: string;
  set: Settings;
}

const MOST_WORKLOADS = 4096;

export function workloadsOf(system: System, { set = {} }: WorkloadOptions): Workload[] {
  let all: Settings[] = [{}];
  for (const [name, given] of Object.entries(set)) {
    const values = [given].flat();
    if (values.length === 0) throw new InputError(`the setting ${name} is given no values.`);
    if (all.length * values.length > MOST_WORKLOADS)
      throw new InputError(`the settings make more than ${MOST_WORKLOADS} combinations. List fewer values.`);
    for (const value of values) system.settings({ [name]: value });
    all = all.flatMap((earlier) => values.map((value) => ({ ...earlier, [name]: value })));
  }
  const nameOf = (changes: Settings): string =>
    Object.entries(changes)
      .map((pair) => pair.join("="))
      .join(" ");
  return all.map((changes) => ({ name: nameOf(changes) || "defaults", set: changes }));
}

/** The same for two runs with the same models and parameters around their targets, whatever their seeds and sizes. */
export function workloadHashOf(graph: Graph, targets: readonly Target[]): string {
  const kinds = new Set(graph.kindsInUse().keys());
  for (const { members } of targets) for (const id of members) kinds.delete(graph.kindOf(id));
  const described = [...kinds].map((kind) =>
    JSON.stringify([kind.name, kind.canonicalParams(), kind.fact("sourceHash")]),
  );
  return digestOf([...new Set(described)].sort());
}

/** What components print is dropped unless the caller wants it: it would come once for every run. */
export function controlsOf({ signal, onOutput = () => {}, onProgress }: WorkloadOptions): Controls {
  return { signal, onOutput, onProgress };
}

/** Nothing can be concluded from part of a run, so an interrupted one throws the signal's reason. */
export function whole(result: RunResult | undefined, { signal }: Controls): RunResult {
  signal?.throwIfAborted();
  return result!;
}
