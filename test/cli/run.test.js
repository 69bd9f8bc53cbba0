import { existsSync, readFileSync } from "node:fs";
import { totalmem } from "node:os";
import { join } from "node:path";
import { run } from "bifocal";
import t from "tap";
import { bifocal, COMMAND, folderWith, inRoot, resultsText, start } from "../support/command.js";
import { until } from "../support/waiting.js";

const SYSTEM = `// Größe
import { system } from "bifocal";
import { PatternCore, SimpleMemory } from "bifocal/models";
import { LATENCY } from "./parts.js";

export default system({ requests: 10 }, (sys, { requests }: { requests: number }) => {
  const cpu = sys.add("cpu", PatternCore, { requests, outstanding: 1, clock: "1GHz" });
  sys.connect(cpu.mem, sys.add("ram", SimpleMemory, { latency: LATENCY }).mem, "1ns");
});
`;
const PARTS = 'export const LATENCY: string = "8ns";';

t.test("a TypeScript file in any folder runs, however it was saved", async (t) => {
  const saved = {
    "plain.ts": SYSTEM,
    "windows.ts": `\ufeff${SYSTEM.replaceAll("\n", "\r\n")}`,
    "utf 16.ts": Buffer.from(`\ufeff${SYSTEM}`, "utf16le"),
    "latin.ts": Buffer.from(SYSTEM, "latin1"),
  };
  const cwd = folderWith(t, { ...saved, "parts.ts": PARTS, "package.json": '{ "type": "commonjs" }' });
  for (const file of Object.keys(saved)) {
    t.match(
      bifocal(["run", file, "--set", "requests=1e2"], { cwd }),
      { status: 0, stdout: /^Done: the workloads finished at 1us\./ },
      file,
    );
  }
  t.equal(JSON.parse(resultsText(join(cwd, "bifocal-out"))).stats["cpu.latency"].mean, 10_000);
  t.match(JSON.parse(readFileSync(join(cwd, "bifocal-out/run.json"), "utf8")), {
    format: 1,
    settings: { requests: 100 },
    seed: 1,
  });
});

t.test("bad input gets exit 2, its place, and no stack trace", async (t) => {
  const cwd = folderWith(t, {
    "parts.ts": PARTS,
    "good.ts": SYSTEM,
    "syntax.ts": SYSTEM.replace("const cpu =", "const cpu"),
    "unit.ts": SYSTEM.replace('"1GHz"', '"1GB"'),
    "import.ts": SYSTEM.replace("PatternCore, Simple", "PatternCore, Cash, Simple").replace(
      "const cpu",
      "Cash; const cpu",
    ),
    "empty.ts": "",
  });
  const cases = [
    [["syntax.ts"], /syntax.ts:7: /],
    [["unit.ts"], /unit.ts:7: cpu: parameter clock: "1GB" is not a frequency/],
    [["import.ts"], /import.ts.*Cash/],
    [["empty.ts"], /exports no system/],
    [["absent.ts"], /cannot read absent.ts: no such file/],
    [["good.ts", "--set", "requests"], /NAME=VALUE/],
    [["good.ts", "--until", "5"], /--until: "5" is not a time: it has no unit/],
    [["good.ts", "--out", "good.ts"], /cannot write good.ts/],
    [["good.ts", "--thread", "2"], /Did you mean --threads/],
  ];
  for (const [args, message] of cases) {
    const { status, stderr } = bifocal(["run", ...args], { cwd });
    t.match([status, stderr], [2, message]);
    t.notMatch(stderr, /^\s+at /m);
  }
  t.notOk(existsSync(join(cwd, "bifocal-out")));
});

t.test("the command sizes the heap by the machine", async (t) => {
  const cwd = folderWith(t, {
    "parts.ts": PARTS,
    "heap.ts": `import v8 from "node:v8"; console.log(v8.getHeapStatistics().heap_size_limit);\n${SYSTEM}`,
  });
  const throughNode = await start(process.execPath, [COMMAND, "run", "heap.ts"], { cwd }).ended;
  const limits = (bifocal(["run", "heap.ts", "--threads", "2"], { cwd }).stdout + throughNode.stdout)
    .match(/^\d+$/gm)
    .map(Number);
  t.ok(
    limits.length > 1 &&
      limits.every((limit) => limit > 0.8 * Math.min(totalmem(), process.constrainedMemory() || Infinity)),
  );
});

t.test("a long run shows its progress on a terminal, and Ctrl-C ends it", async (t) => {
  const line = 'exec "$NODE" "$COMMAND" run "$SYSTEM" --until 1s';
  const env = { NODE: process.execPath, COMMAND, SYSTEM: inRoot("examples/mesh.ts"), SHELL: "/bin/sh" };
  const terminal = start("script", ["-qec", line, "/dev/null"], { cwd: folderWith(t), env, stdio: "pipe" });
  await until(() => /Simulated [\d.]+[nu]s \(0%\), at [\d.]+[nu]s a second/.test(terminal.output.stdout));
  terminal.stdin.write("\x03");
  t.match(await terminal.ended, { status: 130, stdout: /Interrupted at .*the results are partial/ });
});

t.test("models lists the declarations", async (t) => {
  t.match(bifocal(["models"]).stdout, /^SimpleMemory +A memory/m);
  t.match(
    bifocal(["models", "simplememory"]).stdout,
    /latency +50ns .*\(time\)[^]*mem +memory subordinate[^]*reads +counter/,
  );
  t.match(bifocal(["models", "Cash"]), { status: 2, stderr: /Did you mean "Cache"/ });
});

t.test("the torus example names a side that it cannot have", async (t) => {
  for (const side of ["1e9", "8192", "2.5", "0", "-4"]) {
    await t.rejects(run(inRoot("examples/mesh.ts"), { set: { side } }), {
      name: "InputError",
      message: `side must be a whole number from 1 to 4095, not ${Number(side)}.`,
    });
  }
});
