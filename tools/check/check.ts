import { resolve } from "node:path";
import type { Bus, BusRole } from "../../bridge/buses/bus.ts";
import { MONITOR_SETTINGS } from "../../bridge/buses/monitor.ts";
import { readDesign, type RtlOptions } from "../../bridge/design.ts";
import { titleOf } from "../../bridge/engine/adapter.ts";
import { at, InputError, SimulationError } from "../../core/errors.ts";
import type { DistributionSummary } from "../../core/index.ts";

import { parseSize } from "../../core/units.ts";
import { readElf } from "../../models/index.ts";
import type { Controls, RunResult } from "../../runtime/options.ts";
import { run } from "../run.ts";
import { benchOf, protocolOf, skipReasonOf, testerOf, type Trial } from "./bench.ts";

export interface RtlCheckOptions extends RtlOptions, Pick<Controls, "signal" | "onOutput"> {
  /** The subordinate memory buses lead to this much plain storage from address 0, so their data is verified. */
  memory?: string | number;
  /** An ELF file for the memory of each manager bus. */
  load?: string;
  seed?: number;
  /** How many requests or packets each subordinate bus gets in each phase; 1,000 by default. */
  requests?: number;
  /** How long each run lasts at least, if the design has other buses than memory subordinates; 100,000 by default. */
  cycles?: number;
  /** The share of cycles that stall in the second run; 0.25 by default. */
  stalls?: number;
}

export interface BusCheck {
  name: string;
  kind: string;
  role: BusRole;
  dataWidth: number;
  /** Why it was left unconnected, if it was. */
  skipped?: string;
  /** Over the runs that ended well: requests or beats, error responses, and bytes read back right. */
  transfers: number;
  errors?: number;
  verified?: number;
  /** The rest is measured without stalls. Cycles from a lone request's first edge to its response's. */
  readLatency?: DistributionSummary;
  writeLatency?: DistributionSummary;
  /** Bytes a cycle. */
  readRate?: number;
  writeRate?: number;
  /** Of a stream: beats a cycle, and for an output the edge of its first beat. */
  rate?: number;
  firstCycle?: number;
}

export interface RtlCheck {
  format: 1;
  top: string;
  seed: number;
  buses: BusCheck[];
  /** The first broken rule, wrong byte or failure of the design in each run. The design has passed if there is none. */
  violations: string[];
  warnings: string[];
}

const MOST = { requests: 1e9, cycles: 1e12 };
const MEASURES = ["readLatency", "writeLatency", "readRate", "writeRate", "rate", "firstCycle"] as const;
const TOTALS = ["transfers", "errors", "verified"] as const;

function trialOf(
  { memory, load, requests = 1000, cycles = 100_000, stalls = 0.25 }: Partial<RtlCheckOptions>,
  base: string,
  buses: readonly Bus[],
): Trial {
  const counts = { requests, cycles };
  for (const name of ["requests", "cycles"] as const) {
    if (!Number.isInteger(counts[name]) || counts[name] < 1 || counts[name] > MOST[name])
      throw new InputError(`--${name} must be a whole number from 1 to ${MOST[name]}.`);
  }
  if (!MONITOR_SETTINGS.stalls.accepts(stalls))
    throw new InputError(`--stalls must be ${MONITOR_SETTINGS.stalls.takes}.`);
  const has = (role: BusRole): boolean => buses.some((bus) => bus.role === role && protocolOf(bus) === "memory");
  if (memory !== undefined && !has("subordinate"))
    throw new InputError("--memory needs a subordinate memory bus to verify, and the design has none.");
  if (load !== undefined && !has("manager"))
    throw new InputError("--load needs a manager memory bus to fetch over, and the design has none.");
  const program = load === undefined ? undefined : resolve(base, load);
  if (program !== undefined) readElf(program);
  return {
    ...counts,
    stalls,
    program,
    memory: memory === undefined ? undefined : at("--memory", () => parseSize(memory)),
  };
}

function checkOf(bus: Bus, measured: RunResult | undefined, stalled: RunResult | undefined): BusCheck {
  const check: BusCheck = {
    name: titleOf(bus),
    kind: bus.kind.kind,
    role: bus.role,
    dataWidth: bus.dataWidth,
    transfers: 0,
  };
  const skipped = skipReasonOf(bus);
  if (skipped !== undefined) return { ...check, skipped };
  const statOf = (result: RunResult | undefined, name: string): unknown => result?.stats[`${testerOf(bus)}.${name}`];
  for (const name of TOTALS) {
    const total = [measured, stalled].reduce((sum, result) => sum + Number(statOf(result, name) ?? 0), 0);
    if (total > 0) check[name] = total;
  }
  for (const name of statOf(measured, "transfers") ? MEASURES : []) {
    const value = statOf(measured, name) as number | DistributionSummary | undefined;
    if (typeof value === "object" ? value.count > 0 : value || (name === "firstCycle" && value === 0))
      Object.assign(check, { [name]: value });
  }
  return check;
}

/**
 * Tests a design with no system around it, in two runs: one that measures each bus, and one with random traffic and
 * stalls. It throws an InputError for bad input; what the design does wrong is in the result.
 */
export async function checkRtl(options: Omit<RtlCheckOptions, "top"> & { top?: string }): Promise<RtlCheck> {
  const { memory, load, seed = 1, requests, cycles, stalls, signal, onOutput, ...given } = options;
  const design = { ...given, base: given.base ?? "." };
  const { buses, doubts, sources } = readDesign(design);
  if (doubts.length > 0) throw new InputError(`${sources.top}: ${doubts.join("\n")}`);
  const reasons = buses.map((bus) => at(titleOf(bus), () => skipReasonOf(bus)));
  if (!reasons.includes(undefined))
    throw new InputError(
      [
        `${sources.top} has no bus to check. \`bifocal rtl inspect\` shows what its ports are taken for.`,
        ...new Set(reasons),
      ].join("\n"),
    );
  const trial = trialOf({ ...design, memory, load, requests, cycles, stalls }, design.base, buses);

  const violations: string[] = [];
  const attempt = async (title: string, plan: Trial, controls: Controls): Promise<RunResult | undefined> => {
    try {
      const result = await run(benchOf(design, buses, plan), { seed, signal, ...controls });
      if (result.status === "done") return result;
      throw new InputError("the check was interrupted.");
    } catch (error) {
      if (!(error instanceof SimulationError)) throw error;
      const isNew = !violations.some((violation) => violation.endsWith(error.message));
      return void (isNew && violations.push(`${title}: ${error.message}`));
    }
  };
  const measured = await attempt("without stalls", { ...trial, stalls: undefined }, { onOutput });
  const stalled = await attempt("with stalls", trial, { onOutput() {} });

  const checks = buses.map((bus) => checkOf(bus, measured, stalled));
  const idle = checks.filter(
    ({ transfers, skipped }) => transfers === 0 && skipped === undefined && violations.length === 0,
  );
  const hasUnverified = memory === undefined && checks.some(({ readLatency }) => readLatency !== undefined);
  const warnings = [
    ...((measured ?? stalled)?.info.warnings ?? []),
    ...(hasUnverified
      ? ["the data that was read was not verified. If it is plain storage, give its size with --memory."]
      : []),
    ...idle.map(({ name }) => `nothing passed over ${name}, so it was not tested.`),
  ];
  return { format: 1, top: sources.top, seed, buses: checks, violations, warnings };
}
