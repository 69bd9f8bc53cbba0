import { copyFileSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { InputError, messageOf } from "../core/errors.ts";
import { onFile } from "../core/files.ts";
import { PACKAGE_ROOT } from "../core/places.ts";
import { cached, digestFile } from "./cache.ts";
import { SANITIZER_FLAGS } from "./sanitizers.ts";
import { CMAKE, COMPILER, type FoundTool, MAKE, runProgram, type Tool } from "./tools.ts";

/** A Node-API addon that the root CMakeLists.txt describes. */
export interface Addon {
  /** Its CMake target. The build sets BIFOCAL_ADDON to this, so that no other addon's needs are looked for. */
  target: string;
  /** Its sources and headers, from the package's root. */
  sources: readonly string[];
  /** What it needs besides a compiler and CMake. */
  tools?: readonly Tool[];
  /** CMake variables, as NAME=VALUE, that say where those were found. */
  settings?(found: FoundTool[]): string[];
}

const require = createRequire(import.meta.url);

/**
 * CMake and Make read quotes, "$", ";" and "#" in a path as their own. So they work in a folder whose path has none, and
 * see the package and the headers through links there.
 */
function inPlainFolder(scratch: string, build: (folder: string, places: string[]) => void): void {
  const parent = [scratch, tmpdir()].find((path) => /^[\w./+-]+$/.test(path)) ?? "/tmp";
  const folder = onFile("write", parent, () => mkdtempSync(join(parent, "bifocal-")));
  try {
    const linkTo = (target: string, name: string): string => (
      symlinkSync(target, join(folder, name)),
      join(folder, name)
    );
    const includes = [
      linkTo((require("node-api-headers") as { include_dir: string }).include_dir, "node-api"),
      linkTo(dirname(require.resolve("node-addon-api")), "node-addon-api"),
    ];
    const source = linkTo(PACKAGE_ROOT, "source");
    build(folder, ["--directory", source, "--out", join(folder, "build"), `--CDCMAKE_JS_INC=${includes.join(";")}`]);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The path of an addon, which is built into the cache on first use. It needs no network. */
export function buildAddon({ target, sources, tools = [], settings }: Addon): string {
  const file = `${target}.node`;
  const entry = cached({
    kind: "addons",
    job: `building the ${target} addon`,
    key: [target, ["CMakeLists.txt", ...sources].map((source) => digestFile(join(PACKAGE_ROOT, source)))],
    tools: [COMPILER, CMAKE, MAKE, ...tools],
    build(output, scratch, [compiler, , , ...found]) {
      const cmakeJs = [require.resolve("cmake-js/bin/cmake-js"), "build", "--log-level", "error"];
      const choices = [`--CDBIFOCAL_ADDON=${target}`, `--CDCMAKE_CXX_COMPILER=${compiler.path}`];
      choices.push(...(settings?.(found) ?? []).map((setting) => `--CD${setting}`));
      if (SANITIZER_FLAGS.length > 0) choices.push(`--CDCMAKE_CXX_FLAGS=${SANITIZER_FLAGS.join(" ")}`);
      inPlainFolder(scratch, (folder, places) => {
        const built = runProgram(process.execPath, [...cmakeJs, ...places, ...choices], folder);
        if (!built.ok) throw new InputError(`the ${target} addon did not build:\n${built.output.trim()}`);
        copyFileSync(join(folder, "build/Release", file), join(output, file));
      });
    },
  });
  return join(entry, file);
}

/** Builds an addon if need be, and loads it into this thread. */
export function loadAddon<Exports>(addon: Addon): Exports {
  const path = buildAddon(addon);
  try {
    return require(path) as Exports;
  } catch (error) {
    throw new InputError(`cannot load ${path}: ${messageOf(error)}. Delete its folder to have it built again.`);
  }
}
