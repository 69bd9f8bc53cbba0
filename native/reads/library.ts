import { join } from "node:path";
import { InputError } from "../../core/errors.ts";
import { PACKAGE_ROOT } from "../../core/places.ts";
import { cached, digestFile } from "../cache.ts";
import { COMPILER, findTool, runProgram } from "../tools.ts";

const SOURCE = join(PACKAGE_ROOT, "native/reads/preload.c");
const LIBRARY = "libbifocal-reads.so";

/** The variables that make a process log what its native code opens; nothing if the library for that cannot be had. */
export function preloadVariables(): Record<string, string> | undefined {
  if (process.platform !== "linux") return undefined;
  let folder: string;
  try {
    folder = cached({
      kind: "preloads",
      job: "building the library that logs opened files",
      key: digestFile(SOURCE),
      tools: [COMPILER],
      build(output, scratch, [compiler]) {
        const flags = ["-x", "c", "-O1", "-fPIC", "-shared", SOURCE, "-Wl,--as-needed", "-ldl", "-o"];
        const { ok, output: said } = runProgram(compiler.path, [...flags, join(output, LIBRARY)], scratch);
        if (!ok) throw new InputError(`${compiler.path} cannot build ${SOURCE}:\n${said.trim()}`);
      },
    });
  } catch (error) {
    if (error instanceof InputError && findTool(COMPILER) === undefined) return undefined;
    throw error;
  }
  if (/[:;]/.test(folder)) return undefined;
  // A path in LD_PRELOAD cannot have a space, but one in LD_LIBRARY_PATH can.
  const after = (name: string, more: string): string => (process.env[name] ? `${process.env[name]}:${more}` : more);
  return { LD_PRELOAD: after("LD_PRELOAD", LIBRARY), LD_LIBRARY_PATH: after("LD_LIBRARY_PATH", folder) };
}
