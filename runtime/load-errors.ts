// Whatever goes wrong in a user's description becomes bad input, with its file and line.
import { fileURLToPath, pathToFileURL } from "node:url";
import { InputError, messageOf, SimulationError, unknownName } from "../core/errors.ts";
import { readText } from "../core/files.ts";
import { type Place, shortPath, userPlace } from "../core/places.ts";
import { BIFOCAL, isOwn, TYPESCRIPT } from "./hooks.ts";
import { transpiled } from "./transpile.ts";

function placed({ file, line }: Place, message: string, cause: unknown): InputError {
  return new InputError(`${shortPath(file)}:${line}: ${message}`, { cause });
}

/** `file` is blamed if the error's stack has no place of the user's. */
export function asBadInput(error: unknown, file: string | undefined): Error {
  if (error instanceof SimulationError) return error;
  const [place, message] = [userPlace(error), messageOf(error)];
  if (place) return placed(place, message, error);
  const start = file && !message.includes(file) && !/^\/.*?:\d+: /.test(message) ? `${shortPath(file)}: ` : "";
  return new InputError(start + message, { cause: error });
}

async function missingExport(error: Error): Promise<Error | undefined> {
  const [, from, name] =
    /^The requested module '(.*)' does not provide an export named '(.*)'/.exec(error.message) ?? [];
  const [, url, line] = /^(file:.*):(\d+)\n/.exec(error.stack ?? "") ?? [];
  if (from === undefined || url === undefined) return undefined;
  const lacks = BIFOCAL.test(from)
    ? `${from}: ${unknownName("export", name, Object.keys((await import(from)) as object)).message}`
    : `${from} has no export "${name}".`;
  const message = `${lacks} If it is a type, write "type" before its name.`;
  return placed({ file: fileURLToPath(url), line: Number(line) }, message, error);
}

function missingModule(error: Error): Error | undefined {
  const [, what, name, file] = /^Cannot find (module|package) '(.*)' imported from (.*)/.exec(error.message) ?? [];
  if (file === undefined || !isOwn(pathToFileURL(file).href)) return undefined;
  const isIt = (specifier: string): boolean =>
    what === "package"
      ? `${specifier}/`.startsWith(`${name}/`)
      : new URL(specifier, pathToFileURL(file)).href === pathToFileURL(name).href;
  const text = readText(file);
  const found = [...text.matchAll(/(?:from|import)[\s(]*["']([\w.@/][^"':]*)["']/g)].find((match) => isIt(match[1]));
  if (found === undefined) return undefined;
  const message = what === "package" ? `the package ${name} is not installed.` : `there is no file ${found[1]}.`;
  return placed({ file, line: text.slice(0, found.index).split("\n").length }, message, error);
}

/** Node tells where a module's syntax is wrong only as it dies of it. */
async function badSyntax(error: Error, files: string[]): Promise<Error | undefined> {
  if (
    error.name !== "SyntaxError" ||
    !/^\s+at .*(compileSourceText|moduleStrategy|ModuleWrap)/m.test(error.stack ?? "")
  )
    return undefined;
  const { spawnSync } = await import("node:child_process");
  for (const file of files.filter((each) => /\.m?[jt]s$/.test(each) && isOwn(pathToFileURL(each).href))) {
    const input = TYPESCRIPT.test(file) ? transpiled(readText(file), file) : readText(file);
    const { stderr } = spawnSync(process.execPath, ["--input-type=module", "--check"], { input, encoding: "utf8" });
    const [, line, text] = /^\[stdin\]:(\d+)\n(.*)/m.exec(stderr) ?? [];
    if (line === undefined || !stderr.includes(error.message)) continue;
    const hint = /(^|[\s{;])@\w/.test(text) ? ". Node runs no decorators." : "";
    return placed({ file, line: Number(line) }, error.message + hint, error);
  }
  return undefined;
}

/** Why `file` could not be imported. `files` are all that it reached. */
export async function importFailure(error: unknown, file: string, files: string[]): Promise<Error> {
  if (!(error instanceof Error))
    return new InputError(`${shortPath(file)}, or a file that it imports, threw: ${String(error)}`);
  // Explaining reads the files again, and may meet a second fault.
  const explain = async (): Promise<Error | undefined> =>
    (await missingExport(error)) ?? missingModule(error) ?? (await badSyntax(error, files));
  return (await explain().catch(() => undefined)) ?? asBadInput(error, file);
}
