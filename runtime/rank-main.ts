// The entry point of a rank that `--ranks` starts. Rank 0, its parent, reports for it.
import { once } from "node:events";
import { InputError, SimulationError } from "../core/errors.ts";
import { HEEDS_SIGTERM } from "../native/notes.ts";
import type { RankOrders } from "./launch.ts";
import { runRank } from "./rank.ts";
import { accept } from "./transports/zeromq-join.ts";

process.on("disconnect", () => process.exit(1));
// A terminal sends these to the whole process group. Rank 0 acts on them, and tells the others between windows.
for (const signal of ["SIGINT", "SIGUSR1", "SIGUSR2"]) process.on(signal, () => {});
const abort = new AbortController();
if (HEEDS_SIGTERM) process.on("SIGTERM", () => abort.abort());

const [{ file, job, invitation, timeoutSeconds }] = (await once(process, "message")) as [RankOrders];
try {
  const link = await accept(invitation, {
    threads: job.threads ?? 1,
    timeoutSeconds,
    listen: undefined,
    check: () => {},
  });
  process.send!(link.rank);
  await runRank(file, job, { signal: abort.signal }, link, job.ranks);
} catch (error) {
  if (!(error instanceof InputError || error instanceof SimulationError)) throw error;
}
process.send!("finished", () => process.exit(0));
