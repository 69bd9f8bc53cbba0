// What a launcher says, in its variables, of the job that this process is a rank of.
type Variables = Readonly<Record<string, string | undefined>>;

export interface Launch {
  rank: number | undefined;
  /** Undefined if only MPI can tell. */
  ranks: number | undefined;
  /** How many ranks there are at the least. */
  leastRanks: number;
}

/** The variables for the rank, the count of ranks, and the count on this host. mpiexec goes before an srun that started it. */
const LAUNCHERS: readonly { rank: string; ranks?: string; onHost?: string; needs?: string }[] = [
  { rank: "OMPI_COMM_WORLD_RANK", ranks: "OMPI_COMM_WORLD_SIZE" },
  // Hydra, which is the mpiexec of MPICH, MVAPICH and Intel MPI; and srun --mpi=pmi2.
  { rank: "PMI_RANK", ranks: "PMI_SIZE" },
  // Hydra with -pmi-port.
  { rank: "PMI_ID", onHost: "MPI_LOCALNRANKS", needs: "PMI_PORT" },
  { rank: "SLURM_PROCID", ranks: "SLURM_STEP_NUM_TASKS" },
  // HPE Cray's mpiexec and aprun; the aprun of earlier Crays; and whatever else speaks PMIx or PMI.
  { rank: "PALS_RANKID", onHost: "PALS_LOCAL_SIZE" },
  { rank: "ALPS_APP_PE" },
  { rank: "PMIX_RANK" },
  { rank: "PMI_RANK" },
];

/** Nothing if no launcher started this process. */
export function launcherOf(variables: Variables): Launch | undefined {
  const numberIn = (name: string | undefined): number | undefined =>
    name !== undefined && /^\d+$/.test(variables[name] ?? "") ? Number(variables[name]) : undefined;
  const found = LAUNCHERS.find(
    ({ rank, ranks, needs }) => numberIn(ranks ?? rank) !== undefined && (needs === undefined || needs in variables),
  );
  if (found === undefined) return undefined;
  const [rank, ranks] = [numberIn(found.rank), numberIn(found.ranks)];
  return { rank, ranks, leastRanks: ranks ?? Math.max((rank ?? 0) + 1, numberIn(found.onHost) ?? 1) };
}

/** Whether the launcher has set up a way for MPI to find the other ranks. A bare srun does not. */
export function offersMpi(variables: Variables): boolean {
  return Object.keys(variables).some((name) => /^(OMPI_COMM|PMIX?|PALS|ALPS|I_MPI_PMI)_/.test(name));
}
