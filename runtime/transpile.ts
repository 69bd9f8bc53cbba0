import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { writeAtomically } from "../core/files.ts";
import { VERSION } from "../core/version.ts";
import { cacheFolder, digest } from "../native/keys.ts";

const require = createRequire(import.meta.url);

type ParseError = Error & { loc?: { line: number } };

function babel(): typeof import("@babel/parser") {
  return require("@babel/parser") as typeof import("@babel/parser");
}

/** Sucrase blames the start of an arrow function for any mistake in its body, and a system is one. Babel finds the line. */
function syntaxErrorIn(text: string): ParseError | undefined {
  try {
    babel().parse(text, { sourceType: "module", plugins: ["typescript"] });
    return undefined;
  } catch (error) {
    return error as ParseError;
  }
}

type Statement = ReturnType<ReturnType<typeof babel>["parse"]>["program"]["body"][number];

function declarationOf(statement: Statement): Statement {
  return (statement.type === "ExportNamedDeclaration" && statement.declaration) || statement;
}

/** Whether a statement leaves anything once the types are gone. */
function hasValues(given: Statement): boolean {
  const statement = declarationOf(given);
  if (("declare" in statement && statement.declare) || /^TS(Interface|TypeAlias)Declaration$/.test(statement.type))
    return false;
  if (statement.type !== "TSModuleDeclaration") return true;
  const body = statement.body!;
  return body.type === "TSModuleBlock" ? body.body.some(hasValues) : hasValues(body);
}

/** Sucrase drops a namespace whole, and what it held would read as undefined. */
function refuseNamespaces(text: string): void {
  if (!/\b(namespace|module)\b/.test(text)) return;
  const { program } = babel().parse(text, { sourceType: "module", plugins: ["typescript"], errorRecovery: true });
  const found = program.body.map(declarationOf).find((each) => each.type === "TSModuleDeclaration" && hasValues(each));
  if (found === undefined) return;
  const message = "a namespace may hold only types. Put its values in a module, an object or static fields.";
  throw Object.assign(new SyntaxError(message), { loc: found.loc!.start });
}

function stripped(text: string, path: string): string {
  const { transform } = require("sucrase") as typeof import("sucrase");
  try {
    // Sucrase keeps every line where it was, so stack traces need no source map.
    const { code } = transform(text, { transforms: ["typescript"], disableESTransforms: true });
    refuseNamespaces(text);
    return code;
  } catch (error) {
    const { message, loc } = syntaxErrorIn(text) ?? (error as ParseError);
    throw new SyntaxError(`${path}:${loc?.line ?? 1}: ${message.replace(/ \(\d+:\d+\)$/, "")}`, { cause: error });
  }
}

/** Loading a parser takes longer than a small run, so what it makes of a text is kept in the cache. */
function kept<T>(job: string, text: string, make: () => T): T {
  let file: string | undefined;
  try {
    file = join(cacheFolder(), "typescript", `${digest([VERSION, job, text])}.json`);
    if (existsSync(file)) return JSON.parse(readFileSync(file, "utf8")) as T;
  } catch {
    // A cache that cannot be found or read only costs time.
  }
  const made = make();
  try {
    if (file !== undefined) writeAtomically(file, JSON.stringify(made));
  } catch {
    // Likewise one that cannot be written.
  }
  return made;
}

/** TypeScript as JavaScript. */
export function transpiled(text: string, path: string): string {
  return String(kept("javascript", text, () => stripped(text, path)));
}

interface Import {
  specifier: string;
  /** Where it stands, with its quotes. */
  start: number;
  end: number;
}

/** A JavaScript module's static imports in order, and whether it also uses `import()` or `import.meta`. */
export function importsIn(code: string): { imports: Import[]; isDynamic: boolean } {
  return kept("static imports", code, () => {
    const { program, tokens } = babel().parse(code, { sourceType: "module", tokens: true });
    const keywords = (tokens as { type: { keyword?: string } }[]).filter(({ type }) => type.keyword === "import");
    const sources = program.body.flatMap((statement) => ("source" in statement && statement.source) || []);
    return {
      imports: sources.map(({ value, start, end }) => ({ specifier: value, start: start!, end: end! })),
      isDynamic: keywords.length > program.body.filter(({ type }) => type === "ImportDeclaration").length,
    };
  });
}
