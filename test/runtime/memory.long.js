import { join } from "node:path";
import t from "tap";
import { bifocal, folderWith, inRoot } from "../support/command.js";

const HUNGRY = `
import { model, param, system, timer } from "bifocal";
class Part extends model({
  help: "", params: { leaks: param.boolean(false, "") }, timers: { tick: timer("") },
  state: () => ({ kept: [new Array(100).fill(0)] }),
}) {
  setup() { if (this.params.leaks) this.onTick(); }
  onTick() { this.state.kept.push(new Array(50).fill(0)); this.timers.tick.after(1); }
}
export default system({ copies: 1, leaks: false }, (sys, { copies, leaks }) => {
  sys.configure({ until: "1s" });
  sys.copies("node", copies, (group) => group.add("part", Part, { leaks }));
});`;

t.test("a system too large for its memory is refused, and one that fits is not", async (t) => {
  const cwd = folderWith(t, { "hungry.ts": HUNGRY });
  const env = { NODE_OPTIONS: "--max-old-space-size=128" };
  for (const [status, stderr, ...args] of [
    [2, /1000000 components need over \d+ MiB on each worker/, "hungry.ts", "--set", "copies=1000000"],
    [2, /node\d+: the system needs over \d+ MiB/, inRoot("examples/mesh.ts"), "--set", "side=1500"],
    [2, /the system needs over \d+ MiB/, "hungry.ts", "--set", "leaks=true"],
    [0, /^$/, "hungry.ts", "--set", "copies=50000"],
  ])
    t.match(bifocal(["run", ...args, "--out", join(cwd, "out")], { cwd, env }), { status, stderr });
});
