import { type Addon, loadAddon } from "./addons.ts";
import type { Tool } from "./tools.ts";

export const MPI: Tool = {
  title: "Open MPI",
  neededFor: "runs under mpirun or srun",
  commands: () => ["mpicxx"],
  packages: { apt: "libopenmpi-dev openmpi-bin", dnf: "openmpi-devel", brew: "open-mpi" },
};

/** The compiler wrapper's version is the compiler's; this one tells one MPI from another in the cache. */
export const MPI_LAUNCHER: Tool = { ...MPI, title: "mpirun", commands: () => ["mpirun"] };

export const MPI_ADDON: Addon = {
  target: "bifocal_mpi",
  sources: ["native/mpi/addon.cpp"],
  tools: [MPI, MPI_LAUNCHER],
};

export interface MpiAddon {
  /** Joins the job. From then on, a rank that has not been heard from for `timeoutSeconds` ends it. */
  start(timeoutSeconds: number): { rank: number; ranks: number; ranksOnHost: number };
  /** Returns all that the ranks in `from` sent, joined, if that is anything. */
  exchange(
    status: Float64Array,
    to: readonly number[],
    bytes: readonly Uint8Array[],
    from: readonly number[],
  ): Uint8Array | undefined;
  /** Waits for every rank, and leaves the job. */
  finish(): void;
  /** Ends every rank, this one too. */
  abort(exitCode: number): never;
}

export function loadMpi(): MpiAddon {
  return loadAddon<MpiAddon>(MPI_ADDON);
}
