import type { Graph } from "../../core/graph.ts";
import type { Ticks } from "../../core/time.ts";
import type { JobOptions } from "../options.ts";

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
}

export async function partitionOf(graph: Graph, _workers: number, _job: JobOptions): Promise<Partition> {
  const workerOf = new Int32Array(graph.componentCount);
  return {
    partitioner: "single",
    workerOf,
    neighbours: [[]],
    cutLinks: 0,
    lookahead: Infinity,
    limitingPort: undefined,
  };
}
