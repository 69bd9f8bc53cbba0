// A package's type declarations as one text, and the compiler's view of such texts.
import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";

export const inRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const OPTIONS = { module: ts.ModuleKind.NodeNext, strict: true, types: ["node"], lib: ["lib.es2023.d.ts"] };
const HEADER = /^\/\/\/\/ (\S+)(?: is (\S+))?\n/m;

/** Every declaration file that the entry points of a built copy reach, without comments, each under a header. */
export function declarationsOf(root) {
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const entries = new Map(
    Object.entries(exports)
      .filter(([, file]) => file.endsWith(".js"))
      .map(([entry, file]) => [join(root, file.replace(/js$/, "d.ts")), `bifocal${entry.slice(1)}`]),
  );
  const program = ts.createProgram([...entries.keys()], { ...OPTIONS, types: [], noLib: true, lib: undefined });
  const missing = [...entries.keys()].find((file) => !program.getSourceFile(file));
  if (missing) throw new Error(`${missing} is missing. Run npm run build first.`);
  const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });
  return program
    .getSourceFiles()
    .filter(({ fileName }) => fileName.startsWith(join(root, "dist/")))
    .map((file) => {
      const entry = entries.has(file.fileName) ? ` is ${entries.get(file.fileName)}` : "";
      return `//// ${relative(join(root, "dist"), file.fileName)}${entry}\n${printer.printFile(file)}`;
    })
    .sort()
    .join("");
}

/** Compiles several such texts side by side. For each it gives the exports, by names such as "bifocal/models Cache". */
export function compile(texts) {
  // They lie where they find this package's dependencies.
  const home = inRoot(".declarations");
  const files = new Map();
  const entries = texts.map((text, version) => {
    const [, ...parts] = text.split(HEADER);
    const own = [];
    for (let at = 0; at < parts.length; at += 3) {
      const path = join(home, `${version}`, parts[at]);
      files.set(path, parts[at + 2]);
      if (parts[at + 1]) own.push([parts[at + 1], path]);
    }
    return own;
  });
  const disk = ts.createCompilerHost(OPTIONS);
  const program = ts.createProgram([...files.keys()], OPTIONS, {
    ...disk,
    getCurrentDirectory: () => inRoot(""),
    directoryExists: (path) => path.startsWith(home) || ts.sys.directoryExists(path),
    fileExists: (path) => files.has(path) || disk.fileExists(path),
    getSourceFile: (path, language) =>
      files.has(path) ? ts.createSourceFile(path, files.get(path), language, true) : disk.getSourceFile(path, language),
  });
  const checker = program.getTypeChecker();
  const exportsOf = ([entry, path]) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)))
      .map((each) => [
        `${entry} ${each.name}`,
        each.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(each) : each,
      ]);
  const isOurs = (symbol) => symbol?.declarations?.some((each) => files.has(each.getSourceFile().fileName)) ?? false;
  return { checker, isOurs, versions: entries.map((own) => new Map(own.flatMap(exportsOf))) };
}

export function hasModifier(symbol, modifier) {
  return symbol.declarations?.some((each) => ts.getCombinedModifierFlags(each) & ts.ModifierFlags[modifier]) ?? false;
}

/** Whether programs may use a member. Those that begin with $ are the runtime's. */
export const isPublic = (member) => /^[a-z]/i.test(member.name) && !hasModifier(member, "Private");

/** A built-in model's methods are its own affair. What it declares is listed with the models. */
export const isBuiltInModel = (checker, name, symbol) =>
  name.startsWith("bifocal/models ") && checker.getTypeOfSymbol(symbol).getProperty("declaration") !== undefined;
