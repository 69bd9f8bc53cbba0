import { statSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { run, system } from "bifocal";
import { inspectRtl, rtl } from "bifocal/bridge";
import { read, write } from "bifocal/protocols";
import { folderWith, inRoot, resultsText } from "../support/command.js";
import { OPTIONS } from "./fixtures/shapes/system.js";
import { runPins } from "./pins.js";
import { play } from "./script.js";

const Shapes = rtl(OPTIONS);
const pack = (width, values) =>
  values.reduceRight((sum, value) => (sum << BigInt(width)) | BigInt.asUintN(width, BigInt(value)), 0n);
const bitsOf = (real) => new BigUint64Array(Float64Array.of(real).buffer)[0];
const act = (action, options) => runPins(Shapes, { steps: [[5, "action", action]], outputs: ["counted"] }, options);

t.test("interfaces, arrays, structs, reals and plusargs", async (t) => {
  const inputs = {
    ...{ near_question: 41, far_question: 2 ** 39, lanes_1_question: 10, lanes_2_question: 20, loose_question: 99 },
    ...{
      pairs: pack(4, [2, 3, -1, 7, -8, -8, 1, 1, 1, 1, 1, 1]),
      modes: 0b01,
      level: bitsOf(-1.25),
      record_tag: 5,
      record_pair: 0x81,
    },
  };
  const expected = {
    ...{ near_answer: 42, far_answer: 2 ** 39 - 1, lanes_1_answer: 11, lanes_2_answer: 22, loose_answer: 99 },
    ...{
      products: Number(pack(9, [6, -7, 64, 1, 2, 3])),
      doubled: bitsOf(-2.5),
      plus: 12,
      copies_1_tag: 5,
      copies_1_pair: 0x81,
    },
  };
  const steps = [...Object.entries(inputs).map((input) => [1, ...input]), [3, "near_strobe", 1]];
  const bench = { steps, outputs: Object.keys(expected), params: { plusargs: ["+gain=12"] } };
  t.strictSame((await runPins(Shapes, bench, { until: "10ns" })).last, expected);
});

t.test("what an interface leaves open is asked for", async (t) => {
  const refuses = (loose, message) =>
    t.throws(() => inspectRtl({ ...OPTIONS, interfaces: { loose } }), { name: "InputError", message });
  refuses({}, /loose: without a modport.*modport: "taker"/);
  refuses({ modport: "take" }, /Did you mean "taker"/);
});

t.test("exposed variables", async (t) => {
  let seen;
  class Probed extends Shapes {
    setup() {
      super.setup();
      this.poke("rows", -2n, 2);
      seen = [this.peek("setting")];
      this.poke("setting", 7);
    }
    finish() {
      seen.push(this.peek("rows", 2), this.peek("rows", 3));
      t.throws(() => this.poke("setting", 4096), /12 bits/);
      t.throws(() => this.peek("rows", 4), /elements 0 to 3/);
    }
  }
  const { last } = await runPins(Probed, { outputs: ["looked_up", "echoed"] }, { until: "10us" });
  t.strictSame([last, seen], [{ looked_up: 2n ** 100n - 2n, echoed: 8 }, [0xabcn, 2n ** 100n - 2n, 0n]]);

  const { responses } = await play(Shapes, { ports: ["rows"] }, [
    [0, write(16, new Uint8Array(16).fill(0xff))],
    [9000, read(27, 6)],
    [9000, read(63, 2)],
  ]);
  t.same([[...responses[1].data], responses[2].status], [[0xff, 0x0f, 0, 0, 0, 0], "unmapped"]);
  t.throws(() => rtl({ ...OPTIONS, expose: { rows: "bank[1].inner.row" } }), /Did you mean "rows"/);
});

t.test("DPI globals start afresh in each run, and are shared in a fixed order", async (t) => {
  for (let round = 0; round < 2; round++) t.same((await act(1, { until: "15ns" })).last, { counted: 100 });
  const { changes } = await act(5, { until: "20us" });
  t.same(changes, [[7004, "counted", 2 ** 32 - 1]], "a cycle that calls DPI is never skipped");

  const [file, folder] = [inRoot("test/bridge/fixtures/shapes/system.js"), folderWith(t)];
  await run(file, { out: join(folder, "one") });
  await run(file, { out: join(folder, "two"), threads: 2, partition: "round-robin" });
  t.equal(resultsText(join(folder, "two")), resultsText(join(folder, "one")));
  await t.rejects(run(file, { out: folder, checkpointAt: "5ns" }), {
    name: "InputError",
    message: /calls DPI functions/,
  });
});

t.test("a cycle that writes or reads a file is never skipped", async (t) => {
  const path = join(folderWith(t), "marks");
  const bench = (action, use) => ({
    steps: [[5, "action", action]],
    outputs: ["counted"],
    params: { plusargs: [`+${use}=${path}`] },
  });
  await runPins(Shapes, bench(6, "write"), { until: "10us" });
  t.equal(statSync(path).size, 9995);
  t.same((await runPins(Shapes, bench(7, "read"), { until: "20us" })).changes, [[10_000, "counted", 1]]);
});

t.test("writing to standard error is tagged like $display", async (t) => {
  t.equal((await act(2, { until: "7ns" })).output, "[5ns] dut: shapes says 0\n[6ns] dut: shapes says 1\n");
});

t.test("$finish ends the run if there is no other workload", async (t) => {
  const { result } = await act(3);
  t.same([result.endTime, result.info.endedBy, result.stats["dut.cycles"]], [14_000, "workloads", 15]);
  t.equal((await act(3, { until: "1us" })).result.endTime, 14_000);
  t.equal((await act(0, { until: "5ms" })).result.stats["dut.cycles"], 5e6, "with --until it need not finish");
  await t.rejects(act(0), { name: "SimulationError", message: /deadlock[^]*dut waits for the design to run \$finish/ });
  const unawaited = system({}, (sys) => void sys.add("dut", Shapes, { workload: false }));
  await t.rejects(run(unawaited), { name: "InputError", message: /nothing would end this run/ });
});

t.test("logic that does not settle is placed", async (t) => {
  const message = /^dut at 5ns: the logic does not converge.*\n.*shapes.sv:30: shapes.ring/;
  await t.rejects(act(4, { until: "10ns" }), { name: "SimulationError", message });
});

t.test("a process that waits is simulated", async (t) => {
  const Waiter = rtl({ top: "waiter", sources: ["fixtures/waiter.sv"] });
  const bench = (...steps) => ({ params: { clock: "10ns" }, steps, outputs: ["q", "slow", "late"] });
  const { changes, result } = await runPins(Waiter, bench([11, "d", 7]), { until: "1us" });
  // d is there for the edge at 20 ns. Outputs are seen at the first edge after 20 + 2, 20 + 25 and 40 + 11.
  t.same(changes, [
    [30, "q", 7],
    [50, "slow", 7],
    [60, "late", 1],
  ]);
  t.match(result.info.warnings, [/a process waits at .*waiter.sv:5/]);
  const failing = runPins(Waiter, bench([11, "d", 7], [101, "d", 9]), { until: "1us" });
  await t.rejects(failing, { name: "SimulationError", message: /^dut at 110ns: .*waiter.sv:12: .*\n.*nine/ });
  const saving = runPins(Waiter, bench(), { until: "1us", checkpointAt: "1ns", out: folderWith(t) });
  await t.rejects(saving, { name: "InputError", message: /process that waits/ });
});
