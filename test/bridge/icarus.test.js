import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import t from "tap";
import { run } from "bifocal";
import { bifocal, folderWith, inRoot, resultsText } from "../support/command.js";
import { BENCH, CYCLES, INPUTS, mixerIn } from "./fixtures/mixer/system.js";
import { runPins } from "./pins.js";

const MIXER = inRoot("test/bridge/fixtures/mixer");
const SYSTEM = join(MIXER, "system.js");
const folder = folderWith(t);

/** What a plain testbench sees: for each rising edge, its time in nanoseconds and then every output. */
function traceByIcarus() {
  const widths = Object.values(INPUTS);
  const lines = Array.from({ length: CYCLES }, (_, cycle) =>
    widths.reduce((sum, width, pin) => (sum << BigInt(width)) | BENCH.steps[widths.length * cycle + pin][2], 0n),
  );
  fs.writeFileSync(join(folder, "steps.hex"), lines.map((line) => `${line.toString(16)}\n`).join(""));
  fs.copyFileSync(join(MIXER, "rom.hex"), join(folder, "rom.hex"));
  const program = join(folder, "testbench");
  execFileSync("iverilog", ["-o", program, `-Ptestbench.STEPS=${CYCLES}`, "-f", "mixer.f", "testbench.v"], {
    cwd: MIXER,
  });
  const printed = execFileSync("vvp", [program], { cwd: folder, encoding: "utf8" });
  return printed.match(/^\d.*/gm).map((line) => line.split(/ +/).map(BigInt));
}

const expected = traceByIcarus();

/** The same table, from changes that are in the order of their times. */
function traceOf(changes, rows = expected, pins = BENCH.outputs) {
  const [values, left] = [{}, changes.toReversed()];
  return rows.map(([time]) => {
    while (left.at(-1)?.[0] <= time) values[left.at(-1)[1]] = left.pop()[2];
    return [time, ...pins.map((pin) => BigInt(values[pin] ?? 0))];
  });
}

/** The changes of the top module's signals in a VCD file whose unit is 1 ps. */
function changesIn(path) {
  const [header, body] = fs.readFileSync(path, "utf8").split("$enddefinitions");
  const names = [...header.slice(header.indexOf("module mixer")).matchAll(/\$var \w+ +\d+ (\S+) (\w+)/g)];
  let time;
  return [...body.matchAll(/^(?:#(\d+)|b?([01]+) ?(\S+))$/gm)].flatMap(([, now, bits, code]) => {
    if (now !== undefined) time = now / 1000;
    return names.filter((name) => name[1] === code).map((name) => [time, name[2], BigInt(`0b${bits}`)]);
  });
}

const pinsFrom = (base, options) => runPins(mixerIn(base), BENCH, { until: `${10 * CYCLES}ns`, ...options });
const asText = (rows) => rows.map((row) => row.join(" "));

t.test("every pin at every edge is as Icarus Verilog has it", async (t) => {
  const { changes, result } = await pinsFrom(MIXER);
  t.equal(expected.length, 500 + 358 - 72, "edges of either clock");
  t.same(asText(traceOf(changes)), asText(expected));
  t.match(result.info.warnings, [/delays of mixer, the first at .*mixer.v:\d+, are taken as zero/]);
});

t.test("files as people save them, in a folder with spaces", async (t) => {
  const base = join(folder, "my design (2)");
  fs.cpSync(MIXER, base, { recursive: true });
  const edit = (file, change) => fs.writeFileSync(join(base, file), change(fs.readFileSync(join(MIXER, file), "utf8")));
  const onWindows = (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`;
  for (const file of ["mixer.v", "include/widths.vh", "mixer.f"]) edit(file, onWindows);
  edit("rom.hex", (text) => Buffer.from(onWindows(text), "utf16le"));
  t.same(asText(traceOf((await pinsFrom(base)).changes)), asText(expected));

  const out = join(folder, "saved");
  await run(SYSTEM, { out, set: { base }, checkpointAt: "1us" });
  edit("rom.hex", (text) => text.replace("03", "04"));
  t.notSame(asText(traceOf((await pinsFrom(base)).changes)), asText(expected), "a new memory file is read");
  await t.rejects(run(SYSTEM, { restore: out, set: { base } }), { name: "InputError", message: /dut/ });
  fs.rmSync(join(base, "rom.hex"));
  await t.rejects(pinsFrom(base), {
    name: "InputError",
    message: /dut: \$readmem cannot open "rom.hex", as .*my design/,
  });
});

t.test("waveforms", async (t) => {
  const into = async (name, options) => {
    const out = join(folder, name);
    await run(SYSTEM, { out, ...options });
    return { out, results: resultsText(out), waves: join(out, "waves") };
  };
  const inWindow = (from, to) => expected.filter(([time]) => time >= from && time < to);
  const pins = BENCH.outputs.map((pin) => pin.replace("_out", ""));
  const requireTrace = (path, from, to) => {
    const changes = changesIn(path);
    t.same(asText(traceOf(changes, inWindow(from, to), pins)), asText(inWindow(from, to)));
    t.ok(changes.at(-1)[0] < to && changes[0][0] >= from - 5, "nothing lies outside the window");
    const [[, sum, inverse]] = traceOf(changes, inWindow(from, to).slice(0, 1), ["sum", "only_for_waves"]);
    t.equal(sum + inverse, 2n ** 20n - 1n, "a wire that the usual build leaves out");
  };

  const plain = await into("plain", { checkpointAt: "2.003us" });
  t.notOk(fs.existsSync(plain.waves));
  const traced = await into("traced", { waves: "d*@1us..3us", threads: 2, checkpointAt: "2.003us" });
  t.equal(traced.results, plain.results);
  t.same(fs.readdirSync(traced.waves), ["dut.vcd"]);
  requireTrace(join(traced.waves, "dut.vcd"), 1000, 3000);

  const late = await into("late", { restore: plain.out, waves: "other" });
  t.equal(late.results, plain.results, "switched on at a restore");
  requireTrace(join(late.waves, "other.vcd"), 2003, 5000);
  t.equal((await into("off", { restore: traced.out })).results, plain.results, "switched off at a restore");

  const compact = bifocal(["run", SYSTEM, "--waves", "dut", "--wave-format", "fst", "--out", join(folder, "fst")]);
  t.match(compact, { status: 0 });
  t.equal(resultsText(join(folder, "fst")), plain.results);
  // An FST file's first block holds its length, and then the first and the last time, which a writer fills in last.
  const fst = fs.readFileSync(join(folder, "fst/waves/dut.fst"));
  t.same([fst[0], fst.readBigUInt64BE(1), fst.readBigUInt64BE(9), fst.readBigUInt64BE(17)], [0, 329n, 0n, 4_998_000n]);
});

t.test("waveforms that cannot be had", async (t) => {
  const refuses = (options, message) =>
    t.rejects(run(SYSTEM, { out: join(folder, "refused"), ...options }), { name: "InputError", message });
  await refuses({ waves: "dut_bench" }, /--waves matches nothing.*Known: dut, other/);
  await refuses({ waves: "dut@2us" }, /GLOB@FROM..TO/);
  await refuses({ waves: "dut@2us..1us" }, /must end after it starts/);
  await refuses({ waves: "dut", waveFormat: "fsdb" }, /Did you mean "fst"/);
  await refuses({ waves: "dut", out: undefined }, /output folder/);
});
