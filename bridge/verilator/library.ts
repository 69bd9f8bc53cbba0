import * as fs from "node:fs";
import { join } from "node:path";
import { InputError } from "../../core/errors.ts";
import { cached, COMPILER, type FoundTool, SHARED_LINK_FLAGS, VERILATOR } from "../../native/index.ts";
import { callsInCycles, type Import, OUTSIDE_FUNCTION } from "./cpp/calls.ts";
import { Compilation } from "./cpp/compile.ts";
import { INITIAL_VALUE_FLAGS, setInitialValues } from "./cpp/initial-values.ts";
import { canEvalBare, phasesOf } from "./cpp/phases.ts";
import { Generated, PATCH_VERSION } from "./generated.ts";
import { VerilatorRefusal } from "./inputs/search.ts";
import type { Netlist } from "./netlist.ts";
import { runtimeKey, type WaveFormat } from "./runtime.ts";
import { configurationOf, SHIM_MODULE, shimOf, shimPort } from "./shim.ts";
import type { Sources } from "./sources.ts";
import { COMMON_FLAGS, ourLimit, verilate } from "./verilator.ts";

/** What a build finds out about a design. */
interface Findings {
  /** The first line of `verilator --version`. A saved state fits only what the same version built. */
  verilator: string;
  /** Why its state cannot be saved, if it cannot. The state of its DPI functions is another matter. */
  unsavable?: string;
  imports: Import[];
  /** It reads files, or asks where it is in one. */
  readsFiles: boolean;
  /** It has constraints for randomize(), which Verilator gives to another program. */
  needsSolver: boolean;
  /** Signals on combinational loops, each with its place: where to look if logic does not settle. */
  loops: string[];
  /** What is not as the user would expect of the build. */
  warnings: string[];
}

/** A design, built. */
export interface Library extends Findings {
  path: string;
}

/** What a build can record besides. Each choice is a build of its own, and none changes what the design does. */
export interface Instruments {
  waves?: WaveFormat;
  coverage?: boolean;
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

const BUILD_FLAGS = ["--cc", "--prefix", "Vdesign", "--top-module", SHIM_MODULE];
const WAVE_FLAGS = ["--trace-structs", "--trace-max-width", "65536", "--trace-max-array", "256"];
const WAVE_BUILDS = {
  vcd: { flag: "--trace", writer: "VerilatedVcdC" },
  fst: { flag: "--trace-fst", writer: "VerilatedFstC" },
};
const COVERAGE_FLAGS = ["--coverage-line", "--coverage-toggle", "--coverage-user"];
const SHOWN_LOOPS = 10;

/** Whether a design's delays are simulated, and not taken as zero. */
export function isTimed({ delays }: Sources, { firstDelay, firstWait }: Netlist): boolean {
  return delays !== "ignore" && (firstWait !== undefined || (delays === "simulate" && firstDelay !== undefined));
}

/** Verilator's flags that the user's flags for the design may override. */
function defaultsOf(sources: Sources, { waves, coverage }: Instruments): string[] {
  const given = (purpose: "waves" | "coverage"): string[] => sources.flagsFor(purpose).flatMap(({ words }) => words);
  const kinds = given("coverage").some((word) => /^--?coverage(-(line|toggle|user|expr|fsm))?$/.test(word));
  return [
    "-O3",
    ...(waves ? [WAVE_BUILDS[waves].flag, ...WAVE_FLAGS, ...given("waves")] : []),
    ...(coverage ? [...(kinds ? [] : COVERAGE_FLAGS), ...given("coverage")] : []),
  ];
}

/** One build of a design, in a scratch folder. */
class Build {
  private readonly files: string[];
  private readonly isTimed: boolean;
  private threads: number;
  private loops: string[] = [];
  private readonly warnings = new Set<string>();

  constructor(
    private readonly sources: Sources,
    private readonly netlist: Netlist,
    private readonly instruments: Instruments,
    private readonly scratch: string,
    private readonly verilator: FoundTool,
    private readonly compiler: FoundTool,
    private readonly variant?: Variant,
  ) {
    this.files = ["exposed.vlt", ...sources.stage(scratch, netlist.search), "shim.sv"];
    this.isTimed = isTimed(sources, netlist);
    this.threads = variant ? 1 : sources.tuning.threads;
    fs.writeFileSync(join(scratch, "shim.sv"), shimOf(sources, netlist));
    fs.writeFileSync(join(scratch, "exposed.vlt"), configurationOf(netlist));
  }

  run(path: string): Findings {
    let unsavable = this.isTimed
      ? "its delays are simulated, and Verilator cannot save a process that waits"
      : undefined;
    if (this.instruments.coverage) unsavable ??= "Verilator cannot save a model that collects coverage";
    try {
      const savable = unsavable === undefined ? this.generate(true) : undefined;
      if (savable && (unsavable = savable[0].whyUnsavable) === undefined) return this.compile(...savable, path);
    } catch (error) {
      // Any other failure, such as a full disk, must not be remembered as the design's.
      if (!(error instanceof InputError && /--savable|Verilated(S|Des)erialize/.test(error.message))) throw error;
      const cause = error.message.split("\n").find((line) => /error|unsupported/i.test(line));
      unsavable = `it does not build with Verilator's --savable${cause ? ` (${cause.trim()})` : ""}`;
    }
    return this.compile(...this.generate(false), path, unsavable);
  }

  /** Has Verilator write the C++, and gives it with its folder. */
  private generate(isSavable: boolean): [Generated, string] {
    const { sources, threads, scratch } = this;
    const name = `${isSavable ? "savable" : "plain"}${threads}`;
    const choices = [
      isSavable && "--savable",
      this.isTimed && "--timing",
      threads > 1 && ["--threads", String(threads)],
      sources.initialValues && INITIAL_VALUE_FLAGS,
    ];
    const flags = [...BUILD_FLAGS, "--Mdir", name, ...choices.flatMap((choice) => choice || []), ...this.files];
    const onOneThread = (reason: string): [Generated, string] => {
      this.warnings.add(`${sources.top} runs on one thread, not ${threads}: ${reason}.`);
      this.threads = 1;
      return this.generate(isSavable);
    };
    let said: string;
    try {
      said = verilate(this.verilator, flags, scratch, sources, defaultsOf(sources, this.instruments));
    } catch (error) {
      if (threads === 1 || !(error instanceof VerilatorRefusal) || error.said.includes("--savable")) throw error;
      return onOneThread(`Verilator ${this.verilator.version} cannot build it for threads`);
    }
    const loops = said.matchAll(/^%Warning-UNOPTFLAT: (.*?:\d+):.*'(.*)'$/gm);
    this.loops = [...loops].slice(0, SHOWN_LOOPS).map(([, place, signal]) => `${place}: ${signal}`);
    const folder = join(scratch, name);
    this.variant?.edit(folder);
    const generated = new Generated(folder);
    const obstacle = threads > 1 ? this.obstacleToThreads(generated) : undefined;
    return obstacle === undefined
      ? [generated, folder]
      : onOneThread(`${obstacle} in an order that threads would change`);
  }

  private obstacleToThreads(generated: Generated): string | undefined {
    const calls = [...callsInCycles(generated.files).all];
    if (this.isTimed) return "its processes wait";
    if (generated.has(/\bVlClassRef</) || calls.some((name) => /^VL_U?RANDOM/.test(name)))
      return "it draws random numbers";
    const stateful = generated.imports.find(
      ({ name }) => calls.includes(name) && !this.netlist.pureImports.includes(name),
    );
    if (stateful) return `it calls ${stateful.name}, which is not \`pure\`,`;
    const usesFiles = calls.some((name) => OUTSIDE_FUNCTION.test(name) || /^VL_(FWRITEF|READMEM)/.test(name));
    return usesFiles ? "it uses files" : undefined;
  }

  /** How two moments of the model can be told apart, as native/rtl/model.h names it. */
  private comparisonOf(generated: Generated, isSavable: boolean): string {
    if (this.isTimed || this.netlist.hasInlineC || this.instruments.coverage) return "NONE";
    const byContent = !generated.keepsStateOnHeap ? "BY_MEMORY" : isSavable ? "BY_SAVING" : "NONE";
    if (byContent === "NONE") return byContent;
    const { unknown } = callsInCycles(generated.files);
    if (unknown.length === 0) return byContent;
    this.warnings.add(
      `idle skipping is off for ${this.sources.top}: Bifocal does not know whether Verilator's ` +
        `${unknown.slice(0, 3).join(", ")} has side effects. Results are the same, but idle cycles take time.`,
    );
    return "NONE";
  }

  private compile(generated: Generated, folder: string, path: string, unsavable?: string): Findings {
    const { sources, netlist, isTimed, threads, verilator, compiler } = this;
    const { waves, coverage: hasCoverage = false } = this.instruments;
    const isSavable = unsavable === undefined;
    const { macros, memories, layout } = generated.patch((files) => {
      if (sources.initialValues === undefined || setInitialValues(files, sources.initialValues === "random")) return;
      throw new InputError(`the initial values of ${sources.top} cannot be set. ${ourLimit(verilator.banner)}`);
    });
    const ports = netlist.ports.map(
      ({ direction }, index) => `portOf(top.${shimPort(index)}, ${direction === "output"})`,
    );
    const facts = [
      `PORTS ${ports.join(", ")}`,
      `MEMORIES ${memories}`,
      `TRAITS Comparison::${this.comparisonOf(generated, isSavable)}, ${isTimed}, ${layout}, ${threads}`,
      isSavable && "SAVABLE",
      isTimed && "TIMED",
      ...phasesOf(generated.files),
      isSavable && !waves && threads === 1 && canEvalBare(generated.files) && "BARE_EVAL",
      waves && `WAVES ${WAVE_BUILDS[waves].writer}`,
      hasCoverage && "COVERAGE",
    ];
    const start = `${facts.map((fact) => (fact ? `#define BIFOCAL_${fact}\n` : "")).join("")}#include "prelude.h"\n${macros}`;
    const last = [waves && `verilated_${waves}_c.h`, isTimed && "verilated_timing.cpp", "design.h"];
    const end = last.map((name) => (name ? `#include "${name}"\n` : "")).join("");
    const program = {
      folder,
      files: generated.files,
      start,
      end,
      isTimed,
      hasCoverage,
      hasInlineC: netlist.hasInlineC,
    };
    new Compilation(sources, program, verilator, compiler).run(path);
    return {
      ...{ verilator: verilator.banner, unsavable, loops: this.loops, warnings: [...this.warnings] },
      imports: generated.imports,
      readsFiles: generated.has(/\bVL_(CVT_I_FP|F(SEEK|TELL|GETS|SCANF|READ))/) || generated.has(/\bVL_WRITEMEM/),
      needsSolver: generated.has(/\.(hard|soft)\(/),
    };
  }
}

/** Builds a design into a shared library, unless the cache has it. */
export function buildLibrary(
  sources: Sources,
  netlist: Netlist,
  instruments: Instruments = {},
  variant?: Variant,
): Library {
  const { threads, optimize } = sources.tuning;
  const flags = [COMMON_FLAGS, BUILD_FLAGS, SHARED_LINK_FLAGS, defaultsOf(sources, instruments), threads, optimize];
  const inputs = [
    netlist.sourceHash,
    netlist.search,
    sources.manner,
    shimOf(sources, netlist),
    configurationOf(netlist),
  ];
  const purpose = instruments.waves ? " for waveforms" : instruments.coverage ? " for coverage" : "";
  const entry = cached({
    kind: "designs",
    job: `building ${variant ? `${variant.title} ` : ""}${sources.top}${purpose}`,
    key: [inputs, flags, isTimed(sources, netlist), PATCH_VERSION, runtimeKey(), variant?.key],
    tools: [VERILATOR, COMPILER],
    build(output, scratch, [verilator, compiler]) {
      const path = join(output, "design.so");
      const findings = new Build(sources, netlist, instruments, scratch, verilator, compiler, variant).run(path);
      variant?.finish(path, scratch);
      fs.writeFileSync(join(output, "design.json"), JSON.stringify(findings));
      netlist.requireCurrent();
    },
  });
  return { path: join(entry, "design.so"), ...JSON.parse(fs.readFileSync(join(entry, "design.json"), "utf8")) };
}
