// Tries the tools on a small design of our own, native/rtl-probe, with and without idle skipping.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError } from "../../core/errors.ts";
import { PACKAGE_ROOT } from "../../core/places.ts";
import { Timebase } from "../../core/time.ts";
import { cached, COMPILER, digestFile, VERILATOR } from "../../native/index.ts";
import { PATCH_VERSION } from "../verilator/generated.ts";
import { buildLibrary } from "../verilator/library.ts";
import { readNetlist } from "../verilator/netlist.ts";
import { runtimeKey } from "../verilator/runtime.ts";
import { Sources } from "../verilator/sources.ts";
import { ourLimit } from "../verilator/verilator.ts";
import { FAILED, Instance } from "./instance.ts";

/** The releases on which the bridge's tests have passed. */
const KNOWN_VERILATOR = /^Verilator 5\.0(06|50|52) /;

const FOLDER = join(PACKAGE_ROOT, "native/rtl-probe");
const FILES = ["probe.sv", "probe.c"];
const CYCLES = 10_000;
/** The design's modes, each with the count that it must come to, where a formula gives one. */
const MODES: [name: string, count?: number][] = [
  ["an idle design", 0],
  ["a counter", CYCLES],
  ["$time", CYCLES / 1000],
  ["$urandom"],
  ["$random"],
  ["a DPI call", CYCLES],
  ["$fwrite", CYCLES],
  ["$write", CYCLES],
  ["a write to a memory", CYCLES],
];

/** Builds and runs the design. It throws if that fails or gives a wrong count, and says what idle skipping changes, if anything. */
export function probeTools(): string | undefined {
  const sources = new Sources({ top: "probe", sources: FILES }, FOLDER);
  const netlist = readNetlist(sources);
  const { path, verilator } = buildLibrary(sources, netlist);
  const timebase = new Timebase();
  const [period, end] = [timebase.period("1ns"), timebase.ticks(`${CYCLES}ns`)];
  const folder = mkdtempSync(join(tmpdir(), "bifocal-probe-"));
  const countIn = (mode: number, skips: boolean): number => {
    const clocks = [{ port: 0, period }];
    const instance = new Instance({
      library: path,
      ports: netlist.ports,
      clocks,
      seed: [1, 2],
      secondsPerTick: timebase.seconds(1),
    });
    instance.writeFilesIn(folder);
    if (skips) instance.allowSkipping();
    let printed = 0;
    for (const [value, limit] of [
      [mode, end],
      [MODES.length, end + 1],
    ]) {
      instance.pin({ port: 1, lsb: 0, width: 4 }).set(value);
      instance.disturb();
      do {
        if (instance.runUntil(limit) & FAILED) throw new InputError(`${instance.failure}. ${ourLimit(verilator)}`);
        printed += instance.takeOutput().length;
      } while (instance.nextEdge < limit);
    }
    instance.closeFiles();
    return printed + instance.pin({ port: 2, lsb: 0, width: 32 }).now();
  };
  try {
    return MODES.find(([name, expected], mode) => {
      const count = countIn(mode, false);
      if (expected === undefined ? count === 0 : count !== expected)
        throw new InputError(`a trial of ${name} counted ${count}, not ${expected ?? "more"}. ${ourLimit(verilator)}`);
      return countIn(mode, true) !== count;
    })?.[0];
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Why idle cycles must not be skipped in what this Verilator has built, if so. One that is not known is tried, once. */
export function whyNoSkipping(verilator: string): string | undefined {
  if (KNOWN_VERILATOR.test(verilator)) return undefined;
  const entry = cached({
    kind: "probes",
    job: `trying ${verilator}`,
    key: [verilator, PATCH_VERSION, runtimeKey(), FILES.map((file) => digestFile(join(FOLDER, file)))],
    tools: [VERILATOR, COMPILER],
    build(output) {
      let fault: string | undefined;
      try {
        const changed = probeTools();
        fault = changed && `it changed the result of ${changed}`;
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        fault = "it could not be tried; `bifocal doctor` says why";
      }
      writeFileSync(join(output, "fault"), fault ?? "");
    },
  });
  const fault = readFileSync(join(entry, "fault"), "utf8");
  return fault === "" ? undefined : `idle skipping is off, since "${verilator}" is not known, and ${fault}.`;
}
