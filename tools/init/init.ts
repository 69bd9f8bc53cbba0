import { existsSync, lstatSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, relative, resolve } from "node:path";
import { readDesign, type RtlOptions } from "../../bridge/design.ts";
import { type Inspection, inspectRtl, rtlPortTypes } from "../../bridge/inspect.ts";
import { at, InputError, SimulationError } from "../../core/errors.ts";
import { onFile, readText, writeAtomically } from "../../core/files.ts";
import { PACKAGE_ROOT } from "../../core/places.ts";
import { parseSize } from "../../core/units.ts";
import { readElf } from "../../models/index.ts";
import type { Controls } from "../../runtime/options.ts";
import { run } from "../run.ts";
import { designIn, topIn } from "./find-sources.ts";
import { designText, tsconfigText } from "./project-files.ts";
import { type Attempt, study } from "./study.ts";
import { systemText } from "./system-text.ts";

export interface InitOptions extends Partial<Omit<RtlOptions, "base" | "busKinds">>, Pick<Controls, "signal"> {
  /** The folder to search for Verilog, and from which relative paths start; by default the working folder. */
  base?: string;
  /** The folder for the project's files; by default `base`. */
  out?: string;
  /** The subordinate memory buses lead to this much plain storage from address 0. By default that is found by trying. */
  memory?: string | number;
  /** An ELF file for the memory of the manager buses. */
  load?: string;
  /** Is told what is being done, for a person who waits. */
  onStep?(step: string): void;
}

export interface InitResult {
  design: Inspection;
  /** The files that were written, as absolute paths; the system is the first. */
  files: string[];
  /** What the system leaves out or assumes. They head its file too. */
  notes: string[];
  /** Why the system fails, if the design passes none that was tried. */
  failure?: string;
}

const EXAMPLE = { top: "axi_ram", path: join(PACKAGE_ROOT, "rtl-examples/axi-ram/axi_ram.sv") };
const OWN_FILES = ["system.ts", "design.ts", "ports.ts"];
/** Twice the limit that a system gets, and short of a deadlock. */
const TRIAL_TIME = "200us";

const isTaken = (path: string): boolean =>
  onFile("write", path, () => lstatSync(path, { throwIfNoEntry: false })) !== undefined;

function requireFree(folder: string, names: readonly string[]): void {
  const taken = names.map((name) => join(folder, name)).find(isTaken);
  if (taken !== undefined)
    throw new InputError(`${taken} exists, and is never overwritten. Move it, or choose another folder with --out.`);
}

/** Node follows links to a module, so that is where its relative paths start. */
function realFolder(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(realFolder(dirname(path)), basename(path));
}

/** The design that the options name or the folder holds, with absolute paths. */
function designOf(options: Partial<RtlOptions>, base: string): RtlOptions | undefined {
  const { top, sources = [], includeDirs = [] } = options;
  if (!Array.isArray(sources) || !Array.isArray(includeDirs))
    throw new InputError("give `sources` and `includeDirs` as lists of paths.");
  const found =
    sources.length > 0
      ? { top: top ?? topIn(sources, base, options), sources, includeDirs: [] }
      : designIn(base, top, options);
  if (found === undefined && top !== undefined && top !== EXAMPLE.top)
    throw new InputError(`there is no .v, .sv or .vhd file in ${base}. Name the files of ${top}.`);
  const absolute = (paths: readonly string[]): string[] => paths.map((path) => resolve(base, path));
  return (
    found && {
      ...options,
      top: found.top,
      sources: absolute(found.sources),
      includeDirs: absolute([...includeDirs, ...found.includeDirs]),
    }
  );
}

/** Runs each plan as a file in `folder`, which has a design.ts. */
function attemptIn(folder: string, signal: AbortSignal | undefined): Attempt {
  let count = 0;
  return async (plan) => {
    const file = join(folder, `trial${count++}.ts`);
    onFile("write", file, () => writeFileSync(file, systemText(plan)));
    try {
      const { status, info, stats } = await run(file, { until: TRIAL_TIME, signal, onOutput() {} });
      if (status !== "done") throw new InputError("interrupted: nothing was written.");
      return { finished: info.endedBy === "workloads", stats };
    } catch (error) {
      if (error instanceof SimulationError) return { finished: false, failure: error.message };
      // The place is in a file that the user will never see.
      throw error instanceof InputError && error.cause instanceof InputError ? error.cause : error;
    }
  };
}

/** Makes a project around a design: a system that exercises its buses, and types for an editor. It overwrites nothing. */
export async function init(options: InitOptions = {}): Promise<InitResult> {
  const { base: start = ".", out = ".", memory, load, signal, onStep, ...given } = options;
  if ("busKinds" in given) throw new InputError("busKinds are code, which cannot be written: add them to design.ts.");
  const base = onFile("read", start, () => realpathSync(start));
  const folder = realFolder(resolve(base, out));
  requireFree(folder, OWN_FILES);
  const own = designOf(given, base);
  const read = { ...(own ?? { ...given, top: EXAMPLE.top, sources: [EXAMPLE.path] }), base };
  const design = readDesign(read);
  if (design.doubts.length > 0)
    throw new InputError(`${read.top}: ${design.doubts.join("\n")}\nGive that to init as --options 'NAME: VALUE'.`);
  const program = load === undefined ? undefined : resolve(base, load);
  if (program !== undefined) readElf(program);
  const size = memory === undefined ? undefined : at("--memory", () => parseSize(memory));

  onStep?.(`Building ${read.top}, and trying its buses`);
  const ports = rtlPortTypes(read);
  const scratch = onFile("write", tmpdir(), () => realpathSync(mkdtempSync(join(tmpdir(), "bifocal-init-"))));
  let studied;
  try {
    writeAtomically(join(scratch, "design.ts"), designText({ ...read, base: relative(scratch, base) }, ports));
    studied = await study(design, { memory: size, program }, attemptIn(scratch, signal));
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }

  const { plan, failure } = studied;
  const near = (path: string, from = base): string => relative(from, resolve(base, path)) || ".";
  const example = basename(EXAMPLE.path);
  const saved = {
    ...read,
    sources: own ? own.sources.map((path) => near(path)) : [example],
    includeDirs: read.includeDirs?.length ? read.includeDirs.map((path) => near(path, own ? base : folder)) : undefined,
    // The paths in a file list, and the names of memory files, start here too.
    base: own ? near(base, folder) : ".",
  };
  const texts = {
    "system.ts": systemText({ ...plan, program: program && near(program, folder) }),
    "design.ts": designText(saved, ports),
    "ports.ts": ports,
    ...(!isTaken(join(folder, "tsconfig.json")) && { "tsconfig.json": tsconfigText(folder) }),
    ...(!own && { [example]: readText(EXAMPLE.path) }),
  };
  requireFree(folder, Object.keys(texts));
  for (const [name, text] of Object.entries(texts)) writeAtomically(join(folder, name), text);
  const files = Object.keys(texts).map((name) => join(folder, name));
  return { design: inspectRtl(read), files, notes: plan.notes, ...(failure !== undefined && { failure }) };
}
