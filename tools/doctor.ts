import { accessSync, constants, existsSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { PACKAGE_ROOT } from "../core/places.ts";
import {
  cacheFolder,
  findTool,
  GHDL,
  installLine,
  RTL_TOOLS,
  runProgram,
  SOLVER,
  type Tool,
  VERILATOR,
} from "../native/index.ts";
import { MPI, MPI_LAUNCHER } from "../native/mpi.ts";
import { RISCV_COMPILER } from "../native/riscv/build.ts";
import { table } from "./table.ts";

/** One thing that Bifocal may need of the machine. */
export interface Finding {
  name: string;
  ok: boolean;
  /** Whether RTL runs without it. TypeScript models need only Node. */
  optional: boolean;
  neededFor: string;
  /** Its version and place, or what is wrong. */
  detail: string;
  /** What to do, if something is wrong. */
  mend?: string;
}

export interface Diagnosis {
  /** Whether all that is not optional is in order. */
  ok: boolean;
  findings: Finding[];
  /** The line that installs the missing tools that are not optional, if any are missing. */
  install?: string;
}

const TRIAL = "trial design";
const OLDEST_NODE = "20.19";
const OLDEST_VERILATOR = "5.006";

function isOlder(version: string, oldest: string): boolean {
  return version.localeCompare(oldest, "en", { numeric: true }) < 0;
}

function nodeFinding(): Finding {
  const ok = !isOlder(process.versions.node, OLDEST_NODE);
  const mend = ok ? undefined : `install Node ${OLDEST_NODE} or later`;
  return {
    name: "Node",
    ok,
    optional: false,
    neededFor: "everything",
    detail: `${process.versions.node}, ${process.execPath}`,
    mend,
  };
}

function toolFinding(tool: Tool, optional: boolean): Finding {
  const found = findTool(tool);
  const base = { name: tool.title.replace(/^an? /, ""), optional, neededFor: tool.neededFor };
  if (found === undefined) {
    const setting = tool.variable && process.env[tool.variable];
    if (!setting) return { ...base, ok: false, detail: "not found", mend: installLine([tool]) };
    return {
      ...base,
      ok: false,
      detail: `not found through ${tool.variable}=${setting}`,
      mend: `correct or unset ${tool.variable}`,
    };
  }
  // The MPI wrapper's version is that of the compiler behind it.
  const detail = tool === MPI ? found.path : `${found.version}, ${found.path}`;
  if (tool !== VERILATOR || !isOlder(found.version, OLDEST_VERILATOR)) return { ...base, ok: true, detail };
  return { ...base, ok: false, detail: `${detail}: too old`, mend: `install Verilator ${OLDEST_VERILATOR} or later` };
}

function cacheFinding(): Finding {
  const folder = cacheFolder();
  const base = { name: "build cache", optional: false, neededFor: "keeping builds of RTL and addons" };
  let nearest = folder;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  try {
    accessSync(nearest, constants.W_OK);
    if (statSync(nearest).isDirectory()) return { ...base, ok: true, detail: folder };
  } catch {
    // It is reported below.
  }
  return { ...base, ok: false, detail: `${folder} cannot be written`, mend: "set BIFOCAL_CACHE to a folder that can" };
}

/** Tools that are each in order may still not work together. */
function trialFinding(): Finding {
  const base = { name: TRIAL, optional: false, neededFor: "knowing that the tools work together" };
  const { ok, output } = runProgram(process.execPath, [join(PACKAGE_ROOT, "dist/bridge/engine/probe-main.js")]);
  const outcome = ok ? /^\{.*\}$/m.exec(output)?.[0] : undefined;
  const crash = { failure: `it crashed:\n${output.trim()}` };
  const { changed, failure }: { changed?: string; failure?: string } = outcome ? JSON.parse(outcome) : crash;
  const mend = "choose another Verilator with VERILATOR_ROOT, or another compiler with CXX";
  if (failure !== undefined) return { ...base, ok: false, detail: failure, mend };
  if (changed === undefined) return { ...base, ok: true, detail: "built and ran, with and without idle skipping" };
  const detail = `idle skipping changes the result of ${changed}, so it is turned off`;
  return { ...base, ok: false, optional: true, neededFor: "speed", detail, mend };
}

/** Looks for all that RTL and clusters need, and then builds and runs a small design. It writes only to the cache. */
export function doctor(): Diagnosis {
  const tools = RTL_TOOLS.map((tool) => toolFinding(tool, false));
  const basics = [nodeFinding(), ...tools, cacheFinding()];
  const findings = [
    ...basics,
    ...(basics.every(({ ok }) => ok) ? [trialFinding()] : []),
    ...[GHDL, SOLVER, MPI, MPI_LAUNCHER, RISCV_COMPILER].map((tool) => toolFinding(tool, true)),
  ];
  const missing = RTL_TOOLS.filter((tool, index) => tools[index].mend === installLine([tool]));
  const install = missing.length > 0 ? installLine(missing) : undefined;
  return { ok: findings.every(({ ok, optional }) => ok || optional), findings, install };
}

export function diagnosisSummaryOf({ ok, findings, install }: Diagnosis): string {
  const rows = findings.map((each) => [
    each.ok ? "ok" : each.optional ? "optional" : each.name === TRIAL ? "FAILED" : "MISSING",
    each.name,
    each.ok ? each.detail : `${each.detail.split("\n")[0]}; needed for ${each.neededFor}. Fix: ${each.mend}`,
  ]);
  const long = findings.filter(({ detail }) => detail.includes("\n")).map(({ detail }) => `${detail}\n`);
  const verdict = ok ? "All that RTL needs is here.\n" : "TypeScript models run without the tools, but RTL does not.\n";
  return (
    table(rows) + long.join("") + verdict + (install === undefined ? "" : `Install what is missing with: ${install}\n`)
  );
}
