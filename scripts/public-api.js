// Usage, after npm run build:
//   node scripts/public-api.js                 writes test/public-api.txt, the report of today's API with its signatures
//   node scripts/public-api.js --freeze [COPY] records the API of a release, from this or another built copy, in test/api/
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { RELEASED } from "../test/formats/cases.js";
import { compile, declarationsOf, inRoot } from "./api/declarations.js";
import { declaredIn } from "./api/declared.js";
import { reportOf } from "./api/report.js";

const [flag, copy] = process.argv.slice(2);
if (flag !== undefined && flag !== "--freeze") throw new Error(`${flag} is unknown. The only flag is --freeze.`);
const root = resolve(copy ?? inRoot(""));

if (flag === undefined) {
  const compiled = compile([declarationsOf(root)]);
  const lines = reportOf(compiled, compiled.versions[0], await declaredIn(root));
  writeFileSync(inRoot("test/public-api.txt"), `${lines.join("\n")}\n`);
} else {
  const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const folder = inRoot(`test/api/${version}`);
  if (version in RELEASED || existsSync(folder)) throw new Error(`${version} has its record, which never changes.`);
  const declarations = declarationsOf(root);
  const entries = Object.entries(await declaredIn(root)).map((entry) =>
    entry.map((each) => JSON.stringify(each)).join(": "),
  );
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "declarations.txt"), declarations);
  writeFileSync(join(folder, "declared.json"), `{\n${entries.join(",\n")}\n}\n`);
}
