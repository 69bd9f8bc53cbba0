import { readdirSync, readFileSync } from "node:fs";
import t from "tap";
import { compile, declarationsOf, inRoot } from "../scripts/api/declarations.js";
import { brokenDeclarations, declaredIn } from "../scripts/api/declared.js";
import { reportOf } from "../scripts/api/report.js";
import { brokenSignatures } from "../scripts/api/signatures.js";

const recorded = (release, name) => readFileSync(inRoot(`test/api/${release}/${name}`), "utf8");
const RELEASES = readdirSync(inRoot("test/api")).filter((name) => /^\d/.test(name));

/** Changes to the first release's declarations, each with the break that it must be reported as, or none. */
const CHANGES = [
  ["type Fit, readFit }", "type Fit }", /^bifocal\/fidelity readFit is gone/],
  [
    "function crossbar(nodes: number)",
    "function crossbar(nodes: number, radix: number)",
    /^crossbar\(radix\) is now req/,
  ],
  ["into: Uint8Array | number, id?", "into: Uint8Array, id?", /^read\(into\) was number \| Uint8Array/],
  [
    "op: MemoryOp, address: number, data: Uint8Array, id?: number)",
    "op: MemoryOp, address: number, data: Uint8Array)",
    /^access\(id\) is gone/,
  ],
  [
    /(function report\(.*): Promise<string>/g,
    "$1: Promise<string | undefined>",
    /^report\(\) was string, and is string \| undefined/,
  ],
  [
    "interface CalibrateOptions extends WorkloadOptions {",
    "$& budget: number;",
    /^CalibrateOptions.budget is new and required/,
  ],
  ["interface ReportOptions {\n    out?", "interface ReportOptions {\n    out", /^ReportOptions.out is now required/],
  ["interface SwapContext {\n    readonly name", "$&?", /^SwapContext.name is now optional/],
  ["interface Learnt<Fields> {", "$& cost: number;", /^Learnt.cost is new and required/],
  [/(class Fifo<T> \{[^]*?) peek\(/, "$1 first(", /^Fifo.peek is gone/],
  [
    /(class Random \{[^]*?) uniform\(\): number/,
    "$1 uniform(): bigint",
    /^Random.uniform\(\) was number, and is bigint/,
  ],
  ["interface Calibration {", "$& readonly budget: number;"],
  ["class Random {", "$& private more; gaussian(): number;"],
  ["interface WorkloadOptions extends", "interface WorkloadOptions { quick?: boolean } export $&"],
  [
    "function mesh(sides: readonly number[], options?: MeshOptions",
    "function mesh(sides: number | readonly number[], options?: MeshOptions, more?: number",
  ],
];

const changed = CHANGES.reduce(
  (text, [from, to]) => {
    if (text.replace(from, to) === text) throw new Error(`${from} matches nothing`);
    return text.replace(from, to);
  },
  recorded("0.1.0", "declarations.txt"),
);
const compiled = compile([
  declarationsOf(inRoot("")),
  changed,
  ...RELEASES.map((each) => recorded(each, "declarations.txt")),
]);
const [today, damaged, ...released] = compiled.versions;
const declared = await declaredIn(inRoot(""));
// This comes first, since the compiler prints a union's members in the order in which it met them.
const report = reportOf(compiled, today, declared);

RELEASES.forEach((release, index) =>
  t.test(`programs written for ${release} keep working`, async (t) => {
    t.same(brokenSignatures(compiled, released[index], today), []);
    t.same(brokenDeclarations(JSON.parse(recorded(release, "declared.json")), declared), []);
  }),
);

t.test("a break in a signature is caught, and an addition is not", async (t) => {
  const found = brokenSignatures(compiled, released[RELEASES.indexOf("0.1.0")], damaged);
  const expected = CHANGES.flatMap(([, , cause]) => cause ?? []);
  for (const cause of expected)
    t.ok(
      found.some((each) => cause.test(each)),
      `${cause}`,
    );
  t.same(
    found.filter((each) => !expected.some((cause) => cause.test(each))),
    [],
  );
});

t.test("so is a break in a model's declaration or a command's flags", async (t) => {
  const before = JSON.parse(recorded("0.1.0", "declared.json"));
  const breaksOf = (name, facts) => brokenDeclarations(before, { ...before, [name]: facts });
  const [LATENCY, THREADS] = ["model SimpleMemory params latency", "command run --threads"];
  t.match(breaksOf(LATENCY, { takes: "integer", default: "50" }), [/took time, and takes integer/, /had the default/]);
  t.match(breaksOf("model SimpleMemory params banks", { takes: "integer", required: true }), [/is new and required/]);
  t.match(breaksOf("model SimpleMemory ports mem", { is: "memory manager" }), [/was a memory subordinate/]);
  t.match(breaksOf(THREADS, { takes: "nothing" }), [/--threads took n, and takes nothing/]);
  for (const name of [LATENCY, THREADS]) t.same(breaksOf(name, undefined), [`${name} is gone`]);
  t.same(breaksOf(LATENCY, { takes: "time | cycles", default: "50ns" }), []);
  t.same(breaksOf("command run --faster", { takes: "n" }), []);
});

t.test("today's API is as reported; `node scripts/public-api.js` writes the report again", async (t) => {
  const listed = new Set(readFileSync(inRoot("test/public-api.txt"), "utf8").trimEnd().split(/\r?\n/));
  const found = new Set(report);
  const lacking = (lines, others) => [...lines].filter((line) => !others.has(line));
  t.same({ gone: lacking(listed, found), added: lacking(found, listed) }, { gone: [], added: [] });
});
