import { writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import typescript from "typescript";
import { folderWith, inRoot } from "../support/command.js";

const SOURCE = `import { system } from "bifocal";
import { Cache, PatternCore, SimpleMemory } from "bifocal/models";
import { model, Protocol } from "bifocal";
class Other extends model({ help: "", ports: { all: new Protocol("other", () => 1).port("subordinate", "", { count: 2 }) } }) {}
export default system({ pattern: "gups" }, (sys, { pattern }) => {
  const cpu = sys.add("cpu", PatternCore, { pattern });
  const l1 = sys.add("l1", Cache);
  sys.connect(cpu.mem, l1.cpu, "1ns");
  sys.connect(cpu.mem, l1.mem, "1ns"); // wrong: two managers
  sys.connect(cpu.mem, sys.add("other", Other).all[0], "1ns"); // wrong: another protocol
  sys.connect(cpu.memory, l1.cpu, "1ns"); // wrong: no such port
  sys.add("ram", SimpleMemory, { latency: 50 }); // wrong: no unit
  sys.add("ram", SimpleMemory, { latancy: "5ns" }); // wrong: no such parameter
});`;

t.test("the shipped types reject exactly the wrong lines", async (t) => {
  const file = join(folderWith(t), "system.mts");
  writeFileSync(file, SOURCE);
  const paths = { bifocal: [inRoot("dist/index.d.ts")], "bifocal/*": [inRoot("dist/*/index.d.ts")] };
  const json = {
    strict: true,
    module: "nodenext",
    target: "es2023",
    paths,
    types: ["node"],
    typeRoots: [inRoot("node_modules/@types")],
  };
  const program = typescript.createProgram([file], typescript.convertCompilerOptionsFromJson(json, ".").options);
  const ours = program.getSourceFiles().filter(({ fileName }) => !fileName.includes("node_modules"));
  const found = ours.flatMap((source) => program.getSemanticDiagnostics(source));
  const places = found.map(({ file, start }) => `${file.fileName}:${file.getLineAndCharacterOfPosition(start).line}`);
  t.same(
    places,
    SOURCE.split("\n").flatMap((line, index) => (line.includes("wrong") ? `${file}:${index}` : [])),
  );
});
