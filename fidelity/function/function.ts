// A surrogate's function, apart from its timing: all that a kind of surrogate needs of this folder.
//
//   calibrate   const { found, findings, space } = await examine(calibration);   `found` goes into the fit, as FUNCTION
//   parse       locateFunction(fields.function, path);
//   load        await loadFunction(fit.function, options);
//   replace     const maker = makerOf(fit.function, target);   once for each shape, after `unsuitedFor` and `hasChanged`
//   a model     maker.behaviour(this, emit), or maker.supplier(home, ports);   see roles.ts
//   warnings    warningsOf(fit.function, name)
//   handOver    handOverOf(fit.function)
import { dirname, resolve } from "node:path";
import { InputError } from "../../core/errors.ts";
import { Specimen } from "../replay/specimen.ts";
import type { HandOver } from "../surrogate.ts";
import type { Target } from "../targets/targets.ts";
import { identityOf, type TargetFunction } from "./fields.ts";
import { type AnyTwin, builtInTwin, twinInFile } from "./load-twin.ts";
import { type Maker, makerFor } from "./makers.ts";
import { trusted } from "./trust.ts";

export { FUNCTION, type TargetFunction } from "./fields.ts";
export { examine, type Examined, TIMING_ONLY } from "./find/examine.ts";
export type { Maker } from "./makers.ts";
export { type Behaviour, Disagreement, type Emit, type Home, type Supplier } from "./roles.ts";

const folders = new WeakMap<TargetFunction, string>();
const trustedFunctions = new WeakSet<TargetFunction>();
const twins = new WeakMap<TargetFunction, AnyTwin>();

/** Notes the file of the fit that a function was read from, if it has one. Its twin is named from there. */
export function locateFunction(found: TargetFunction, path: string | undefined): void {
  folders.set(found, resolve(dirname(path ?? ".")));
}

/** Imports its twin, if it has one. It throws an InputError if that has changed, unless twins are trusted. */
export async function loadFunction(found: TargetFunction, options?: { trustTwins?: boolean }): Promise<void> {
  if (!("twin" in found)) return;
  if (options?.trustTwins) trustedFunctions.add(found);
  if (twins.has(found)) return;
  const { twin } = found;
  if (typeof twin === "string") return void twins.set(found, await builtInTwin(twin));
  const path = resolve(folders.get(found) ?? ".", twin.file);
  twins.set(found, await trusted(path, twin, options?.trustTwins, twinInFile));
}

/** Why the function cannot be that of a target at all, in words that follow "it"; nothing if it can. */
export function unsuitedFor(found: TargetFunction, target: Target): string | undefined {
  const { ports } = identityOf(target);
  if (ports.join() === found.ports.join()) return undefined;
  const listed = (names: string[]): string => names.slice(0, 6).join(", ") + (names.length > 6 ? ", …" : "");
  return `has the ports ${listed(ports)} in use, and had ${listed(found.ports)} when its function was found`;
}

/** Whether a target's sources, or parameters other than clocks, differ from those that the function was found for. */
export function hasChanged(found: TargetFunction, target: Target): boolean {
  return identityOf(target).version !== found.version;
}

/** Whether it has a twin that the user has said to run, whatever has changed. */
export const isTrusted = (found: TargetFunction): boolean => trustedFunctions.has(found);

/** Nothing for a target without a function, whose surrogate is timing-only. */
export function makerOf(found: TargetFunction, target: Target): Maker | undefined {
  if ("twin" in found && !twins.has(found))
    throw new InputError("its fit has a twin, so it must be read from its file.");
  return makerFor(found, twins.get(found), new Specimen(target));
}

/** What every run with the fit `name` should say. */
export function warningsOf(found: TargetFunction, name: string): string[] {
  if (found.is === "none")
    return [`the surrogates of ${name} are timing-only: the data that they send is not real. A twin would supply it.`];
  if (!("twin" in found) || typeof found.twin === "string" || twins.get(found)?.hash === found.twin.hash) return [];
  return [`the fit ${name} is stale: its twin ${found.twin.file} has changed since it was checked. Calibrate again.`];
}

/**
 * What a switch hands over for this function, or why it cannot. Beside a device with a `Twin` the switch runs the twin, so a
 * surrogate on a site that `isBeside` should only keep time.
 */
export function handOverOf(found: TargetFunction): HandOver | string {
  const twin = twins.get(found);
  if (twin && "model" in twin) return "its twin is a model, whose state has no known place in the target";
  if (twin) return { carries: "contents", twin };
  if (found.is === "storage") return { carries: "contents", ...found.storage };
  if (found.is === "packet-pass-through") return { carries: "nothing" };
  if (found.is === "memory-pass-through")
    return "there is no switch for a target that makes memory requests of its own";
  return "nothing is known of its state, which is neither storage nor the registers of a twin";
}
