import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../../core/places.ts";
import { buildAddon, cacheFolder } from "../../native/index.ts";
import type { Design } from "../design.ts";
import { RTL_ADDON } from "../engine/instance.ts";
import type { Lockstep, Verdict } from "./lockstep.ts";

/** A check takes fewer cycles of a large design, so that it stays short beside the build. */
const [MOST_CYCLES, FEWEST_CYCLES, NODE_CYCLES] = [20_000, 2000, 2e9];
const PATIENCE_MINUTES = 10;

/**
 * Runs a design and its slice in lockstep. That takes a process of its own, in the
 * folder `scratch`: on random inputs a design may write files, never end a loop, or crash in its DPI code.
 */
export function checkSlice(design: Design, libraries: string[], bits: string[], scratch: string): Verdict {
  const { netlist, clocks, resets, data } = design;
  const job: Lockstep = {
    libraries,
    ports: netlist.ports.map(({ name, direction, width }, port) => ({ name, direction, width, bits: bits[port] })),
    clocks: clocks.map(({ port }) => port),
    resets: resets.map(({ port, activeLow }) => ({ port, activeLow })),
    data,
    cycles: Math.round(Math.max(FEWEST_CYCLES, Math.min(MOST_CYCLES, NODE_CYCLES / netlist.size))),
  };
  buildAddon(RTL_ADDON);
  const [path, verdict] = [join(scratch, "lockstep.json"), join(scratch, "verdict.json")];
  writeFileSync(path, JSON.stringify(job));
  const main = join(PACKAGE_ROOT, "dist/bridge/slice/lockstep-main.js");
  const { status, signal, stderr, error } = spawnSync(process.execPath, [main, path, verdict], {
    cwd: scratch,
    env: { ...process.env, BIFOCAL_CACHE: cacheFolder() },
    encoding: "utf8",
    stdio: ["ignore", "ignore", "pipe"],
    maxBuffer: Infinity,
    timeout: PATIENCE_MINUTES * 60_000,
  });
  if (status === 0 && existsSync(verdict)) return JSON.parse(readFileSync(verdict, "utf8")) as Verdict;
  const isLate = (error as NodeJS.ErrnoException | undefined)?.code === "ETIMEDOUT";
  const how = isLate
    ? `took over ${PATIENCE_MINUTES} minutes`
    : `ended with ${signal ?? error?.message ?? `status ${status}`}`;
  return { fault: `its check against the design, on random inputs, ${how}.\n${(stderr ?? "").slice(-1000)}`.trim() };
}
