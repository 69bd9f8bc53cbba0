import { type Addon, loadAddon } from "./addons.ts";
import type { Tool } from "./tools.ts";

export const MPI: Tool = {
  title: "MPI",
  neededFor: "runs under mpirun or srun",
  commands() {
    const { MPICXX, CRAY_MPICH_DIR } = process.env;
    return MPICXX ? [MPICXX] : ["mpicxx", ...(CRAY_MPICH_DIR ? [`${CRAY_MPICH_DIR}/bin/mpicxx`] : [])];
  },
  variable: "MPICXX",
  // A wrapper's version is its compiler's, which it need not even have. Its flags tell one MPI from another.
  asks: "-show",
  packages: { apt: "libopenmpi-dev openmpi-bin", dnf: "openmpi-devel", brew: "open-mpi" },
};

export const MPI_LAUNCHER: Tool = {
  ...MPI,
  title: "mpirun",
  commands: () => ["mpirun", "mpiexec"],
  variable: undefined,
  asks: undefined,
};

export const MPI_ADDON: Addon = {
  target: "bifocal_mpi",
  sources: ["native/mpi/addon.cpp"],
  tools: [MPI],
  settings: ([wrapper]) => [`MPI_CXX_COMPILER=${wrapper.path}`],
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
  // UCX would hook the allocator's system calls while Node's threads use them, which crashes about one start in thirty.
  process.env.UCX_MEM_EVENTS ??= "no";
  return loadAddon<MpiAddon>(MPI_ADDON);
}
