import { run } from "bifocal";
import { calibrate, readFit } from "bifocal/fidelity";
import { appendFileSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { bifocal, folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";
import { MEMORIES } from "./support.js";

const COUNTER = readFileSync(inRoot("test/fidelity/fixtures/counter-twin.ts"), "utf8");
const cwd = folderWith(t, {
  "made/twins/counter.ts": COUNTER,
  "twice.ts": COUNTER.replace("++state.reads", "(state.reads += 2)"),
  "refusing.ts": COUNTER.replace("0x10000", "0x180"),
  "throws.ts": COUNTER.replace("++state.reads", "state.none.reads"),
  "misspelt.ts": COUNTER.replace('0x10000) return "failed', '0x180) return "error'),
  "closure.ts": COUNTER.replace("reads: 0", "reads: 0, next: () => 1"),
  "partial.ts": "export default { state: () => 0, read() {} };",
  "script.ts": `
    import { system } from "bifocal";
    import { ScriptCore, SimpleMemory } from "bifocal/models";
    export default system({}, (sys) => {
      const reads = [1, 2, 3, 4].map((expect) => ({ read: 0x100, size: 1, expect }));
      const steps = [{ write: 8, value: 7 }, ...reads, { read: 8, expect: 7 }, { read: 0x10000, status: "failed" }];
      sys.connect(sys.add("cpu", ScriptCore, { steps }).mem, sys.add("ram", SimpleMemory).mem, "1ns");
    });`,
});
const options = {
  target: "node0.ram",
  kind: "memory-target",
  set: { memory: "counts", range: "512B", pattern: "stream", verify: false },
};

t.test("a twin gives a surrogate its function", async (t) => {
  const fit = await calibrate(MEMORIES, {
    ...options,
    twin: join(cwd, "made/twins/counter.ts"),
    out: join(cwd, "made/fit.json"),
  });
  t.equal(fit.timing.readLatency * fit.timing.cycleNs, 20);
  t.hasStrict(fit.validated, { worst: { runTime: 0, meanLatency: 0 } });
  t.same(fit.range.addresses, [0, 511], "it is known only where it was checked");

  renameSync(join(cwd, "made"), join(cwd, "moved"));
  t.equal(readFit(join(cwd, "moved/fit.json")).twin.file, "twins/counter.ts", "the fit and its twin move together");
  const swap = `*ram=${cwd}/moved/fit.json`;
  const { status } = await keepsInvariant(t, join(cwd, "script.ts"), { swap });
  t.equal(status, "done", "the counter counts, and the twin refuses what it should");
  await t.rejects(run(join(cwd, "script.ts"), { swap: `${swap}@1us` }), /does not say what its state is/);

  appendFileSync(join(cwd, "moved/twins/counter.ts"), "// Edited.\n");
  const refused = bifocal(["run", "script.ts", "--swap", swap], { cwd });
  t.equal(refused.status, 2);
  t.match(refused.stderr, /twin .*counter.ts has changed since it was checked.*--trust-twins/);
  const edited = bifocal(["run", "script.ts", "--swap", swap, "--trust-twins"], { cwd });
  t.match(edited.stdout + edited.stderr, /its twin .*counter.ts has changed since it was checked/);
});

t.test("a twin that is wrong is refused", async (t) => {
  const refuses = (twin, message) =>
    t.rejects(calibrate(MEMORIES, { ...options, twin: twin && join(cwd, twin) }), { name: "InputError", message });
  await refuses(undefined, /not plain storage.*--twin FILE/);
  await refuses("twice.ts", /differs from the twin .*twice.ts: the read of 8 bytes at 0x100 returned 0x1 .* has 0x2/);
  await refuses("refusing.ts", /was "ok", and is "failed" in the twin/);
  const line = COUNTER.split("\n").findIndex((text) => text.includes("++state.reads")) + 1;
  await refuses("throws.ts", new RegExp(`throws.ts failed on a read of 8 bytes at 0x100.*throws.ts:${line}\\)`));
  await refuses("misspelt.ts", /returns nothing, "unmapped" or "failed", not "error"/);
  await refuses("closure.ts", /must be plain data/);
  await refuses("partial.ts", /lacks write\(\)/);
  await refuses("absent.ts", /cannot read .*absent.ts/);
});
