import t from "tap";
import { run, system } from "bifocal";
import { PatternCore } from "bifocal/models";
import { memoryContract, read } from "bifocal/protocols";
import { BankedController } from "./examples.js";
import { play } from "./script.js";

const [T_CL, T_RCD, T_RP, T_REFI, T_RFC] = [11, 11, 11, 6240, 128];
const line = (bank, row, column = 0) => read((row * 8 + bank) * 4096 + column * 64, 64);

/** Cycles from each request's arrival to its last beat. */
async function latencies(script) {
  const { responses } = await play(BankedController, { ports: ["s_axi"] }, script);
  return responses.map(({ time }, index) => time - script[index][0] - 2);
}

t.test("the memory contract, with responses out of order", async (t) => {
  for (const { name, system } of memoryContract((sys) => sys.add("dram", BankedController).s_axi, { base: 0x7f00 })) {
    t.ok((await run(system)).stats["tester.checked"] > 500, name);
  }
});

// A cycle in the queue, the column latency, a cycle in the output register, and three more beats.
const HIT = 1 + T_CL + 1 + 3;

t.test("latency depends on the open row", async (t) => {
  const script = [
    [0, line(0, 0)],
    [100, line(0, 0, 1)],
    [200, line(0, 1)],
    [300, line(1, 1)],
  ];
  t.same(await latencies(script), [T_RCD + HIT, HIT, T_RP + T_RCD + HIT, T_RCD + HIT]);
});

t.test("a hit overtakes an older miss", async (t) => {
  const [, miss, hit] = await latencies([
    [0, line(0, 0)],
    [10, line(1, 0)],
    [100, line(0, 1)],
    [101, line(1, 0, 1)],
  ]).then((all) => all.slice(1));
  t.same([miss, hit], [T_RP + T_RCD + HIT, HIT]);
});

t.test("refresh blocks every bank and closes its row", async (t) => {
  const [, late] = await latencies([
    [0, line(0, 0)],
    [T_REFI - 1, line(0, 0)],
  ]);
  t.equal(late, T_RP + T_RFC - 1 + T_RCD + HIT);
});

t.test("results do not depend on how far the run loop runs ahead", async (t) => {
  const results = [];
  // The decision delay bounds run-ahead: to less than a cycle, to a few, and hardly at all.
  for (const decisionDelay of ["300ps", "7ns", "1us"]) {
    const busy = system({}, (sys) => {
      sys.configure({ decisionDelay, until: "20us" });
      sys.copies("node", 3, (node) => {
        const traffic = {
          pattern: "random",
          requests: 1e6,
          range: "256KiB",
          accessSize: 48,
          writeShare: 0.4,
          verify: true,
        };
        const cpu = node.add("cpu", PatternCore, { ...traffic, outstanding: 100 });
        node.connect(cpu.mem, node.add("dram", BankedController, { clock: "933MHz" }).s_axi, "40ns");
      });
    });
    results.push((await run(busy)).stats);
  }
  t.equal(results[0]["node2.dram.cycles"], 20 * 933);
  t.ok(results[0]["node2.cpu.reads"] > 500);
  t.strictSame(results[1], results[0]);
  t.strictSame(results[2], results[0]);
});
