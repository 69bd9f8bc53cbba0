import { writeSync } from "node:fs";
import { InputError } from "../../core/errors.ts";
import { loadMpi } from "../../native/mpi.ts";
import { noteReported } from "../../native/notes.ts";
import { type Launch, offersMpi } from "./launchers.ts";
import type { RankLink } from "./transport.ts";

/** Joins the job that a launcher has started. Gives nothing if it turns out to have this one rank. */
export function joinMpi(
  launched: Launch,
  askedRanks: number | undefined,
  timeoutSeconds: number,
): { link: RankLink; ranksOnHost: number } | undefined {
  if (!offersMpi(process.env)) {
    throw new InputError(
      `srun started ${launched.leastRanks} tasks without MPI. Use \`srun --mpi=pmix\`, or \`srun -n 1\` for one rank.`,
    );
  }
  const mpi = loadMpi();
  const { rank, ranks, ranksOnHost } = mpi.start(timeoutSeconds);
  const isApart = ranks !== (launched.ranks ?? Math.max(ranks, launched.leastRanks));
  const isContradicted = ranks !== (askedRanks ?? ranks);
  if (isApart || isContradicted || ranks === 1) mpi.finish();
  if (isApart) {
    throw new InputError(
      `${launched.ranks ?? "several"} ranks were started, but MPI sees ${ranks}, so each would run the whole system. ` +
        "Start them with `srun --mpi=pmix`, or with the mpirun of the MPI that is on PATH.",
    );
  }
  if (ranks === 1) return undefined;
  if (isContradicted)
    throw new InputError(`--ranks ${askedRanks} contradicts the ${ranks} that mpirun or srun started.`);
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
      noteReported();
      mpi.abort(failure instanceof InputError ? 2 : 1);
    },
  };
  return { link, ranksOnHost };
}
