import { spawnSync } from "node:child_process";
import { realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { importedFiles, importFile } from "#dist/runtime/load";
import { bifocal, folderWith } from "../support/command.js";

const EMPTY = 'import { system } from "bifocal";\nexport default system({}, () => {});\n';

t.test("a module is one instance, whether or not its importers need hooks", async (t) => {
  const folder = realpathSync(
    folderWith(t, {
      "shared.ts": 'import { sep } from "node:path";\nexport const token: object = { sep };',
      "parts/index.ts": 'export { token } from "../shared.js";',
      "plain.ts": 'export * from "./parts";\nexport { token as direct } from "./shared.ts";',
      "meta.ts": 'export { token } from "./shared";\nexport const url: string = import.meta.url;',
      "late.ts": 'export const { token } = await import("./shared.ts");',
      "ring.ts": 'export { back } from "./back.ts";\nexport const front = (): number => 7;',
      "back.ts": 'import { front } from "./ring.ts";\nexport const back = (): number => front() + 1;',
    }),
  );
  const load = (name) => importFile(join(folder, name));
  const reached = (name) => importedFiles(join(folder, name)).map((file) => file.slice(folder.length + 1));
  const plain = await load("plain.ts");
  t.equal(plain.direct, plain.token);
  t.same(reached("plain.ts"), ["parts/index.ts", "plain.ts", "shared.ts"]);

  const meta = await load("meta.ts");
  t.equal(meta.token, plain.token);
  t.match(meta.url, /^file:.*\/meta\.ts$/);
  t.same(reached("meta.ts"), ["meta.ts", "shared.ts"]);
  t.equal((await load("late.ts")).token, plain.token);
  t.equal(await load("plain.ts"), plain);
  t.equal((await load("ring.ts")).back(), 8);
});

t.test("a mistake in an imported file is named by file and line, in any folder", async (t) => {
  const cwd = folderWith(t, {
    'it\'s "a" #1/throws.ts': `import "./part.ts";\n${EMPTY}`,
    'it\'s "a" #1/part.ts': 'type A = 1;\n\nthrow new Error("no good");',
  });
  const thrown = bifocal(["run", 'it\'s "a" #1/throws.ts'], { cwd });
  t.same([thrown.status, thrown.stderr], [2, 'error: it\'s "a" #1/part.ts:3: no good\n']);
});

const LIB = "\n\nexport const N = 7;\nexport type T = 1;\n";
/** What `mid.ts` holds from its second line, and the message. */
const MISTAKES = [
  ["const a = 1; const a = 2;", /^mid.ts:2: Identifier 'a' has already been declared/],
  ["export const pattern = /(/;", /^mid.ts:2: Invalid regular expression/],
  ["class A { @bound f() {} }", /^mid.ts:2: .*no decorators/],
  ['import "./broken.mjs";', /^broken.mjs:3: Unexpected token/],
  ['export { Q } from "./lib.ts";', /^mid.ts:2: .\/lib.ts has no export "Q"/],
  ['export { N, T } from "./lib.ts";', /^mid.ts:2: .*"T"\. If it is a type/],
  ['export { Cach } from "bifocal/models";', /^mid.ts:2: .*Did you mean "Cache"/],
  ['import "./absent.ts";', /^mid.ts:2: there is no file .\/absent.ts/],
  ['import "absent-package/part";', /^mid.ts:2: the package absent-package is not installed/],
  ['import "./twice.json";', /twice.json:1.*"n"/],
  ["export class C {} export namespace C { export const N = 7; }", /mid.ts:2: a namespace may hold only types/],
  ["namespace A.B { export type T = 1; console.log(1); }", /mid.ts:2: a namespace may hold only types/],
  ['throw "boom";', /^system.ts, or a file that it imports, threw: boom/],
  ['Promise.reject(new Error("left"));', /^mid.ts:2: left/],
  ["await new Promise(() => {});", /^system.ts: .*awaits something that never happens/],
];

t.test("every kind of mistake in a module ends the command before a run, and is explained", async (t) => {
  const cwd = folderWith(t, {
    "system.ts": `import "./mid.ts";\n${EMPTY}`,
    "lib.ts": LIB,
    "broken.mjs": "\n\nlet a = ;",
    "twice.json": '{ "n": 7, "n": 3 }',
  });
  for (const [text, message] of MISTAKES) {
    writeFileSync(join(cwd, "mid.ts"), `\n${text}\n`);
    const { status, stdout, stderr } = bifocal(["run", "system.ts", "--until", "1ns"], { cwd });
    t.same([status, stdout], [2, ""], text);
    t.match(stderr.replace("error: ", ""), message);
  }
});

t.test("namespaces of types do no harm, and JSON and JavaScript may be UTF-16", async (t) => {
  const wide = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
  const folder = folderWith(t, {
    "main.ts": `import bare from "./a.json";
      import marked from "./b.json" with { type: "json" };
      import { c } from "./c.mjs";
      namespace Types { export type T = number; export interface I {} declare const d: T; }
      declare namespace Outside { const e: number; }
      export const sum: Types.T = bare.n + marked.n + c;`,
  });
  writeFileSync(join(folder, "a.json"), wide('{ "n": 1 }'));
  writeFileSync(join(folder, "b.json"), '{ "n": 2 }');
  writeFileSync(join(folder, "c.mjs"), wide("export const c = 4;"));
  t.equal((await importFile(join(folder, "main.ts"))).sum, 7);
});

/** How `value.EXT` reaches the system, and what it holds. The first needs no hooks. */
const WAYS = {
  ts: ['import value from "./value.ts";', (n) => `export default ${n};`],
  mjs: ['import value from "./value.mjs";', (n) => `export default ${n};`],
  json: [
    'import { createRequire } from "node:module"; const value = createRequire(import.meta.url)("./value.json");',
    String,
  ],
};

for (const [ending, [line, textOf]] of Object.entries(WAYS)) {
  t.test(`a program's runs and sweeps see an edit to an imported .${ending} file`, async (t) => {
    const cwd = folderWith(t, {
      "system.ts": `${line}
        import { model, system, timer } from "bifocal";
        class Sleeper extends model({ help: "Waits.", timers: { wake: timer("Over.") }, workload: true }) {
          override setup() { this.timers.wake.after(value); }
          onWake() { this.done(); }
        }
        export default system({}, (sys) => void sys.add("it", Sleeper));`,
      "program.mjs": `import { writeFileSync } from "node:fs";
        import { readResults, run, sweep } from ${JSON.stringify(import.meta.resolve("bifocal"))};
        for (const text of ${JSON.stringify([textOf(1000), "{ (", textOf(2000)])}) {
          writeFileSync("value.${ending}", text);
          try {
            const { endTime } = await run("system.ts");
            const { points } = await sweep("system.ts", { out: "out" });
            console.log(endTime, (await readResults(points[0].folder)).endTime);
          } catch (error) { console.log(error.name); }
        }`,
    });
    const { stdout, stderr } = spawnSync(process.execPath, ["program.mjs"], { cwd, encoding: "utf8" });
    t.same([stdout, stderr], ["1000 1000\nInputError\n2000 2000\n", ""]);
  });
}

t.test("an edit to CommonJS is refused, and one beside it is not", async (t) => {
  const folder = folderWith(t, {
    "between.cjs": 'module.exports = require("./value.cjs");',
    "value.cjs": 'module.exports = require("./value.json");',
    "value.json": "1",
    "main.ts": 'import value from "./between.cjs"; export default value;',
  });
  const main = join(folder, "main.ts");
  t.equal((await importFile(main)).default, 1);
  writeFileSync(main, 'import value from "./between.cjs"; export default value + 10;');
  t.equal((await importFile(main)).default, 11);
  writeFileSync(join(folder, "value.json"), "2");
  for (const attempt of ["first", "second"])
    await t.rejects(importFile(main), /value.json has changed.*new process/, attempt);
});

t.test("the imports of a module that the program loaded first are known too", async (t) => {
  const cwd = folderWith(t, {
    "main.mjs": 'import "./middle.mjs"; import "node:fs"; export default import.meta.url;',
    "middle.mjs": 'export * from "./leaf.mjs";',
    "leaf.mjs": "export const leaf = 1;",
    "program.mjs": `import "./main.mjs";
      import { importedFiles, importFile } from ${JSON.stringify(import.meta.resolve("#dist/runtime/load"))};
      await importFile("main.mjs");
      console.log(importedFiles("main.mjs").map((file) => file.split("/").pop()).join());`,
  });
  const { stdout } = spawnSync(process.execPath, ["program.mjs"], { cwd, encoding: "utf8" });
  t.equal(stdout, "leaf.mjs,main.mjs,middle.mjs\n");
});
