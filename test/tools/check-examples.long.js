import { checkSystem } from "bifocal";
import t from "tap";
import { inRoot } from "../support/command.js";

// Their models have private fields, run ahead, settle late or read traces, none of which breaks a rule.
for (const name of ["power", "dram"]) {
  t.test(`a check passes examples/${name}.ts`, async (t) => {
    const { passed, difference } = await checkSystem(inRoot(`examples/${name}.ts`), { until: "20us" });
    t.same([passed, difference], [true, undefined]);
  });
}
