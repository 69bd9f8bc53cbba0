// Finds a target's function. Each candidate is believed only once it has agreed with the user's runs and with made-up traffic.
import { InputError } from "../../../core/errors.ts";
import { unplayable } from "../../replay/stage.ts";
import type { Calibration } from "../../surrogate.ts";
import { identityOf } from "../fields.ts";
import { sortOf } from "../roles.ts";
import { asMemoryPassThrough } from "./as-memory-pass-through.ts";
import { asPacketPassThrough } from "./as-packet-pass-through.ts";
import { asStorage } from "./as-storage.ts";
import { asTwin } from "./as-twin.ts";
import type { Examined, Subject } from "./subject.ts";

export type { Examined };

/** By the sorts of port that a target has, in alphabetical order. */
const CANDIDATES: Record<string, [denial: string, (subject: Subject) => Promise<Examined | string>] | undefined> = {
  "memory subordinate": ["It is not plain storage", asStorage],
  "memory manager,memory subordinate": ["It does not just pass data on", asMemoryPassThrough],
  "packet manager,packet subordinate": ["It does not just pass packets on", asPacketPassThrough],
};

/** For a target without a twin. Where it has no function, the findings say only why. */
export async function examineSubject(subject: Subject): Promise<Examined> {
  const sorts = [...new Set(subject.specimen.ports.map(sortOf))].sort().join();
  const [denial, attempt] = CANDIDATES[sorts] ?? [];
  const outcome = await attempt?.(subject);
  if (typeof outcome === "object") return outcome;
  return {
    found: { is: "none", ...subject.identity },
    findings: outcome ? [`${denial}: ${outcome}.`] : [],
    supplies: [],
  };
}

export const TIMING_ONLY =
  "It has no twin, so its surrogate is timing-only: the data that it sends is not real. Give one with --twin FILE.";

async function examineAfresh(calibration: Calibration): Promise<Examined> {
  const { specimen, target, controls, twin, out } = calibration;
  const recordings = (await calibration.recordings()).flat();
  if (recordings.length === 0) throw new InputError("nothing crossed its ports. Run a workload that reaches it.");
  const subject = { specimen, identity: identityOf(target), recordings, controls };
  calibration.step(twin === undefined ? "Finding out what it does with data" : "Checking the twin");
  if (twin === undefined) {
    const examined = await examineSubject(subject);
    return examined.found.is === "none" ? { ...examined, findings: [...examined.findings, TIMING_ONLY] } : examined;
  }
  const cause = unplayable(specimen);
  if (cause !== undefined) throw new InputError(`it can have no twin, as it ${cause}.`);
  return asTwin(subject, twin, out);
}

const examined = new WeakMap<Calibration, Promise<Examined>>();

/** It is done once for all kinds. It throws an InputError for a twin that has other ports, or disagrees with the target. */
export function examine(calibration: Calibration): Promise<Examined> {
  if (!examined.has(calibration)) examined.set(calibration, examineAfresh(calibration));
  return examined.get(calibration)!;
}
