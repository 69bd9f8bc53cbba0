// Lists what programs may rely on: every export with its members, and every command with its flags.
// Usage: npm run build && node scripts/public-api.js, which writes test/public-api.txt.
import { Command } from "commander";
import { readFileSync, realpathSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { addCommands } from "#dist/cli/commands";
import { describeModel } from "#dist/tools/models";

const inRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

async function* exportLines() {
  const { exports } = JSON.parse(readFileSync(inRoot("package.json"), "utf8"));
  const entries = Object.entries(exports).filter(([, file]) => file.endsWith(".js"));
  const files = entries.map(([, file]) => inRoot(file.replace(/\.js$/, ".d.ts")));
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, types: [], lib: ["lib.es2023.d.ts"] });
  const checker = program.getTypeChecker();
  const isOurs = (declaration) => declaration.getSourceFile().fileName.startsWith(inRoot("dist"));
  const has = (declaration, modifier) => ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags[modifier];
  for (const [index, [entry]] of entries.entries()) {
    const values = await import(`bifocal${entry.slice(1)}`);
    for (const exported of checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(files[index])),
    )) {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      const name = `bifocal${entry.slice(1)} ${exported.name}`;
      const isType = symbol.flags & ts.SymbolFlags.Type;
      const type = isType ? checker.getDeclaredTypeOfSymbol(symbol) : checker.getTypeOfSymbol(symbol);
      yield name;
      // A model's methods are its own affair; its declaration is listed with the models.
      if (entry === "./models" && checker.getTypeOfSymbol(symbol).getProperty("declaration")) continue;
      for (const member of type.getProperties()) {
        const [declaration] = member.declarations ?? [];
        const isHidden =
          declaration &&
          (!isOurs(declaration) ||
            has(declaration, "Private") ||
            (has(declaration, "Protected") && !(exported.name in values)));
        if (!isHidden && /^[a-z]/i.test(member.name)) yield `${name}.${member.name}`;
      }
    }
  }
}

function* commandLines(command, prefix) {
  yield prefix;
  for (const { flags } of command.options) yield `${prefix} ${flags}`;
  for (const inner of command.commands) yield* commandLines(inner, `${prefix} ${inner.name()}`);
}

export async function publicApi() {
  const { builtInModels } = await import("bifocal");
  const { rtl } = await import("bifocal/bridge");
  const design = describeModel(rtl({ top: "axi_ram", sources: [inRoot("rtl-examples/axi-ram/axi_ram.sv")] }));
  // Every design has these parameters and statistics; its ports are its own.
  const anyDesign = { ...design, name: "rtl()", ports: [] };
  const models = [...(await builtInModels()), anyDesign].flatMap((model) =>
    ["params", "ports", "stats"].flatMap((part) =>
      model[part].map(({ name }) => `model ${model.name} ${part} ${name}`),
    ),
  );
  const exported = [];
  for await (const line of exportLines()) exported.push(line);
  return [...exported.sort(), ...models.sort(), ...commandLines(addCommands(new Command()), "command")];
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url))
  writeFileSync(inRoot("test/public-api.txt"), `${(await publicApi()).join("\n")}\n`);
