import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import t from "tap";
import ts from "typescript";
import { inRoot } from "../support/command.js";

const FOLDER = inRoot("fidelity");

function importsOf(name) {
  const { importedFiles } = ts.preProcessFile(readFileSync(join(FOLDER, name), "utf8"));
  const paths = importedFiles.flatMap(({ fileName }) =>
    fileName.startsWith(".") ? join(dirname(name), fileName) : [],
  );
  return paths.filter((path) => !path.startsWith(".."));
}

t.test("no file of fidelity/ imports itself through others, even for types", async (t) => {
  const names = readdirSync(FOLDER, { recursive: true }).filter((name) => name.endsWith(".ts"));
  const [finished, cycles] = [new Set(), []];
  const visit = (name, path) => {
    if (path.includes(name)) cycles.push([...path.slice(path.indexOf(name)), name].join(" > "));
    else if (!finished.has(name)) for (const next of importsOf(name)) visit(next, [...path, name]);
    if (!path.includes(name)) finished.add(name);
  };
  for (const name of names) visit(name, []);
  t.ok(importsOf("index.ts").length > 5, "imports are found");
  t.same(cycles, []);
});
