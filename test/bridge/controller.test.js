import t from "tap";
import { run } from "bifocal";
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
    await t.resolves(run(system), name);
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
