import { spawnSync } from "node:child_process";
import t from "tap";
import { cgroupLimit } from "#dist/runtime/heap";
import { COMMAND, folderWith, plainEnv } from "../support/command.js";

const GIB = 2 ** 30;
const STEP = "slurm/job_7/step_0";
/** Slurm limits the job, and runs the task in a group below it. */
const CGROUPS = {
  "version 2": {
    "proc/self/cgroup": `0::/${STEP}\n`,
    "sys/fs/cgroup/slurm/job_7/memory.max": `${GIB}\n`,
    [`sys/fs/cgroup/${STEP}/memory.max`]: "max\n",
  },
  "version 1": {
    "proc/self/cgroup": `5:cpu,cpuacct:/other\n4:memory:/${STEP}\n0::/\n`,
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
    "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": `${GIB}\n`,
    [`sys/fs/cgroup/memory/${STEP}/memory.limit_in_bytes`]: `${2 * GIB}\n`,
  },
  "a container, which sees its own group as the root": {
    "proc/self/cgroup": "0::/\n",
    "sys/fs/cgroup/memory.max": `${GIB}\n`,
  },
};

for (const [name, files] of Object.entries(CGROUPS)) {
  t.test(`the heap is sized from the limit of a cgroup: ${name}`, async (t) => {
    const root = folderWith(t, { ...files, "heap.ts": "console.log(process.execArgv[0]);" });
    t.equal(cgroupLimit(root), GIB);
    // The command is shown these files in a mount namespace of its own.
    const mounts =
      "mount --bind sys/fs/cgroup /sys/fs/cgroup && mount --bind proc/self/cgroup /proc/$$/cgroup || exit 77";
    const line = ["--mount", "sh", "-c", `${mounts}; exec "$0" run heap.ts`, COMMAND];
    const { status, stdout } = spawnSync("unshare", line, { cwd: root, env: plainEnv(), encoding: "utf8" });
    if (status !== 2) return t.pass("a mount namespace needs root", { skip: true });
    t.equal(stdout, `--max-old-space-size=${Math.floor(0.85 * 1024)}\n`);
  });
}
