import * as fs from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { InputError } from "../../core/errors.ts";
import { cached, COMPILER, runProgram, runPrograms, VERILATOR, type FoundTool } from "../../native/index.ts";
import type { Netlist } from "./netlist.ts";
import { buildRuntime, runtimeKey, type Runtime } from "./runtime.ts";
import { SHIM_MODULE, shimOf, shimPort } from "./shim.ts";
import type { Sources } from "./sources.ts";
import { COMMON_FLAGS, verilate } from "./verilator.ts";

/** A design, built. */
export interface Library {
  path: string;
  /** The first line of `verilator --version`. A saved state fits only what the same version built. */
  verilator: string;
  /** Why its state cannot be saved, if it cannot. */
  unsavable?: string;
}

const BUILD_FLAGS = ["--cc", "-O3", "--prefix", "Vdesign", "--top-module", SHIM_MODULE];
const LINK_FLAGS = ["-shared", "-pthread", process.platform === "darwin" ? "-Wl,-dead_strip" : "-Wl,--gc-sections"];
/** Below this much C++, another translation unit costs more than it saves. */
const UNIT_BYTES = 400_000;

/** State that Verilator's save and restore pass over or choke on, by what shows it in the generated C++. */
const UNSAVABLE: [RegExp, string][] = [
  [/\bVlQueue</, "it has a queue or a dynamic array, which Verilator cannot save"],
  [/\bVlClassRef</, "it has class objects, which Verilator cannot save"],
  [/\bVL_FOPEN_/, "it opens files, whose positions cannot be saved"],
  [/__Vdpiimwrap_/, "it calls DPI functions, whose state cannot be saved"],
];

/** The C++ that Verilator wrote into a folder, by file name. */
function generatedIn(folder: string): Map<string, string> {
  const names = fs.readdirSync(folder).filter((name) => /\.(cpp|h)$/.test(name));
  return new Map(names.sort().map((name) => [name, fs.readFileSync(join(folder, name), "latin1")]));
}

/** Compiles a folder of Verilator's output into a shared library; gives the compiler's complaint, if it has one. */
function compile(folder: string, glue: string, runtime: Runtime, path: string): string | undefined {
  const files = [...generatedIn(folder)].filter(([name]) => name.endsWith(".cpp") && !name.endsWith("__Dpi.cpp"));
  const bytes = files.reduce((sum, [, text]) => sum + text.length, 0);
  const count = Math.min(Math.ceil(bytes / UNIT_BYTES), 2 * availableParallelism());
  const units = Array.from({ length: count }, (_, index) => ({ name: `unit${index}.cc`, text: "", bytes: 0 }));
  for (const [name, text] of files.sort(([, a], [, b]) => b.length - a.length)) {
    const lightest = units.reduce((least, unit) => (unit.bytes < least.bytes ? unit : least));
    lightest.text += `#include "${name}"\n`;
    lightest.bytes += text.length;
  }
  units[0].text += glue;
  for (const { name, text } of units) fs.writeFileSync(join(folder, name), text);
  const commands = units.map(({ name }) => [...runtime.compile, "-I.", "-c", name, "-o", `${name}.o`]);
  const compiled = runPrograms(commands, folder);
  if (!compiled.ok) return compiled.output;
  const objects = [...units.map(({ name }) => `${name}.o`), ...runtime.objects];
  const linked = runProgram(runtime.compile[0], [...LINK_FLAGS, ...objects, "-o", path], folder);
  return linked.ok ? undefined : linked.output;
}

const SHOWN_LINES = 20;

/** Builds a design into a shared library, unless the cache has it. */
export function buildLibrary(sources: Sources, netlist: Netlist): Library {
  const shim = shimOf(sources, netlist.ports);
  const ports = netlist.ports
    .map(({ direction }, index) => `portOf(top.${shimPort(index)}, ${direction === "output"})`)
    .join(", ");

  function build(output: string, scratch: string, [verilator, compiler]: FoundTool[]): void {
    const files = [...sources.stage(scratch), "shim.sv"];
    fs.writeFileSync(join(scratch, "shim.sv"), shim);
    const runtime = buildRuntime(verilator, compiler);
    const attempt = (savable: boolean): string | undefined => {
      const folder = savable ? "savable" : "plain";
      const choices = ["--Mdir", folder, ...(savable ? ["--savable"] : [])];
      verilate(verilator, [...BUILD_FLAGS, ...choices, ...files], scratch, sources);
      const generated = savable ? [...generatedIn(join(scratch, folder)).values()] : [];
      const obstacle = UNSAVABLE.find(([sign]) => generated.some((text) => sign.test(text)));
      if (obstacle) return obstacle[1];
      const hasBareEval = generated.some((text) => text.includes("Vdesign___024root___eval(&(vlSymsp->TOP));"));
      const macros = [`PORTS ${ports}`, ...(savable ? ["SAVABLE"] : []), ...(hasBareEval ? ["BARE_EVAL"] : [])];
      const glue = `${macros.map((macro) => `#define BIFOCAL_${macro}\n`).join("")}#include "design.h"\n`;
      const complaint = compile(join(scratch, folder), glue, runtime, join(output, "design.so"));
      if (complaint === undefined) return undefined;
      const shown = sources.unstage(complaint).trim().split("\n").slice(0, SHOWN_LINES).join("\n");
      throw new InputError(`${compiler.path} cannot compile what Verilator made of ${sources.top}:\n${shown}`);
    };
    let unsavable: string | undefined;
    try {
      unsavable = attempt(true);
    } catch (error) {
      // Any other failure, such as a full disk, must not be remembered as the design's.
      if (!(error instanceof InputError && /--savable|Verilated(S|Des)erialize/.test(error.message))) throw error;
      const cause = error.message.split("\n").find((line) => /error|unsupported/i.test(line));
      unsavable = `it does not build with Verilator's --savable${cause ? ` (${cause.trim()})` : ""}`;
    }
    if (unsavable !== undefined) attempt(false);
    fs.writeFileSync(join(output, "design.json"), JSON.stringify({ verilator: verilator.banner, unsavable }));
  }

  const entry = cached({
    kind: "designs",
    job: `building ${sources.top}`,
    key: [netlist.sourceHash, shim, COMMON_FLAGS, BUILD_FLAGS, LINK_FLAGS, runtimeKey()],
    tools: [VERILATOR, COMPILER],
    build(output, scratch, tools) {
      build(output, scratch, tools);
      netlist.requireCurrent();
    },
  });
  return { path: join(entry, "design.so"), ...JSON.parse(fs.readFileSync(join(entry, "design.json"), "utf8")) };
}
