import * as fs from "node:fs";
import { join } from "node:path";
import { InputError } from "../../core/errors.ts";
import { PACKAGE_ROOT } from "../../core/places.ts";
import {
  cached,
  COMPILER,
  digestFile,
  isClang,
  runProgram,
  runPrograms,
  SANITIZER_FLAGS,
  VERILATOR,
} from "../../native/index.ts";
import type { FoundTool } from "../../native/index.ts";

const OUR_FOLDER = join(PACKAGE_ROOT, "native/rtl");
const VERILATOR_FILES = ["verilated.cpp", "verilated_save.cpp", "verilated_threads.cpp", "verilated_dpi.cpp"];

const FLAGS = [
  ...["-std=gnu++17", "-O2", "-w", "-pipe", "-pthread", "-faligned-new"],
  ...["-fPIC", "-fvisibility=hidden", "-fno-strict-aliasing", "-ffunction-sections"],
  ...["COVERAGE", "SC", "TRACE", "TRACE_FST", "TRACE_VCD"].map((feature) => `-DVM_${feature}=0`),
  // Instrumented code takes several times as long to optimise.
  ...(SANITIZER_FLAGS.length > 0 ? [...SANITIZER_FLAGS, "-Og"] : []),
];

/** Where each version of Verilator makes the numbers of $random and $urandom. */
const RANDOM_SOURCES = /^uint64_t (vl_rand64|VlRNG::vl_(thread|current)_rng_rand64)\(\)[^{;]*\{/gm;

/** Where it opens the file of a $readmem. */
const DATA_OPENING = 'm_fp = std::fopen(filename.c_str(), "r");';

export type WaveFormat = "vcd" | "fst";

const ourFiles = (): string[] =>
  fs
    .readdirSync(OUR_FOLDER)
    .sort()
    .filter((name) => name !== "addon.cpp");

/** What a design's library depends on, besides its own sources and the tools. */
export function runtimeKey(): unknown {
  return [FLAGS, VERILATOR_FILES, RANDOM_SOURCES.source, ourFiles().map((file) => digestFile(join(OUR_FOLDER, file)))];
}

/** The part of every design's library that is the same for all: Verilator's runtime and our run loop. */
export interface Runtime {
  /** The compiler, with the flags for a design's code. */
  compile: string[];
  /** What the linker needs of it. */
  link: string[];
  /** Where the headers for DPI are. */
  includeFolders: string[];
}

function includeFolderOf(verilator: FoundTool): string {
  const root = runProgram(verilator.path, ["--getenv", "VERILATOR_ROOT"]).output.trim();
  if (fs.existsSync(join(root, "include/verilated.cpp"))) return join(root, "include");
  throw new InputError(`${verilator.path} has no runtime in ${root}/include. Set VERILATOR_ROOT, or install it again.`);
}

/** Compiles the writer of a waveform format, and gives what the linker needs of it. */
function buildWaveWriter(format: WaveFormat, compile: readonly string[], include: string): string[] {
  const source = join(include, `verilated_${format}_c.cpp`);
  const needsLz4 = format === "fst" && fs.readFileSync(source, "latin1").includes("fstcpp");
  // On x86, GTKWave's writer stores words unaligned on purpose.
  const exemptions = SANITIZER_FLAGS.length > 0 && format === "fst" ? ["-fno-sanitize=alignment"] : [];
  const entry = cached({
    kind: "runtimes",
    job: `building Verilator's ${format} writer`,
    key: [format, FLAGS, digestFile(join(OUR_FOLDER, "hooks.h")), ...exemptions],
    tools: [VERILATOR, COMPILER],
    build(output, scratch) {
      const command = [
        ...compile,
        ...exemptions,
        "-O1",
        "-include",
        "hooks.h",
        "-c",
        source,
        "-o",
        join(output, "writer.o"),
      ];
      const { ok, output: said } = runPrograms([command], scratch);
      const mend =
        format === "fst" ? "\nFST needs the headers of zlib and LZ4 (zlib1g-dev, liblz4-dev); VCD needs none." : "";
      if (!ok) throw new InputError(`${compile[0]} cannot build Verilator's ${format} writer:\n${said.trim()}${mend}`);
    },
  });
  return [join(entry, "writer.o"), ...(format === "fst" ? ["-lz"] : []), ...(needsLz4 ? ["-llz4"] : [])];
}

/** Compiles the runtime, once for each pair of tools. It is linked into each design, so that designs share no globals. */
export function buildRuntime(verilator: FoundTool, compiler: FoundTool, waves?: WaveFormat): Runtime {
  const include = includeFolderOf(verilator);
  const includeFolders = [include, join(include, "vltstd")];
  const compile = [compiler.path, ...FLAGS, ...[OUR_FOLDER, ...includeFolders].map((folder) => `-I${folder}`)];
  // Clang's precompiled headers hold the paths that they were made from, so they cannot be kept in a cache that moves.
  const precompiles = !isClang(compiler);
  const entry = cached({
    kind: "runtimes",
    job: "building Verilator's runtime",
    key: runtimeKey(),
    tools: [VERILATOR, COMPILER],
    build(output, scratch) {
      const theirs = VERILATOR_FILES.map((file) => fs.readFileSync(join(include, file), "latin1")).join("\n");
      if (theirs.search(RANDOM_SOURCES) < 0 || !theirs.includes(DATA_OPENING))
        throw new InputError(`${verilator.banner} makes random numbers or reads memories in a way that is not known`);
      const hooked = theirs
        .replace(RANDOM_SOURCES, "$& return bifocal_random();")
        .replace(DATA_OPENING, "m_fp = bifocal_open_data(filename.c_str());");
      fs.writeFileSync(join(scratch, "verilated.cpp"), `#include "hooks.h"\n${hooked}`, "latin1");
      const ours = ourFiles().filter((name) => name.endsWith(".cpp"));
      fs.writeFileSync(join(scratch, "ours.cpp"), ours.map((name) => `#include "${name}"\n`).join(""));
      const header = join(output, "common.h");
      fs.writeFileSync(header, `#include "model.h"\n`);
      const built = runPrograms(
        [
          [...compile, "-fno-access-control", "-c", "ours.cpp", "-o", join(output, "instance.o")],
          // Little of it runs in a cycle, and -O2 would double the first build's time.
          [...compile, "-O1", "-c", "verilated.cpp", "-o", join(output, "verilated.o")],
          ...(precompiles ? [[...compile, "-x", "c++-header", header, "-o", `${header}.gch`]] : []),
        ],
        scratch,
      );
      if (!built.ok) throw new InputError(`${compiler.path} cannot build Verilator's runtime:\n${built.output.trim()}`);
    },
  });
  const writer = waves ? buildWaveWriter(waves, compile, include) : [];
  const atomics = isClang(compiler) && process.platform === "linux" ? ["-latomic"] : [];
  return {
    compile: [...compile, "-include", join(entry, "common.h")],
    link: [join(entry, "instance.o"), join(entry, "verilated.o"), ...writer, ...atomics],
    includeFolders,
  };
}
