import * as fs from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { InputError } from "../../core/errors.ts";
import { cached, COMPILER, compileCommand, runPrograms, SHARED_LINK_FLAGS, VERILATOR } from "../../native/index.ts";
import { type FoundTool, isClang } from "../../native/index.ts";
import { Generated, PATCH_VERSION } from "./generated.ts";
import type { Netlist } from "./netlist.ts";
import { phasesOf } from "./phases.ts";
import { buildRuntime, runtimeKey, type WaveFormat } from "./runtime.ts";
import { configurationOf, SHIM_MODULE, shimOf, shimPort } from "./shim.ts";
import type { Sources } from "./sources.ts";
import { COMMON_FLAGS, verilate } from "./verilator.ts";

/** What a build finds out about a design. */
interface Findings {
  /** The first line of `verilator --version`. A saved state fits only what the same version built. */
  verilator: string;
  /** Why its state cannot be saved, if it cannot. */
  unsavable?: string;
  /** Signals on combinational loops, each with its place: where to look if logic does not settle. */
  loops: string[];
}

/** A design, built. */
export interface Library extends Findings {
  path: string;
}

/** Makes a build another than the design's own, as a slice is. */
export interface Variant {
  /** For messages: "a slice of". */
  title: string;
  /** All that the changes depend on. */
  key: unknown;
  /** Changes the C++ that Verilator has written into a folder. */
  edit(folder: string): void;
  /** Is given the library before the cache takes it, and may put files beside it. */
  finish(path: string, scratch: string): void;
}

const BUILD_FLAGS = ["--cc", "-O3", "--prefix", "Vdesign", "--top-module", SHIM_MODULE];
const WAVE_FLAGS = ["--trace-structs", "--trace-max-width", "65536", "--trace-max-array", "256"];
const WAVE_BUILDS = {
  vcd: { flags: ["--trace", ...WAVE_FLAGS], writer: "VerilatedVcdC" },
  fst: { flags: ["--trace-fst", ...WAVE_FLAGS], writer: "VerilatedFstC" },
};
/** Below this much C++, another translation unit costs more than it saves. */
const UNIT_BYTES = 400_000;
const SHOWN_LINES = 20;
const SHOWN_LOOPS = 10;

/** Whether a design's delays are simulated, and not taken as zero. */
export function isTimed({ delays }: Sources, { firstDelay, firstWait }: Netlist): boolean {
  return delays !== "ignore" && (firstWait !== undefined || (delays === "simulate" && firstDelay !== undefined));
}

/** Shares generated files out among translation units of about equal size, and gives each one's includes. */
function unitsOf(generated: Generated): string[] {
  const files = [...generated.files].filter(([name]) => name.endsWith(".cpp"));
  const bytes = files.reduce((sum, [, text]) => sum + text.length, 0);
  const count = Math.min(Math.ceil(bytes / UNIT_BYTES), 2 * availableParallelism());
  const units = Array.from({ length: count }, () => ({ text: "", bytes: 0 }));
  for (const [name, text] of files.sort(([, a], [, b]) => b.length - a.length)) {
    const lightest = units.reduce((least, unit) => (unit.bytes < least.bytes ? unit : least));
    lightest.text += `#include "${name}"\n`;
    lightest.bytes += text.length;
  }
  return units.map(({ text }) => text);
}

/** One build of a design, in a scratch folder. */
class Build {
  private readonly files: string[];
  private readonly isTimed: boolean;
  private loops: string[] = [];

  constructor(
    private readonly sources: Sources,
    private readonly netlist: Netlist,
    private readonly waves: WaveFormat | undefined,
    private readonly scratch: string,
    private readonly verilator: FoundTool,
    private readonly compiler: FoundTool,
    private readonly variant?: Variant,
  ) {
    this.files = ["exposed.vlt", ...sources.stage(scratch), "shim.sv"];
    this.isTimed = isTimed(sources, netlist);
    fs.writeFileSync(join(scratch, "shim.sv"), shimOf(sources, netlist));
    fs.writeFileSync(join(scratch, "exposed.vlt"), configurationOf(netlist));
  }

  run(path: string): Findings {
    let unsavable = this.isTimed
      ? "its delays are simulated, and Verilator cannot save a process that waits"
      : undefined;
    try {
      unsavable ??= this.attempt(true, path);
    } catch (error) {
      // Any other failure, such as a full disk, must not be remembered as the design's.
      if (!(error instanceof InputError && /--savable|Verilated(S|Des)erialize/.test(error.message))) throw error;
      const cause = error.message.split("\n").find((line) => /error|unsupported/i.test(line));
      unsavable = `it does not build with Verilator's --savable${cause ? ` (${cause.trim()})` : ""}`;
    }
    if (unsavable !== undefined) this.attempt(false, path);
    return { verilator: this.verilator.banner, unsavable, loops: this.loops };
  }

  /** Builds the library, or says why it cannot be savable. */
  private attempt(isSavable: boolean, path: string): string | undefined {
    const { sources, netlist, waves, isTimed, scratch } = this;
    const name = isSavable ? "savable" : "plain";
    const choices = [isSavable && "--savable", isTimed && "--timing", waves && WAVE_BUILDS[waves].flags];
    const flags = [...BUILD_FLAGS, "--Mdir", name, ...choices.flatMap((choice) => choice || [])];
    const said = verilate(this.verilator, [...flags, ...this.files], scratch, sources);
    const loops = said.matchAll(/^%Warning-UNOPTFLAT: (.*?:\d+):.*'(.*)'$/gm);
    this.loops = [...loops].slice(0, SHOWN_LOOPS).map(([, place, signal]) => `${place}: ${signal}`);
    this.variant?.edit(join(scratch, name));
    const generated = new Generated(join(scratch, name));
    if (isSavable && generated.whyUnsavable !== undefined) return generated.whyUnsavable;

    const { macros, memories, layout } = generated.patch();
    const byContent = !generated.keepsStateOnHeap ? "BY_MEMORY" : isSavable ? "BY_SAVING" : "NONE";
    const comparison = isTimed || netlist.hasInlineC || !generated.hasKnownCalls ? "NONE" : byContent;
    const ports = netlist.ports.map(
      ({ direction }, index) => `portOf(top.${shimPort(index)}, ${direction === "output"})`,
    );
    const phases = phasesOf(generated.files);
    const facts = [
      `PORTS ${ports.join(", ")}`,
      `MEMORIES ${memories}`,
      `TRAITS Comparison::${comparison}, ${isTimed}, ${layout}`,
      isSavable && "SAVABLE",
      isTimed && "TIMED",
      ...phases,
      isSavable && !waves && phases.length > 0 && "BARE_EVAL",
      waves && `WAVES ${WAVE_BUILDS[waves].writer}`,
    ];
    const start = `${facts.map((fact) => (fact ? `#define BIFOCAL_${fact}\n` : "")).join("")}#include "prelude.h"\n${macros}`;
    const units = unitsOf(generated).map((includes) => start + includes);
    if (waves) units[0] += `#include "verilated_${waves}_c.h"\n`;
    if (isTimed) units[0] += '#include "verilated_timing.cpp"\n';
    units[0] += '#include "design.h"\n';
    this.compile(join(scratch, name), units, path);
    return undefined;
  }

  private compile(folder: string, units: readonly string[], path: string): void {
    const { sources, compiler } = this;
    const runtime = buildRuntime(this.verilator, compiler, this.waves);
    const coroutines = !this.isTimed ? [] : ["-std=gnu++20", ...(isClang(compiler) ? [] : ["-fcoroutines"])];
    const ours = units.map((text, index) => {
      fs.writeFileSync(join(folder, `unit${index}.cc`), text);
      return [...runtime.compile, ...coroutines, "-I.", "-c", `unit${index}.cc`];
    });
    // The name under which a DPI source would find its prototypes in a plain Verilator build.
    fs.writeFileSync(join(folder, `V${sources.top}__Dpi.h`), '#include "Vdesign__Dpi.h"\n', { flag: "a" });
    const includes = [".", ...sources.folders, ...runtime.includeFolders];
    const commands = [...ours, ...sources.foreign.map((source) => compileCommand(compiler, source, includes))];
    const objects = commands.map((_, index) => `object${index}.o`);
    const link = [compiler.path, ...SHARED_LINK_FLAGS, ...objects, ...runtime.link, "-o", path];
    for (const step of [commands.map((command, index) => [...command, "-o", objects[index]]), [link]]) {
      const { ok, output } = runPrograms(step, folder);
      if (ok) continue;
      const missing = new Set([...output.matchAll(/undefined reference to `(.*)'/g)].map(([, name]) => name));
      if (missing.size > 0) {
        throw new InputError(
          `${sources.top} calls ${[...missing].join(", ")}, which no source defines. ` +
            'Add the C or C++ file to `sources`; in C++, a DPI function must be extern "C".',
        );
      }
      const shown = sources.unstage(output).trim().split("\n").slice(0, SHOWN_LINES).join("\n");
      throw new InputError(`${compiler.path} cannot compile ${sources.top}:\n${shown}`);
    }
  }
}

/** Builds a design into a shared library, unless the cache has it. One that can write waveforms is a build of its own. */
export function buildLibrary(sources: Sources, netlist: Netlist, waves?: WaveFormat, variant?: Variant): Library {
  const flags = [COMMON_FLAGS, BUILD_FLAGS, SHARED_LINK_FLAGS, waves && WAVE_BUILDS[waves], PATCH_VERSION];
  const entry = cached({
    kind: "designs",
    job: `building ${variant ? `${variant.title} ` : ""}${sources.top}${waves ? " for waveforms" : ""}`,
    key: [netlist.sourceHash, shimOf(sources, netlist), configurationOf(netlist), flags, runtimeKey(), variant?.key],
    tools: [VERILATOR, COMPILER],
    build(output, scratch, [verilator, compiler]) {
      const path = join(output, "design.so");
      const findings = new Build(sources, netlist, waves, scratch, verilator, compiler, variant).run(path);
      variant?.finish(path, scratch);
      fs.writeFileSync(join(output, "design.json"), JSON.stringify(findings));
      netlist.requireCurrent();
    },
  });
  return { path: join(entry, "design.so"), ...JSON.parse(fs.readFileSync(join(entry, "design.json"), "utf8")) };
}
