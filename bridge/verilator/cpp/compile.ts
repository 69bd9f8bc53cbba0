import * as fs from "node:fs";
import { join } from "node:path";
import { InputError } from "../../../core/errors.ts";
import { compileCommand, type FoundTool, isClang, jobLimit, runPrograms } from "../../../native/index.ts";
import { SHARED_LINK_FLAGS } from "../../../native/index.ts";
import { Runtime } from "../runtime.ts";
import type { Sources } from "../sources.ts";
import { ourLimit } from "../verilator.ts";

/** The C++ of one build of a design. */
export interface Program {
  folder: string;
  /** What Verilator wrote there, by name. */
  files: ReadonlyMap<string, string>;
  /** What comes before those files in every translation unit, and after them in the first. */
  start: string;
  end: string;
  isTimed: boolean;
  hasCoverage: boolean;
  hasInlineC: boolean;
}

/** Below this much C++, another translation unit costs more than it saves. Above the second, it takes much memory. */
const [UNIT_BYTES, LARGE_UNIT_BYTES] = [400_000, 3_000_000];
const SHOWN_LINES = 20;
const MISSING = /undefined reference to [`'](.*)'|undefined symbol: (.*)/g;

const bytesOf = (files: readonly [string, string][]): number => files.reduce((sum, [, text]) => sum + text.length, 0);

/** Shares files out among translation units of about equal size, and gives each one's includes. */
function unitsOf(files: readonly [name: string, text: string][], jobs: number): string[] {
  const bytes = bytesOf(files);
  const count = Math.max(Math.min(Math.ceil(bytes / UNIT_BYTES), 2 * jobs), Math.ceil(bytes / LARGE_UNIT_BYTES));
  const units = Array.from({ length: Math.min(count, files.length) }, () => ({ text: "", bytes: 0 }));
  for (const [name, text] of [...files].sort(([, a], [, b]) => b.length - a.length)) {
    const lightest = units.reduce((least, unit) => (unit.bytes < least.bytes ? unit : least));
    lightest.text += `#include "${name}"\n`;
    lightest.bytes += text.length;
  }
  return units.map(({ text }) => text);
}

/** The files of Verilator's runtime that its own makefile would link. */
function runtimePartsIn(folder: string): string[] {
  const lists = fs
    .readFileSync(join(folder, "Vdesign_classes.mk"), "latin1")
    .matchAll(/^VM_GLOBAL_\w+ \+=((?:.*\\\n)*)/gm);
  return [...lists].flatMap(([, list]) => list.match(/\w+/g) ?? []);
}

/** Compiles and links a design. */
export class Compilation {
  private readonly runtime: Runtime;
  private readonly jobs: number;

  constructor(
    private readonly sources: Sources,
    private readonly program: Program,
    private readonly verilator: FoundTool,
    private readonly compiler: FoundTool,
  ) {
    this.jobs = jobLimit(sources.tuning.jobs);
    this.runtime = new Runtime(verilator, compiler, this.jobs);
  }

  run(path: string): void {
    const { sources, compiler, runtime, jobs } = this;
    const { folder, hasCoverage } = this.program;
    const commands = this.commands();
    const objects = commands.map((_, index) => `object${index}.o`);
    // A small design is built before anyone wonders.
    const title = commands.length > 1 + sources.foreign.length ? `Compiling ${sources.top}` : undefined;
    const steps = commands.map((command, index) => [...command, "-o", objects[index]]);
    const compiled = runPrograms(steps, folder, { jobs, title });
    if (!compiled.ok) throw this.refusal(compiled.output);

    const given = sources.listing.linkerFlags.flatMap((flag) =>
      /^-L\//.test(flag) ? [flag, `-Wl,-rpath,${flag.slice(2)}`] : flag,
    );
    const link = (parts: readonly string[]): string | undefined => {
      const inputs = [...objects, ...runtime.link(parts, hasCoverage), ...given];
      const { ok, output } = runPrograms([[compiler.path, ...SHARED_LINK_FLAGS, ...inputs, "-o", path]], folder);
      return ok ? undefined : output;
    };
    const parts = runtimePartsIn(folder);
    let failure = link(parts);
    // VPI takes long to compile, so it is left out until something calls it.
    if (failure !== undefined && /\bvpi_/.test(failure)) failure = link([...parts, "verilated_vpi"]);
    if (failure !== undefined) throw this.refusal(failure);
  }

  private commands(): string[][] {
    const { sources, compiler, runtime, jobs } = this;
    const { folder, files, start, end, isTimed, hasCoverage, hasInlineC } = this.program;
    const { compilerFlags } = sources.listing;
    const flags = [
      ...runtime.compile(hasCoverage),
      ...(isTimed ? ["-std=gnu++20", ...(isClang(compiler) ? [] : ["-fcoroutines"])] : []),
      // Only C++ of the design's own can need them, and they might undo what the bridge relies on.
      ...compilerFlags.filter(
        (flag, index) => hasInlineC && (/^-[DUI]|^-include$/.test(flag) || compilerFlags[index - 1] === "-include"),
      ),
      "-I.",
    ];
    const all = [...files].filter(([name]) => name.endsWith(".cpp"));
    const cold = all.filter(([name]) => name.endsWith("__Slow.cpp"));
    // Code that runs once is not worth optimising. It is linked last, so that inline functions come from the rest.
    const apart = bytesOf(cold) > UNIT_BYTES ? cold : [];
    const hot = all.filter((file) => !apart.includes(file));
    const units = [
      ...unitsOf(hot, jobs).map((text, index) => [text + (index === 0 ? end : ""), `-O${sources.tuning.optimize}`]),
      ...unitsOf(apart, 1).map((text) => [text, "-O0"]),
    ];
    // The name under which a DPI source would find its prototypes in a plain Verilator build.
    fs.writeFileSync(join(folder, `V${sources.top}__Dpi.h`), '#include "Vdesign__Dpi.h"\n', { flag: "a" });
    const includes = [".", ...sources.headerFolders, ...runtime.includeFolders];
    return [
      ...units.map(([text, level], index) => {
        fs.writeFileSync(join(folder, `unit${index}.cc`), start + text);
        return [...flags, ...(level === "-O2" ? [] : [level]), "-c", `unit${index}.cc`];
      }),
      ...sources.foreign.map((source) => [
        ...compileCommand(compiler, source, includes),
        "-DVERILATOR=1",
        ...compilerFlags.filter((flag) => !(source.endsWith(".c") && /^-std=.*\+\+/.test(flag))),
      ]),
    ];
  }

  private refusal(output: string): InputError {
    const { sources, compiler, verilator, program } = this;
    const tools = `Verilator ${verilator.version} and ${compiler.banner}`;
    const missing = [...new Set([...output.matchAll(MISSING)].map(([, name, other]) => name ?? other))];
    if (missing.length > 0 && !missing.some((name) => /^(V[Ll]|Verilated|Vdesign|bifocal|__)/.test(name))) {
      return new InputError(
        `${sources.top} calls ${missing.join(", ")}, which no source defines. ` +
          'Add the C or C++ file to `sources`; in C++, a DPI function must be extern "C".',
      );
    }
    const lines = sources.unstage(output).trim().split("\n");
    const first = lines.find((line) => /error|undefined/.test(line)) ?? "";
    let advice = /native\/rtl\/|^unit\d|undefined|\bbifocal_(?!shim)/.test(first) ? [ourLimit(tools)] : [];
    if (advice.length === 0 && /^(\.\/)?Vdesign/.test(first) && !program.hasInlineC)
      advice = [
        `That C++ is Verilator ${verilator.version}'s own, so the fault is likely Verilator's. Try a newer version.`,
      ];
    if (/No space left/.test(output)) advice = ["The disk of the build cache is full. Set BIFOCAL_CACHE to another."];
    else if (/Killed|out of memory|bad_alloc|memory exhausted/.test(output))
      advice = ["The compiler ran out of memory. Give rtl() fewer `jobs`, or a lower `optimize`."];
    return new InputError(
      [`${compiler.path} cannot compile ${sources.top}:`, ...lines.slice(0, SHOWN_LINES), ...advice].join("\n"),
    );
  }
}
