import t from "tap";
import { run } from "bifocal";
import { rtl } from "bifocal/bridge";
import { debug, memoryContract, read, write } from "bifocal/protocols";
import { play } from "./script.js";

const ram = (params) => rtl({ top: "axi_ram", sources: ["../../rtl-examples/axi-ram/axi_ram.sv"], params });
const lite = (WIDTH) => rtl({ top: "lite_ram", sources: ["fixtures/lite_ram.sv"], params: { WIDTH } });
const Ram = ram({});

const SUBJECTS = {
  "AXI4, 8 bits, 2 IDs": [ram({ DATA_WIDTH: 8, ID_WIDTH: 1 }), "s_axi"],
  "AXI4, 64 bits": [Ram, "s_axi"],
  "AXI4, 512 bits": [ram({ DATA_WIDTH: 512, ID_WIDTH: 10 }), "s_axi"],
  "AXI4-Lite, 32 bits": [lite(32), "S_AXI"],
  "AXI4-Lite, 64 bits": [lite(64), "S_AXI"],
};

for (const [title, [Design, port]] of Object.entries(SUBJECTS)) {
  t.test(`the memory contract: ${title}`, async (t) => {
    for (const { name, system } of memoryContract((sys) => sys.add("ram", Design, { clock: "700MHz" })[port])) {
      await t.resolves(run(system), name);
    }
  });
}

const times = async (script) => (await play(Ram, { ports: ["s_axi"] }, script)).responses.map(({ time }) => time);

// The RAM's first R beat is taken 2 edges after AR. Its first W beat is taken 1 edge after AW, and B 1 after the last.
t.test("the adapter adds no cycle", async (t) => {
  t.same(
    await times([
      [10, read(0, 8)],
      [20.001, read(0, 64)],
      [40, write(0, new Uint8Array(64))],
    ]),
    [10 + 1 + 2 + 1, 21 + 1 + 2 + 7 + 1, 40 + 1 + 1 + 7 + 1 + 1],
  );
});

t.test("both directions move a beat a cycle at once", async (t) => {
  for (const [count, bytes] of [
    [30, 8],
    [4, 6000],
  ]) {
    const script = Array.from({ length: count }, (_, index) => [
      [0, read(index * bytes, bytes)],
      [0, write(0x8000 + index * bytes, new Uint8Array(bytes))],
    ]);
    const end = 1 + 2 + ((count * bytes) / 8 - 1) + 1;
    t.same((await times(script.flat())).slice(-2), [end, end]);
  }
});

t.test("an address beyond the pins is unmapped, not aliased", async (t) => {
  const { responses } = await play(Ram, { ports: ["s_axi"] }, [
    [0, read(0xfff8, 8)],
    [0, read(0xfff9, 8)],
    [0, write(2 ** 40, Uint8Array.of(1))],
  ]);
  t.same(
    responses.map(({ status }) => status),
    ["ok", "unmapped", "unmapped"],
  );
});

t.test("debug accesses work before, during and after the run", async (t) => {
  const { responses, result } = await play(Ram, { ports: ["s_axi"] }, [
    ["init", debug(write(5, Uint8Array.of(1, 2, 3, 4)))],
    [0, write(6, Uint8Array.of(9))],
    [10, debug(read(5, 3))],
    ["complete", debug(read(4, 6))],
  ]);
  t.same([[...responses[2].data], responses[2].time], [[1, 9, 3], 14]);
  t.same([...responses[3].data], [0, 1, 9, 3, 4, 0]);
  t.equal(result.stats["dut.cycles"], 14 + 1000, "untimed cycles are not counted; the run stops 1 µs after its work");
});
