import * as fs from "node:fs";
import { join } from "node:path";
import { InputError } from "../../core/errors.ts";
import { PACKAGE_ROOT } from "../../core/places.ts";
import { cached, COMPILER, digestFile, runProgram, runPrograms, VERILATOR } from "../../native/index.ts";
import type { FoundTool } from "../../native/index.ts";

const OUR_FOLDER = join(PACKAGE_ROOT, "native/rtl");
const OUR_FILES = ["abi.h", "channel.h", "design.h", "hooks.h", "instance.cpp", "instance.h", "model.h"];
const VERILATOR_FILES = ["verilated.cpp", "verilated_save.cpp", "verilated_threads.cpp", "verilated_dpi.cpp"];

const FLAGS = [
  ...["-std=gnu++17", "-O2", "-w", "-pipe", "-pthread", "-faligned-new"],
  ...["-fPIC", "-fvisibility=hidden", "-fno-strict-aliasing", "-ffunction-sections"],
  ...["COVERAGE", "SC", "TRACE", "TRACE_FST", "TRACE_VCD"].map((feature) => `-DVM_${feature}=0`),
];

/** Where each version of Verilator makes the numbers of $random and $urandom. */
const RANDOM_SOURCES = /^uint64_t (vl_rand64|VlRNG::vl_(thread|current)_rng_rand64)\(\)[^{;]*\{/gm;

/** What a design's library depends on, besides its own sources and the tools. */
export function runtimeKey(): unknown {
  return [FLAGS, VERILATOR_FILES, RANDOM_SOURCES.source, OUR_FILES.map((file) => digestFile(join(OUR_FOLDER, file)))];
}

/** The part of every design's library that is the same for all: Verilator's runtime and our run loop. */
export interface Runtime {
  /** The compiler, with the flags for a design's code. */
  compile: string[];
  objects: string[];
}

function includeFolderOf(verilator: FoundTool): string {
  const root = runProgram(verilator.path, ["--getenv", "VERILATOR_ROOT"]).output.trim();
  if (fs.existsSync(join(root, "include/verilated.cpp"))) return join(root, "include");
  throw new InputError(`${verilator.path} has no runtime in ${root}/include. Set VERILATOR_ROOT, or install it again.`);
}

/** Compiles the runtime, once for each pair of tools. It is linked into each design, so that designs share no globals. */
export function buildRuntime(verilator: FoundTool, compiler: FoundTool): Runtime {
  const include = includeFolderOf(verilator);
  const compile = [compiler.path, ...FLAGS, `-I${OUR_FOLDER}`, `-I${include}`, `-I${join(include, "vltstd")}`];
  const entry = cached({
    kind: "runtimes",
    job: "building Verilator's runtime",
    key: runtimeKey(),
    tools: [VERILATOR, COMPILER],
    build(output, scratch) {
      const theirs = VERILATOR_FILES.map((file) => fs.readFileSync(join(include, file), "latin1")).join("\n");
      const hooked = theirs.replace(RANDOM_SOURCES, "$& return bifocal_random();");
      if (hooked === theirs)
        throw new InputError(`${verilator.banner} makes random numbers in a way that is not known`);
      fs.writeFileSync(join(scratch, "verilated.cpp"), `#include "hooks.h"\n${hooked}`, "latin1");
      fs.writeFileSync(join(output, "common.h"), `#include "model.h"\n`);
      const built = runPrograms(
        [
          // Little of it runs in a cycle, and -O2 would double the first build's time.
          [...compile, "-O1", "-c", "verilated.cpp", "-o", join(output, "verilated.o")],
          [...compile, "-fno-access-control", "-c", join(OUR_FOLDER, "instance.cpp"), "-o", join(output, "instance.o")],
          [...compile, "-x", "c++-header", join(output, "common.h"), "-o", join(output, "common.h.gch")],
        ],
        scratch,
      );
      if (!built.ok) throw new InputError(`${compiler.path} cannot build Verilator's runtime:\n${built.output.trim()}`);
    },
  });
  return {
    compile: [...compile, "-include", join(entry, "common.h")],
    objects: [join(entry, "instance.o"), join(entry, "verilated.o")],
  };
}
