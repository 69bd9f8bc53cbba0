// scripts/test-mpich.sh runs these, and the other tests that start mpirun, on MPICH too.
import { run } from "bifocal";
import t from "tap";
import { launcherOf } from "#dist/runtime/transports/launchers";
import { bifocal, folderWith, inRoot, resultsText } from "../support/command.js";
import { IS_HYDRA, MPI_ENV, startMpi } from "../support/mpi.js";

const FAULTY = inRoot("test/runtime/fixtures/faulty.ts");
const plain = folderWith(t);
await run(FAULTY, { out: plain });

async function givesPlainResults(t, ranks, more, options) {
  const out = folderWith(t);
  const ended = await startMpi(ranks, ["run", FAULTY, "--partition", "linear", "--out", out, ...more], options).ended;
  t.match(ended, { status: 0, stderr: /^$/, stdout: ranks > 1 ? `${ranks} workers over MPI` : "Done" });
  t.same([ended.stdout.match(/first is in process/g).length, resultsText(out)], [1, resultsText(plain)]);
}

t.test("a run that outlasts many heartbeats ends cleanly", async (t) => {
  await givesPlainResults(t, 3, ["--set", "fault=slow", "--peer-timeout", "3s"]);
});

t.test("ranks may be started through Node", (t) => givesPlainResults(t, 2, [], { throughNode: true }));

t.test(
  "mpiexec -pmi-port, which does not say how many ranks there are",
  { skip: !IS_HYDRA && "MPICH's" },
  async (t) => {
    for (const ranks of [1, 2]) await givesPlainResults(t, ranks, [], { flags: ["-pmi-port"] });
  },
);

t.test("each launcher's variables are understood", async (t) => {
  const slurm = { SLURM_PROCID: "1", SLURM_STEP_NUM_TASKS: "2" };
  for (const [variables, rank, ranks, leastRanks] of [
    [{ OMPI_COMM_WORLD_RANK: "3", OMPI_COMM_WORLD_SIZE: "8", PMIX_RANK: "3", ...slurm }, 3, 8, 8],
    [{ PMI_RANK: "3", PMI_SIZE: "8", PMI_FD: "9", ...slurm }, 3, 8, 8],
    [{ PMI_ID: "0", PMI_PORT: "node:1", MPI_LOCALNRANKS: "4", ...slurm }, 0, undefined, 4],
    [{ PALS_RANKID: "1", ...slurm }, 1, 2, 2],
    [{ PALS_RANKID: "12", PALS_LOCAL_SIZE: "4", PMIX_RANK: "12" }, 12, undefined, 13],
    [{ ALPS_APP_PE: "0" }, 0, undefined, 1],
    [{ PMIX_RANK: "2" }, 2, undefined, 3],
  ])
    t.strictSame(launcherOf(variables), { rank, ranks, leastRanks });
  t.equal(launcherOf({ SLURM_PROCID: "0", SLURM_NTASKS: "8", PMI_ID: "0" }), undefined, "a batch script is no rank");
});

t.test("a rank that MPI takes for the only one does not run the whole system", { skip: IS_HYDRA }, async (t) => {
  const env = { ...MPI_ENV, PALS_RANKID: "0", PALS_LOCAL_SIZE: "2", OMPI_MCA_ess_singleton_isolated: "1" };
  const ended = bifocal(["run", FAULTY, "--out", folderWith(t)], { env: { ...env, OMPI_MCA_btl: "self" } });
  t.match(ended, { status: 2, stderr: /several ranks were started, but MPI sees 1/ });
});
