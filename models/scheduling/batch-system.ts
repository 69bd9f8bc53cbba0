import { InputError, type PortRef, type Scope } from "../../core/index.ts";
import type { Rank } from "../apps/rank.ts";
import type { Network } from "../networks/network.ts";
import type { ParamsOf } from "../options.ts";
import { jobLoop, type JobProgram, JobRank, TimedNode } from "./nodes.ts";
import { JobScheduler } from "./scheduler.ts";

export interface BatchSystemOptions extends Omit<ParamsOf<typeof JobScheduler>, "programs"> {
  trace: string;
  /** The latency between the scheduler and a node; 1 µs, or a tick if that is longer. */
  link?: string;
  /** Keeps the nodes' statistics only as sums; true by default. */
  totals?: boolean;
  /** With these two, jobs run programs on the network, which gives the defaults of `nodes` and `shape`. */
  network?: Network;
  program?: JobProgram;
  /** The parameters of each node's rank. */
  rank?: Omit<ParamsOf<typeof Rank>, "program" | "ranks" | "node" | "workload">;
  /** May add what runs a node's kernels, and connect it to `work`. */
  compute?: (node: Scope, work: PortRef<"work", "manager">) => void;
}

/** Adds a JobScheduler named "scheduler", and its nodes, named "node0.runner" and so on. */
export function batchSystem(scope: Scope, options: BatchSystemOptions): void {
  const { timebase } = scope;
  const usualLink = timebase.format(Math.ceil(timebase.ticksPerSecond / 1e6));
  const { link = usualLink, totals = true, network, program, rank, compute, ...params } = options;
  const programs = [network, program, rank, compute].some(Boolean);
  if (programs && (network === undefined || typeof program !== "function"))
    throw new InputError(
      'jobs that run programs need both a "network" and a "program", such as () => motif("halo2d").',
    );
  const { nodes = network?.nodes, shape = nodes === network?.nodes ? network?.shape : undefined } = params;
  const scheduler = scope.add("scheduler", JobScheduler, { ...params, nodes, shape, programs });
  const count = scheduler.nodes.length;

  const addRunner = (node: Scope): Parameters<Network["attach"]>[1] & { jobs: PortRef<"job", "subordinate"> } => {
    if (program === undefined) return node.add("runner", TimedNode);
    const runner = node.add("runner", JobRank, { ...rank, program: jobLoop(program), ranks: count, workload: false });
    compute?.(node, runner.work);
    return runner;
  };
  [...scope.copies("node", count, addRunner, { totals })].forEach((runner, node) => {
    scope.connect(scheduler.nodes[node], runner.jobs, link);
    network?.attach(node, runner);
  });
}
