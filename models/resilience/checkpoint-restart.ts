import { InputError, type PortRef, type Scope, unknownName } from "../../core/index.ts";
import type { Program } from "../apps/communicator.ts";
import type { Network } from "../networks/network.ts";
import { mustBeCount, type ParamsOf } from "../options.ts";
import { RestartCoordinator } from "./coordinator.ts";
import { NodeFailures } from "./failures.ts";
import { ResilientRank } from "./resilient-rank.ts";
import { QueuedStorage } from "./storage.ts";

type StorageOptions = Omit<ParamsOf<typeof QueuedStorage>, "clients">;

export interface CheckpointRestartOptions {
  program: Program;
  /** How long the program runs between checkpoints. */
  interval: string;
  /** By default, one at every node of the network. */
  ranks?: number;
  /** So many consecutive ranks share a node's storage and its failures; 1 by default. */
  ranksPerNode?: number;
  /** The other parameters of each ResilientRank, such as `imageBytes`. */
  rank?: Omit<ParamsOf<typeof ResilientRank>, "program" | "ranks" | "node">;
  /** Each node's NVRAM, and the machine's one file system. At least one is needed. */
  local?: StorageOptions;
  shared?: StorageOptions;
  /** With both, every so many checkpoints also go to the shared storage; 10 by default. */
  sharedEvery?: number;
  failures?: Omit<ParamsOf<typeof NodeFailures>, "nodes">;
  downtime?: string;
  /** Of the Links to the coordinator and the storage; 1 µs by default. */
  link?: string;
  /** May add what runs a rank's kernels to its group, and connect it. */
  compute?: (group: Scope, work: PortRef<"work", "manager">) => void;
  /** Keeps the statistics of ranks and NVRAM only as sums. */
  totals?: boolean;
}

const OPTIONS = [
  ...["program", "interval", "ranks", "ranksPerNode", "rank", "local", "shared", "sharedEvery"],
  ...["failures", "downtime", "link", "compute", "totals"],
];

/**
 * Runs a program under coordinated checkpoint-restart. It adds "process0.rank" and so on, which it attaches to the
 * network, and "node0.nvram" and so on, "storage", "coordinator" and "failures".
 */
export function checkpointRestart(scope: Scope, network: Network, options: CheckpointRestartOptions): void {
  for (const name in options) if (!OPTIONS.includes(name)) throw unknownName("option", name, OPTIONS);
  const { program, interval, downtime, local, shared, failures, compute } = options;
  const { ranks = network.nodes, ranksPerNode = 1, link = "1us", totals = false } = options;
  const { sharedEvery = !shared ? 0 : local ? 10 : 1 } = options;
  mustBeCount("ranks", ranks);
  mustBeCount("ranksPerNode", ranksPerNode);
  if (ranks % ranksPerNode !== 0) throw new InputError(`${ranks} ranks do not fill nodes of ${ranksPerNode}.`);
  if (!local && !shared)
    throw new InputError('checkpoints need storage: give local or shared, such as { writeBandwidth: "1GB/s" }.');
  if (!shared && sharedEvery !== 0) throw new InputError("sharedEvery needs shared storage.");
  const nodes = ranks / ranksPerNode;

  const coordinator = scope.add("coordinator", RestartCoordinator, {
    ranks,
    interval,
    downtime,
    local: Boolean(local),
    sharedEvery,
  });
  if (failures)
    scope.connect(scope.add("failures", NodeFailures, { ...failures, nodes }).out, coordinator.failure, link);
  const storage = shared && scope.add("storage", QueuedStorage, { ...shared, clients: ranks });
  const addNvram = (node: Scope): typeof storage =>
    node.add("nvram", QueuedStorage, { ...local, clients: ranksPerNode });
  const nvram = local && scope.copies("node", nodes, addNvram, { totals });
  const processes = scope.copies(
    "process",
    ranks,
    (group) => {
      const rank = group.add("rank", ResilientRank, { ...options.rank, program, ranks });
      compute?.(group, rank.work);
      return rank;
    },
    { totals },
  );
  for (let index = 0; index < ranks; index++) {
    const rank = processes.at(index);
    network.attach(index, rank);
    scope.connect(coordinator.rank[index], rank.coordinator, link);
    if (storage) scope.connect(rank.shared, storage.client[index], link);
    if (nvram)
      scope.connect(rank.local, nvram.at(Math.floor(index / ranksPerNode))!.client[index % ranksPerNode], link);
  }
}
