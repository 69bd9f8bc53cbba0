import { InputError } from "../../core/errors.ts";
import { installLine, runPrograms, VERILATOR, type FoundTool } from "../../native/index.ts";
import type { Flag } from "./inputs/listing.ts";
import { VerilatorRefusal } from "./inputs/search.ts";
import type { Sources } from "./sources.ts";

const OLDEST_VERSION = 5.006;

/** Every choice whose default has changed between Verilator's versions is made here. The user's flags come after them. */
export const COMMON_FLAGS: readonly string[] = [
  ...["-Wno-fatal", "-Wno-lint", "-Wno-style", "-Wno-ENUMVALUE", "-Wno-ZERODLY"],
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
/** Older versions refuse a loop that they have not unrolled. Unrolling changes no result, so these are tried in turn. */
const UNROLL_COUNTS = [1024, 16_384];
const LOOP_REFUSAL = /^%Error-BLKLOOPINIT|^%Error.*Loop unrolling took too long/m;
const UNKNOWN_WARNING = /^%Error.*Unknown warning specified: '?(-[\w-]+)/m;

/** The end of a message about a fault that is Bifocal's own. */
export const ourLimit = (tools: string): string =>
  `This is a limit of Bifocal's with ${tools}, and no fault of the design. Try other versions, and please report it.`;

/** Whose limit it is that Verilator has met, and what to do, where its own words do not say. */
function adviceOn(errors: readonly string[], verilator: FoundTool, sources: Sources, given: readonly Flag[]): string[] {
  const [first = ""] = errors;
  const name = `Verilator ${verilator.version}`;
  const option = /Invalid option: '?([^\s']+)/.exec(first)?.[1];
  if (option !== undefined) {
    const flag = given.find(({ words }) => words[0] === option);
    return [flag ? `${flag.place}: ${name} has no option ${option}.` : ourLimit(name)];
  }
  if (first === "" || /Internal Error|internal fault|threw signal/.test(first))
    return [`This is a fault of ${name}'s, or it ran out of memory. Try a newer version.`];
  if (/Cannot find|not found|Can't find/.test(first)) return sources.listing.absent;
  if (/^%Error(-\w+)?: (shim|interfaces)\.sv:/.test(first)) {
    const hint =
      "If the values in `params`, `types` and `interfaces` are right, wrap the design in a module with plain ports";
    return [`That is in the module that Bifocal puts around ${sources.top}. ${hint}: the limit is Bifocal's.`];
  }
  const code = /^%Error-(?!UNSUPPORTED|MODMISSING|PIN|BLKLOOPINIT)(\w+)/.exec(first)?.[1];
  const waiver = code === undefined ? "" : ` To build it all the same, give verilatorArgs: ["-Wno-${code}"].`;
  if (/unsupported/i.test(first))
    return [`This is a limit of ${name}'s. Try a newer version, or leave that code out with \`defines\`.${waiver}`];
  return waiver ? [`This is a rule of ${name}'s.${waiver}`] : [];
}

function refusalOf(output: string, verilator: FoundTool, sources: Sources, given: readonly Flag[]): VerilatorRefusal {
  const errors = output.split(/^(?=%)/m).filter((message) => /^%Error(?!: (Exiting due|Command Failed))/.test(message));
  const texts = errors.map((message) =>
    message
      .replace(/^%Error(-\w+)?: /, "")
      .replace(/^.*\.\.\. (See the manual|For error|This may be because|With current working).*\n/gm, "")
      .replace(/\.\.\. Looked in:\n( {10,}.*\n)*/, "... Add its file to `sources`, or its folder to `includeDirs`.\n"),
  );
  const shown = errors.length ? texts.slice(0, SHOWN_ERRORS).join("") : output;
  const more = errors.length > SHOWN_ERRORS ? [`… and ${errors.length - SHOWN_ERRORS} more errors`] : [];
  const lines = [sources.unstage(shown).trimEnd(), ...more, ...adviceOn(errors, verilator, sources, given)];
  return new VerilatorRefusal(`Verilator cannot build ${sources.top}:\n${lines.join("\n")}`, output);
}

/**
 * Runs Verilator in the folder where `sources` are staged, and gives what it prints. The user's own flags come after
 * `defaults` and before `args`, which they cannot override.
 */
export function verilate(
  verilator: FoundTool,
  args: readonly string[],
  folder: string,
  sources: Sources,
  defaults: readonly string[] = [],
): string {
  let given = sources.flagsFor("design", "messages");
  const counts = given.some(({ words }) => words[0].endsWith("-unroll-count")) ? [] : [...UNROLL_COUNTS];
  for (let unrolling: string[] = []; ;) {
    const flags = [...COMMON_FLAGS, ...defaults, ...unrolling, ...given.flatMap(({ words }) => words), ...args];
    const { ok, output } = runPrograms([[verilator.path, ...flags]], folder, { title: `Verilating ${sources.top}` });
    if (ok) return output;
    // A list may have been written for another version or another tool, and a warning that is unknown is not given.
    const known = given.filter(({ words }) => words[0] !== UNKNOWN_WARNING.exec(output)?.[1]);
    if (known.length < given.length) given = known;
    else if (LOOP_REFUSAL.test(output) && counts.length > 0) {
      const count = counts.shift()!;
      unrolling = ["--unroll-count", String(count), "--unroll-stmts", String(1000 * count)];
    } else throw refusalOf(output, verilator, sources, given);
  }
}
