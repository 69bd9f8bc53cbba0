import t from "tap";
import { rtl } from "bifocal/bridge";
import { read, write } from "bifocal/protocols";
import { play, wordsOf } from "./script.js";

const Oracle = rtl({ top: "oracle", sources: ["fixtures/oracle.sv"] });
const QUESTIONS =
  "cycles random time request slverr decerr badId noLast silence print finish fatal assert edges seeded".split(" ");
const ask = (question, offset = 0, bytes = 8) => read(16 * QUESTIONS.indexOf(question) + offset, bytes);
const consult = (script, options) => play(Oracle, { ports: ["a", ["b", 0], ["b", 1]], ...options }, script);
const answers = async (script, options) => (await consult(script, options)).responses.map(wordsOf);

t.test("clocks keep their own exact periods", async (t) => {
  const params = { clock: "3GHz", clocks: { b_clk: "7ns" }, resetCycles: 5 };
  const { responses } = await consult(
    [
      [9999, ask("cycles")],
      [9999.1, ask("time")],
      [10999, ask("edges")],
      [700, read(4, 4), 1],
      [800, read(12, 4), 2],
    ],
    { params },
  );
  t.same(wordsOf(responses[0]), [30_000, Math.ceil(10_000 / 7)]);
  t.same(wordsOf(responses[1]), [10_000_333, 0]);
  t.same(
    wordsOf(responses[2]),
    [5, 1 + Math.floor((11_000 + 3.5) / 7)],
    "reset cycles; falling edges, with the one before time 0",
  );
  t.same([responses[3].time, ...wordsOf(responses[3])], [707 + 7 + 1, (101 << 16) | 4]);
  t.same([responses[4].time, ...wordsOf(responses[4])], [805 + 7 + 1, (115 << 16) | (1 << 5) | 12]);
});

t.test("a request within a beat is narrow and aligned", async (t) => {
  const { responses } = await consult([
    [0, ask("request", 4, 4)],
    [0, ask("request", 10, 2)],
    [0, ask("request", 2, 4)],
  ]);
  const seen = responses.map(({ data }) => ({ size: data[1] >> 4, address: data[0] }));
  t.same(seen, [
    { size: 2, address: 0x34 },
    { size: 1, address: 0x3a },
    { size: 3, address: 0x30 },
  ]);
});

t.test("error responses", async (t) => {
  const { responses } = await consult([
    [0, ask("slverr")],
    [0, ask("decerr")],
    [0, write(0, Uint8Array.of(1))],
  ]);
  t.same(
    responses.map(({ status }) => status),
    ["failed", "unmapped", "failed"],
  );
});

t.test("random numbers follow the seed and the instance's name", async (t) => {
  const draw = async (options) =>
    (
      await answers(
        [
          [0, ask("random")],
          [0, ask("random")],
        ],
        options,
      )
    ).flat();
  const first = await draw();
  t.equal(new Set([...first, ...(await draw({ seed: 2 })), ...(await draw({ name: "other" }))]).size, 12);
  t.same(await draw(), first);
  const seeded = [
    [0, ask("seeded")],
    [0, ask("seeded")],
  ];
  const sequence = await answers(seeded);
  t.notSame(sequence[0], sequence[1]);
  t.same(await answers(seeded, { seed: 2 }), sequence, "$random(seed) follows its own seed alone");
});

t.test("output is tagged, and loose inputs are named", async (t) => {
  let output = "";
  const { result } = await consult([[41, ask("print")]], { onOutput: (text) => (output += text) });
  t.match(output, /^\[42ns\] dut: hello, world 42\n\[1.044us\] dut: goodbye\n$/);
  t.same(result.info.warnings, ["dut: these inputs of oracle are held at 0: eval."]);
});

t.test("a design that fails ends the run, and not the process", async (t) => {
  const fails = (question, message) =>
    t.rejects(consult([[41, ask(question)]]), { name: "SimulationError", message }, question);
  await fails("fatal", /^dut at 42ns: \/.*fixtures\/oracle.sv:32: .*\n.*out of luck/);
  await fails("assert", /^dut at 42ns: .*oracle.sv:33: /);
  await fails("badId", /^dut at .*: a, cycle 43: rvalid was high with ID 1/);
  await fails("noLast", /a, cycle 44: rlast was low on the last beat/);
  await fails("silence", /deadlock[^]*dut waits for rvalid for a read of 8 bytes at 0x80 on a/);
  await fails("finish", /deadlock[^]*the design ran \$finish at 42ns/);
});

t.test("a design that cannot be saved runs, and says why", async (t) => {
  const Queued = rtl({ top: "queued", sources: ["fixtures/queued.sv"] });
  const { responses } = await play(
    Queued,
    { ports: ["axi"] },
    [0, 1, 2].map(() => [0, read(0, 4)]),
  );
  t.same(responses.flatMap(wordsOf), [0, 1, 2]);
  const saving = play(Queued, { ports: ["axi"], checkpointAt: "1ns", out: t.testdir({}) }, []);
  await t.rejects(saving, { name: "InputError", message: /dut.*has a queue/ });
});

t.test("bad input", async (t) => {
  t.throws(() => rtl({ top: "oracle", source: [] }), { name: "InputError", message: /Did you mean "sources"/ });
  await t.rejects(consult([], { params: { clocks: { c_clk: "1GHz" } } }), {
    name: "InputError",
    message: /unknown clock "c_clk"/,
  });
  await t.rejects(play(Oracle, { ports: ["s_axi"] }, []), { name: "InputError", message: /unknown port "s_axi"/ });
  t.equal(rtl({ top: "oracle", sources: ["./fixtures/oracle.sv"] }), Oracle, "like designs share a class");
});
