import { readFileSync } from "node:fs";
import { totalmem } from "node:os";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import type { Graph } from "../core/graph.ts";
import { checkHeap, heapLive, heapRoom, heapUsed, lackOfMemory, mebibytes } from "../core/memory.ts";

const HEAP_SHARE = 0.85;
const LARGE_SYSTEM = 100_000;
/** Components between looks at the heap, and between forecasts of it. */
const [LOOK_EVERY, BATCH] = [32, 1 << 14];

function textOf(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch {
    return "";
  }
}

/** The least memory limit of this process's cgroup and those above it. Node knows only the first, and Slurm limits a job's. */
export function cgroupLimit(root = "/"): number {
  let least = Infinity;
  for (const [, controllers, group] of textOf(join(root, "proc/self/cgroup")).matchAll(/^\d+:([^:]*):(.*)$/gm)) {
    if (controllers !== "" && !controllers.split(",").includes("memory")) continue;
    const [mount, file] = controllers === "" ? ["", "memory.max"] : ["memory", "memory.limit_in_bytes"];
    for (const steps = group.split("/"); steps.length > 0; steps.pop())
      least = Math.min(least, Number(textOf(join(root, "sys/fs/cgroup", mount, ...steps, file))) || Infinity);
  }
  return least;
}

/** The most that a worker's heap may grow to, as in bin/supervise.sh. Node's own limit would stop large systems early. */
export function heapMebibytes(): number {
  const bytes = Math.min(totalmem(), process.constrainedMemory() || Infinity, cgroupLimit());
  return Math.floor((HEAP_SHARE * bytes) / 2 ** 20);
}

/** Node's options for a process that simulates. A size that the user chose is kept. */
export function nodeOptions(): string[] {
  const chosen = process.execArgv.filter((option) => /^--max[-_]old[-_]space[-_]size=/.test(option));
  const isSized = chosen.length > 0 || /--max[-_]old[-_]space[-_]size/.test(process.env.NODE_OPTIONS ?? "");
  return isSized ? chosen : [`--max-old-space-size=${heapMebibytes()}`];
}

/** V8 lets garbage grow to four times what is live. For a large system, memory is worth more than those few collections. */
export function fitHeapTo(components: number): void {
  if (components >= LARGE_SYSTEM) setFlagsFromString("--heap-growing-percent=20");
}

function countByKind(graph: Graph, ids: readonly number[], from: number, to: number): Map<number, number> {
  const counts = new Map<number, number>();
  for (let index = from; index < to; index++) {
    const kind = graph.kindIndexOf(ids[index]);
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
  }
  return counts;
}

/**
 * Calls `make` for each component, and refuses a system as soon as it is plain that the heap will not hold it: what a
 * batch has taken will be taken again for each time that the same mix of kinds is still to come.
 */
export function makeWithinHeap(graph: Graph, ids: readonly number[], make: (id: number) => void): void {
  const left = ids.length > 2 * BATCH ? countByKind(graph, ids, 0, ids.length) : undefined;
  let [before, isExact] = [heapUsed(), false];
  for (let made = 1; made <= ids.length; made++) {
    make(ids[made - 1]);
    if (made % LOOK_EVERY === 0) checkHeap();
    if (left === undefined || made % BATCH !== 0) continue;
    let repeats = Infinity;
    for (const [kind, count] of countByKind(graph, ids, made - BATCH, made)) {
      left.set(kind, left.get(kind)! - count);
      repeats = Math.min(repeats, left.get(kind)! / count);
    }
    const used: number = isExact ? heapLive() : heapUsed();
    // The margin is for arrays, which grow by steps.
    const needed = used + 0.7 * repeats * (used - before);
    if (isExact && needed > heapRoom())
      throw lackOfMemory(`${graph.componentCount} components need over ${mebibytes(needed)}`);
    // Garbage makes a forecast too high, so one that fails is made again, over a batch that starts with none.
    isExact = !isExact && needed > heapRoom() && made <= 16 * BATCH;
    before = isExact ? heapLive() : used;
  }
}
