import { run } from "bifocal";
import { readFit } from "bifocal/fidelity";
import { packetContract } from "bifocal/protocols";
import t from "tap";
import { importFile } from "#dist/runtime/load";
import { inRoot } from "../../support/command.js";
import { keepsContract } from "../../support/contract.js";
import { keepsInvariant } from "../../support/invariant.js";
import { edited, holds, learnt } from "./support.js";

const BLOCKS = inRoot("test/fidelity/learned/blocks.ts");

t.test("a block that passes packets on", async (t) => {
  const { fit, swap } = await learnt(t, BLOCKS, "block", { count: 60 });
  await holds(t, BLOCKS, swap, { size: [24, 200], interval: ["0ns", "100ns"], clock: ["1GHz", "400MHz"] });
  await keepsInvariant(t, BLOCKS, { swap });
  const { Stage } = await importFile(BLOCKS);
  const subject = (sys) => {
    const block = sys.add("block", Stage);
    return { input: block.in, output: block.out };
  };
  await keepsContract(t, packetContract(subject), { swap });
  t.throws(() => readFit(edited(t, fit, ({ relay }) => relay.paths.pop())), /two entries for each group/);
  t.throws(() => readFit(edited(t, fit, ({ relay }) => (relay.windows[0] = 0))), /at relay\.windows\[0\]/);
});

t.test("a stream block without a function is timing-only", async (t) => {
  const set = { block: "digest", count: 60 };
  const { fit, swap } = await learnt(t, BLOCKS, "block", set);
  t.match(fit.relay.yield, { packets: 1, bytesPerByte: 0, bytesPerPacket: 32 });
  await holds(t, BLOCKS, swap, { ...set, size: [24, 200] });
  t.match((await run(BLOCKS, { swap, set })).info.warnings.join(), /timing-only/);
});
