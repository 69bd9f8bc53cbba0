import { realpathSync } from "node:fs";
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
    "lacks.ts": `import { absent } from "./empty.ts";\nconsole.log(absent);\n${EMPTY}`,
    "empty.ts": "export {};",
  });
  const thrown = bifocal(["run", 'it\'s "a" #1/throws.ts'], { cwd });
  t.same([thrown.status, thrown.stderr], [2, 'error: it\'s "a" #1/part.ts:3: no good\n']);
  const lacking = bifocal(["run", "lacks.ts"], { cwd });
  t.equal(lacking.status, 2);
  t.match(lacking.stderr, /lacks\.ts.*'\.\/empty\.ts' does not provide an export named 'absent'/);
});
