import { InputError } from "../../core/errors.ts";
import { installLine, runProgram, VERILATOR, type FoundTool } from "../../native/index.ts";
import type { Sources } from "./sources.ts";

const OLDEST_VERSION = 5.006;

/** Every choice whose default has changed between Verilator's versions is made here. */
export const COMMON_FLAGS: readonly string[] = [
  ...["-Wno-fatal", "-Wno-lint", "-Wno-style"],
  ...["--no-timing", "--assert", "--timescale", "1ns/1ps"],
  ...["--x-assign", "0", "--x-initial", "0"],
  ...["--relative-includes", "+libext+.v+.sv"],
];

export function versionOf(verilator: FoundTool): number {
  const version = parseFloat(verilator.version);
  if (version >= OLDEST_VERSION) return version;
  throw new InputError(
    `${verilator.path} is "${verilator.banner}", and ${OLDEST_VERSION} or later is needed. ` +
      `Install one (${installLine([VERILATOR])}), or set VERILATOR_ROOT to one.`,
  );
}

const SHOWN_ERRORS = 5;

/** Runs Verilator in the folder where `sources` are staged. Gives what it prints; its errors are the user's. */
export function verilate(verilator: FoundTool, args: readonly string[], folder: string, sources: Sources): string {
  const { ok, output } = runProgram(verilator.path, [...COMMON_FLAGS, ...args], folder);
  if (ok) return output;
  const errors = output
    .split(/^(?=%)/m)
    .filter((message) => /^%Error(?!: (Exiting due|Command Failed))/.test(message))
    .map((message) =>
      message
        .replace(/^%Error(-\w+)?: /, "")
        .replace(/^.*\.\.\. (See the manual|For error).*\n/gm, "")
        .replace(
          /\.\.\. Looked in:\n( {10,}.*\n)*/,
          "... Add its file to `sources`, or its folder to `includeDirs`.\n",
        ),
    );
  const shown = errors.length ? errors.slice(0, SHOWN_ERRORS).join("") : output;
  const more = errors.length > SHOWN_ERRORS ? `\n… and ${errors.length - SHOWN_ERRORS} more errors` : "";
  throw new InputError(`Verilator cannot build ${sources.top}:\n${sources.unstage(shown).trimEnd()}${more}`);
}
