// Faults that fuzzing and files saved in odd ways have shown.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { LineReader, readResults, run, system } from "bifocal";
import { readElf } from "bifocal/models";
import t from "tap";
import { listingOf } from "#dist/bridge/verilator/inputs/read";
import { readJson, readText } from "#dist/core/files";
import { Timebase } from "#dist/core/time";
import { readLog } from "#dist/fidelity/kinds/memory/log/read";
import { decode } from "#dist/runtime/codec/decoder";
import { Tag } from "#dist/runtime/codec/tags";
import { readInvitation } from "#dist/runtime/transports/zeromq-join";
import { readPlan, statusOf } from "#dist/tools/sweep/points";
import { folderWith } from "../support/command.js";
import { scripted } from "../support/scripted.js";
import { FIXTURES, SYSTEMS } from "./cases.js";

const fileWith = (t, content, name = "file") => join(folderWith(t, { [name]: content }), name);
const refusal = (message) => ({ name: "InputError", message });

t.test("what is not text is called what it is", async (t) => {
  for (const [content, message] of [
    [Buffer.from("fffe000031000000", "hex"), /file is UTF-32/],
    ["PK\x03\x04", /file is a zip archive/],
    [Buffer.from("fd377a585a0000", "hex"), /file is packed with xz/],
    [gzipSync(gzipSync("1")), /gzip twice/],
    ["version https://git-lfs.github.com/spec/v1\n", /git lfs pull/],
  ]) {
    t.throws(() => readText(fileWith(t, content)), refusal(message));
    t.throws(() => new LineReader(fileWith(t, content)), refusal(message));
  }
});

t.test("one comment in Latin-1 does not garble a file in UTF-8", async (t) => {
  const mixed = Buffer.concat([Buffer.from("\ufeffnœud\n"), Buffer.from("# café\n", "latin1"), Buffer.from("节点")]);
  t.equal(readText(fileWith(t, mixed)), "nœud\n# café\n节点");
});

t.test("a fault in JSON has its line, and shows what cannot be seen", async (t) => {
  for (const [content, message] of [
    ['{\n"a": 1,\n"b":\u00a02\n}', /file:3: not valid JSON: .*<U\+00A0>2/],
    ['{\n"a": 1,\n"b": NaN}', /file:3: not valid JSON: .* at "NaN/],
    ['{"a": {"b": 1, "c": "b:"},\n"b": 2,\n"\\u0061": 3}', /file:3: "a" is given twice/],
    [Buffer.from('"\x95\x5c\x83\x43"', "latin1"), /Is the file saved as UTF-8\?/],
    ["\n", /the file is empty/],
  ])
    t.throws(() => readJson(fileWith(t, content)), refusal(message));
});

t.test("a figure that JSON reads as infinite is refused", async (t) => {
  const results = '{"format": 1, "status": "done", "timebase": "1ps", "endTime": 1, "stats": {"a.b": 1e999}}';
  await t.rejects(readResults(fileWith(t, results)), refusal(/a.b is neither a number/));
  const weights = fileWith(t, '{"format": 1, "components": [{"name": "cpu", "seconds": 1e999}]}');
  await t.rejects(run(SYSTEMS, { weights }), refusal(/component 1 needs/));
  t.throws(() => new Timebase().period("1e-300Hz"), refusal(/exponent is out of range/));
  t.throws(() => new Timebase().bytesPerTick("1e999B/s"), refusal(/exponent is out of range/));
});

t.test("a profile whose names do not all match is warned of", async (t) => {
  const components = ["cpu", "nœud"].map((name) => ({ name, seconds: 1 }));
  const [before, after] = JSON.stringify({ format: 1, components }).split("œ");
  const weights = fileWith(t, Buffer.from(`${before}\x9c${after}`, "latin1"));
  const both = system({}, (sys) => components.forEach(({ name }) => sys.add(name, scripted({}))));
  const { info } = await run(both, { until: "1ns", weights });
  t.match(info.warnings, [/lacks nœud, for which the mean weight is used. It has "n<U\+009C>ud".*UTF-8\?/]);
});

t.test("a blank in a log's number parts thousands, and nothing else", async (t) => {
  const read = (latency) => readLog(fileWith(t, `start_ns,latency_ns\n0,${latency}\n`), {});
  t.match((await read("1 040.5")).transactions, [{ arrival: 0, answer: 1_040_500 }]);
  for (const latency of ["40 5", "4 .5"]) await t.rejects(read(latency), refusal(/file:2: .* is not a time/));
});

t.test("the codec refuses what no encoder writes", async (t) => {
  const count = (value) => [255, ...new Uint8Array(Float64Array.of(value).buffer)];
  for (const [bytes, message] of [
    [[Tag.array, ...count(1e15), Tag.text, ...count(-20)], /a count of -20/],
    [[Tag.knownText, 3], /unknown text/],
    [[Tag.knownShape, 0], /unknown shape/],
    [[Tag.again, 0], /unknown object/],
    [[Tag.bigint, 0], /not made of digits/],
    [[Tag.view, 0, 1, 1, Tag.buffer, 1, 0], /passes its buffer/],
    [[Tag.hole], /unknown kind/],
    [[Tag.typed, 99, 0], /unknown type of array/],
    [[Tag.typed, 5, 3, 1, 2, 3], /part of an element/],
    [[Tag.view, 0, 0, 0, Tag.int32, 0, 0, 0, 127], /unknown buffer/],
    [[Tag.newShape, 0, ...count(4e9)], /ends in the middle/],
    [Array(1e5).fill([Tag.array, 1]).flat(), /damaged/],
    [[Tag.true, Tag.true], /goes on after/],
  ])
    t.throws(() => decode(Uint8Array.from(bytes), true), refusal(message));
});

t.test("an ELF file cannot have many copies made of itself", async (t) => {
  const sound = readFileSync(join(FIXTURES, "sum.elf"));
  const [start, bytes, count] = [sound.readUInt32LE(28), 32, sound.readUInt16LE(44)];
  const headers = Array.from({ length: count }, (_, index) => sound.subarray(start + bytes * index).subarray(0, bytes));
  const elf = Buffer.concat([sound, ...Array(100).fill(headers.find((header) => header.readUInt32LE(0) === 1))]);
  elf.writeUInt32LE(sound.length, 28);
  elf.writeUInt16LE(100, 44);
  for (let at = sound.length; at < elf.length; at += bytes)
    for (const size of [16, 20]) elf.writeUInt32LE(1000, at + size);
  t.throws(() => readElf(fileWith(t, elf)), refusal(/twice as much as the file/));
});

t.test("a file list's empty or garbled name is refused", async (t) => {
  const base = folderWith(t, { "empty.f": '-y ""', "page.f": Buffer.from("n\x9cud.v", "latin1"), "nœud.v": "" });
  t.throws(() => listingOf(["empty.f"], base), refusal(/empty.f:1: a name is empty/));
  t.throws(() => listingOf(["page.f"], base), refusal(/page.f:1: .*Is the list saved as UTF-8\?/));
});

t.test("an invitation's address and keys are checked", async (t) => {
  const sound = { format: 1, endpoint: "tcp://127.0.0.1:5000", publicKey: "a".repeat(40), secretKey: "b".repeat(40) };
  for (const change of [
    { endpoint: "tcp://127.0.0.1:99999" },
    { endpoint: "tcp://1..2:1" },
    { secretKey: " ".repeat(40) },
  ]) {
    const path = fileWith(t, JSON.stringify({ ...sound, ...change }));
    await t.rejects(readInvitation(path, { timeoutSeconds: 0, check() {} }), refusal(/is not an invitation/));
  }
});

t.test("a sweep refuses a damaged plan, and runs a damaged point again", async (t) => {
  t.throws(
    () => readPlan(folderWith(t, { "sweep.json": '{"format":1,"points":[{"id":"../a"}]}' })),
    refusal(/damaged/),
  );
  t.throws(() => readPlan(folderWith(t, { "sweep.json": '{"format":2}' })), refusal(/a later Bifocal/));
  for (const text of ["null", '{"endedBy": "workl']) t.equal(statusOf(folderWith(t, { "run.json": text })), "pending");
});

t.test("a checkpoint may be named by its manifest, which an editor may have sorted and saved again", async (t) => {
  const folder = folderWith(t);
  cpSync(join(FIXTURES, "0.1.0/checkpoints/riscv"), folder, { recursive: true });
  const restore = join(folder, "checkpoint.json");
  const sorted = JSON.stringify(Object.fromEntries(Object.entries(readJson(restore)).sort()), undefined, "\t");
  writeFileSync(restore, `\ufeff${sorted.replaceAll("\n", "\r\n")}`, "utf16le");
  t.equal((await run(SYSTEMS, { restore })).endTime, (await readResults(folder)).endTime);
});
