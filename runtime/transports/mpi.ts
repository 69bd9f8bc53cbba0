import { writeSync } from "node:fs";
import { InputError } from "../../core/errors.ts";
import { loadMpi } from "../../native/mpi.ts";
import type { RankLink } from "./transport.ts";

/** How many ranks `mpirun` or `srun` has started this process among; 1 if neither has. */
export function launchedRanks(): number {
  const { OMPI_COMM_WORLD_SIZE, PMI_SIZE, SLURM_STEP_NUM_TASKS } = process.env;
  return Number(OMPI_COMM_WORLD_SIZE ?? PMI_SIZE ?? SLURM_STEP_NUM_TASKS) || 1;
}

export function joinMpi(timeoutSeconds: number): { link: RankLink; ranksOnHost: number } {
  if (!Object.keys(process.env).some((name) => /^(OMPI_COMM|PMIX?)_/.test(name))) {
    throw new InputError(
      `srun started ${launchedRanks()} tasks without MPI. Use \`srun --mpi=pmix\`, or \`srun -n 1\` for one rank.`,
    );
  }
  const mpi = loadMpi();
  const { rank, ranks, ranksOnHost } = mpi.start(timeoutSeconds);
  if (ranks !== launchedRanks()) {
    mpi.finish();
    throw new InputError(
      `${launchedRanks()} ranks were started, but MPI sees ${ranks}, so each would run the whole system. ` +
        "Start them with `srun --mpi=pmix`, or with the mpirun of the MPI that is on PATH.",
    );
  }
  const link: RankLink = {
    name: "MPI",
    rank,
    ranks,
    exchange(status, to, bytes, from) {
      const received = mpi.exchange(status, to, bytes, from);
      return received === undefined ? [] : [received];
    },
    check() {},
    async close(failure) {
      if (failure === undefined) return mpi.finish();
      writeSync(2, `error: rank ${rank}: ${failure.message}\n`);
      mpi.abort(failure instanceof InputError ? 2 : 1);
    },
  };
  return { link, ranksOnHost };
}
