import { run } from "bifocal";
import { calibrate, validate } from "bifocal/fidelity";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";

t.setTimeout(900_000);

const SYSTEM = inRoot("rtl-examples/manycore/system.ts");
const ALONE = { cores: 1, network: "crossbar", memory: "simple", channels: 1, frames: 0 };

const out = join(folderWith(t), "core.json");
const swap = `tile*.core=${out}`;
await calibrate(SYSTEM, { target: "tile*.core", kind: "memory-initiator", set: ALONE, out });

t.test("surrogates of the RTL core drive the RTL mesh, controllers and NIC as the cores do", async (t) => {
  // The programs and the NIC's host check their own results, so a byte lost on the way fails the run.
  const { passed } = await validate(SYSTEM, { swap, set: { cores: 2, frames: 8 } });
  t.ok(passed);
});

t.test("another program in the loader makes the fit stale", async (t) => {
  const { info } = await run(SYSTEM, { swap, set: { ...ALONE, program: "triad" } });
  t.ok(info.warnings.some((warning) => warning.includes("stale for tile0.core: its program has changed")));
});

t.test("every program gets its answer on the TypeScript core", async (t) => {
  for (const program of ["triad", "chase", "phases"]) {
    const { status, stats } = await run(SYSTEM, { set: { ...ALONE, core: "riscv", program } });
    t.same([status, stats["tile0.console.exitStatus"]], ["done", 0], program);
  }
});
