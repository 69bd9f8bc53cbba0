// What bin/supervise.sh starts: `watch PID` beside a simulator, and `report PID STATUS` after one that died.
import { report } from "./report.ts";
import { watch } from "./watch.ts";

const [task, pid, status] = process.argv.slice(2);
// Slurm sends these to every process of a step.
for (const signal of ["SIGUSR1", "SIGUSR2"]) process.on(signal, () => {});
process.stderr.on("error", () => {});
if (task === "watch") await watch(Number(pid));
else process.exitCode = report(Number(pid), Number(status));
