import * as fs from "node:fs";
import { join } from "node:path";
import { InputError } from "../../core/errors.ts";
import { PACKAGE_ROOT } from "../../core/places.ts";
import { cached, COMPILER, digestFile, type FoundTool, isClang, runProgram, runPrograms } from "../../native/index.ts";
import { SANITIZER_FLAGS, VERILATOR } from "../../native/index.ts";
import { ourLimit } from "./verilator.ts";

const OUR_FOLDER = join(PACKAGE_ROOT, "native/rtl");
/** What every design is linked with. */
const BASIC_PARTS = ["verilated", "verilated_save", "verilated_threads", "verilated_dpi"];

const FLAGS = [
  ...["-std=gnu++17", "-O2", "-w", "-pipe", "-pthread", "-faligned-new"],
  ...["-fPIC", "-fvisibility=hidden", "-fno-strict-aliasing", "-ffunction-sections"],
  ...["COVERAGE", "SC", "TRACE", "TRACE_FST", "TRACE_VCD"].map((feature) => `-DVM_${feature}=0`),
  // Instrumented code takes several times as long to optimise.
  ...(SANITIZER_FLAGS.length > 0 ? [...SANITIZER_FLAGS, "-Og"] : []),
];
const COVERAGE_FLAGS = ["-UVM_COVERAGE", "-DVM_COVERAGE=1"];

/** Where Verilator's runtime is made to call native/rtl/hooks.h. A version that `needs` a hook must have its place. */
const HOOKS: { job: string; place: RegExp; hooked: string; needs?: string }[] = [
  {
    job: "makes the numbers of $random",
    place: /^uint64_t (vl_rand64|VlRNG::vl_thread_rng_rand64)\(\)[^{;]*\{/gm,
    hooked: "$& return bifocal_random();",
  },
  {
    job: "makes a process's random numbers",
    place: /^uint64_t VlRNG::vl_current_rng_rand64\(\)[^{;]*\{/gm,
    hooked: "$& if (!VlProcess::currentp()) return bifocal_random();",
    needs: "vl_current_rng",
  },
  {
    job: "seeds the objects of randomize()",
    place: /^VlRNG& VlRNG::vl_thread_rng\(\)[^{;]*\{/gm,
    hooked: "$& static thread_local VlRNG own{0}; own.m_state = {bifocal_random(), bifocal_random()}; return own;",
    needs: "VlRNG",
  },
  {
    job: "opens the file of a $readmem",
    place: /m_fp = std::fopen\(filename\.c_str\(\), "r"\);/g,
    hooked: "m_fp = bifocal_open_data(filename.c_str());",
  },
];

export type WaveFormat = "vcd" | "fst";

const ourFiles = (): string[] =>
  fs
    .readdirSync(OUR_FOLDER)
    .sort()
    .filter((name) => name !== "addon.cpp");

/** What a design's library depends on, besides its own sources and the tools. */
export function runtimeKey(): unknown {
  const hooks = HOOKS.map(({ place, hooked }) => [place.source, hooked]);
  return [FLAGS, BASIC_PARTS, hooks, ourFiles().map((file) => digestFile(join(OUR_FOLDER, file)))];
}

/**
 * The part of every design's library that is the same for all: Verilator's runtime and our run loop. It is compiled once
 * for each pair of tools, and linked into each design, so that designs share no globals.
 */
export class Runtime {
  /** Where the headers for DPI are. */
  readonly includeFolders: string[];
  private readonly include: string;
  private readonly command: string[];
  private readonly entry: string;

  constructor(
    private readonly verilator: FoundTool,
    private readonly compiler: FoundTool,
    private readonly jobs: number,
  ) {
    const root = runProgram(verilator.path, ["--getenv", "VERILATOR_ROOT"]).output.trim();
    this.include = join(root, "include");
    if (!fs.existsSync(join(this.include, "verilated.cpp")))
      throw new InputError(
        `${verilator.path} has no runtime in ${this.include}. Set VERILATOR_ROOT, or install it again.`,
      );
    this.includeFolders = [this.include, join(this.include, "vltstd")];
    this.command = [compiler.path, ...FLAGS, ...[OUR_FOLDER, ...this.includeFolders].map((folder) => `-I${folder}`)];
    this.entry = cached({
      kind: "runtimes",
      job: "building Verilator's runtime",
      key: runtimeKey(),
      tools: [VERILATOR, COMPILER],
      build: (output, scratch) => this.buildBasics(output, scratch),
    });
  }

  /** The compiler, with the flags for a design's code. */
  compile(hasCoverage: boolean): string[] {
    return [...this.command, ...(hasCoverage ? COVERAGE_FLAGS : []), "-include", join(this.entry, "common.h")];
  }

  /** What the linker needs, for a design that uses these files of Verilator's. Its delays are compiled with it. */
  link(parts: readonly string[], hasCoverage: boolean): string[] {
    const further = [...new Set(parts)].filter((part) => !BASIC_PARTS.includes(part) && part !== "verilated_timing");
    const hasFst = parts.includes("verilated_fst_c");
    return [
      ...["instance.o", "verilated.o"].map((name) => join(this.entry, name)),
      ...further.map((part) => this.objectOf(part, hasCoverage && part.includes("cov"))),
      ...(hasFst ? ["-lz", ...(this.textOf("verilated_fst_c").includes("fstcpp") ? ["-llz4"] : [])] : []),
      ...(isClang(this.compiler) && process.platform === "linux" ? ["-latomic"] : []),
    ];
  }

  private get tools(): string {
    return `Verilator ${this.verilator.version} and ${this.compiler.banner}`;
  }

  private textOf(part: string): string {
    return fs.readFileSync(join(this.include, `${part}.cpp`), "latin1");
  }

  private buildBasics(output: string, scratch: string): void {
    const { command, compiler, jobs } = this;
    let theirs = BASIC_PARTS.map((part) => this.textOf(part)).join("\n");
    for (const { job, place, hooked, needs = "" } of HOOKS) {
      if (theirs.includes(needs) && theirs.search(place) < 0)
        throw new InputError(`it is not known how this Verilator ${job}. ${ourLimit(this.tools)}`);
      theirs = theirs.replace(place, hooked);
    }
    fs.writeFileSync(join(scratch, "verilated.cpp"), `#include "replaced.h"\n${theirs}`, "latin1");
    const ours = ourFiles().filter((name) => name.endsWith(".cpp"));
    fs.writeFileSync(join(scratch, "ours.cpp"), ours.map((name) => `#include "${name}"\n`).join(""));
    const header = join(output, "common.h");
    fs.writeFileSync(header, `#include "model.h"\n`);
    const commands = [
      // Little of it runs in a cycle, and -O2 would double the first build's time.
      [...command, "-O1", "-c", "verilated.cpp", "-o", join(output, "verilated.o")],
      [...command, "-fno-access-control", "-c", "ours.cpp", "-o", join(output, "instance.o")],
      // Clang's precompiled headers hold the paths that they were made from, so they cannot be kept in a cache that moves.
      ...(isClang(compiler) ? [] : [[...command, "-x", "c++-header", header, "-o", `${header}.gch`]]),
    ];
    const { ok, output: said } = runPrograms(commands, scratch, { jobs });
    if (!ok)
      throw new InputError(
        `${compiler.path} cannot build Verilator's runtime:\n${said.trim()}\n${ourLimit(this.tools)}`,
      );
  }

  /** A further file of Verilator's runtime, compiled. */
  private objectOf(part: string, hasCoverage: boolean): string {
    const isFst = part === "verilated_fst_c";
    const flags = [
      // Only the writers of waveforms do much in a cycle.
      ...[part.endsWith("_c") ? "-O1" : "-O0", ...(hasCoverage ? COVERAGE_FLAGS : [])],
      // On x86, GTKWave's writer stores words unaligned on purpose.
      ...(SANITIZER_FLAGS.length > 0 && isFst ? ["-fno-sanitize=alignment"] : []),
      // hooks.cpp has one that gives each instance its own plusargs.
      "-Dvpi_get_vlog_info=verilator_get_vlog_info",
    ];
    const entry = cached({
      kind: "runtimes",
      job: `building Verilator's ${part}.cpp`,
      key: [part, FLAGS, flags, digestFile(join(OUR_FOLDER, "hooks.h"))],
      tools: [VERILATOR, COMPILER],
      build: (output, scratch) => {
        const files = ["-include", "hooks.h", "-c", join(this.include, `${part}.cpp`), "-o", join(output, "part.o")];
        const { ok, output: said } = runPrograms([[...this.command, ...flags, ...files]], scratch);
        const advice = isFst
          ? "FST needs the headers of zlib and LZ4 (zlib1g-dev, liblz4-dev); VCD needs none."
          : ourLimit(this.tools);
        if (!ok)
          throw new InputError(
            `${this.compiler.path} cannot build Verilator's ${part}.cpp:\n${said.trim()}\n${advice}`,
          );
      },
    });
    return join(entry, "part.o");
  }
}
