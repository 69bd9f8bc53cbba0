import { resolve } from "node:path";
import { InputError, messageOf, SimulationError } from "../../../core/errors.ts";
import { shortPath } from "../../../core/places.ts";
import type { MemoryAccess } from "../../../protocols/index.ts";
import type { Crossing, Recording } from "../../observe/recording.ts";
import type { Specimen } from "../../replay/specimen.ts";
import type { TargetFunction } from "../fields.ts";
import { builtInTwin, namesBuiltIn, twinInFile } from "../load-twin.ts";
import { type Maker, makerFor } from "../makers.ts";
import { portsOfSort, sortOf } from "../roles.ts";
import { type LoadedTwin, twinChecker, twinFailure, twinFieldOf } from "../twin.ts";
import { check, type Verdict } from "./check.ts";
import { answersIn, attempt, differenceInTraffic, type Examined, packetScriptOf, type Subject } from "./subject.ts";

const differs = (name: string, difference: string): InputError =>
  new InputError(`it differs from the twin ${name}: ${difference}.`);

async function checkObject(subject: Subject, loaded: LoadedTwin, maker: Maker): Promise<void> {
  const name = shortPath(loaded.path);
  // It says what is wrong with the twin's state.
  twinChecker(loaded);
  const addresses = answersIn(subject).map(([, answer]) => answer);
  const start = addresses.reduce((least, { address }) => Math.min(least, address), Infinity);
  const end = addresses.reduce((most, { address, data }) => Math.max(most, address + data.length), 0);
  try {
    const difference =
      subject.recordings.map((each) => check(maker, subject.specimen, each).difference).find(Boolean) ??
      (await differenceInTraffic(subject, maker, [{ start, end }], true));
    if (difference !== undefined) throw differs(name, difference);
  } catch (error) {
    subject.controls.signal?.throwIfAborted();
    throw error instanceof InputError ? error : twinFailure(loaded.path, "an access", error);
  }
}

/** The same run with the data that the target sent put last, when the twin has been given all that the target read. */
function withDataLast(recording: Recording, { ports }: Specimen): Recording {
  const isData = ({ port, isInward, message }: Crossing): boolean =>
    sortOf(ports[port]) === "packet manager"
      ? !isInward
      : sortOf(ports[port]) === "memory manager" && (message as MemoryAccess).op === "write";
  const { crossings } = recording;
  return { ...recording, crossings: [...crossings.filter((each) => !isData(each)), ...crossings.filter(isData)] };
}

const LATE =
  "The twin needs data before the target has read it, so a slice cannot use it. One that reads and writes in pieces as small as the target's would do.";

async function checkModel(
  subject: Subject,
  name: string,
  maker: Maker,
): Promise<Pick<Examined, "supplies" | "findings">> {
  const { specimen, recordings } = subject;
  const { ports } = specimen;
  const all: Recording[] = [...recordings];
  if (ports.every(({ protocol }) => protocol === "packet")) {
    const played = await attempt(subject, packetScriptOf(subject, recordings[0], true));
    if (played) all.push(played.recording);
  }
  maker.facts?.prepare();
  const verdictOn = (recording: Recording): Verdict => asInput(() => check(maker, specimen, recording, true));
  let [hasEarlyAnswers, isLate] = [false, false];
  for (const recording of all) {
    const verdict = verdictOn(recording);
    hasEarlyAnswers ||= verdict.hasEarlyAnswers;
    if (verdict.difference === undefined) continue;
    isLate = true;
    const { difference } = verdictOn(withDataLast(recording, specimen));
    if (difference !== undefined)
      throw differs(
        name,
        recordings.includes(recording) ? difference : `with other bytes in the packets, ${difference}`,
      );
  }
  if (isLate) return { supplies: [], findings: [LATE] };
  // A twin is done before its target. Its registers would say so too soon, where data has still to leave.
  const sendsData = all.some(({ crossings }) =>
    crossings.some(
      ({ port, isInward, message }) =>
        !isInward &&
        (sortOf(ports[port]) === "packet manager" ||
          (sortOf(ports[port]) === "memory manager" && (message as MemoryAccess).op === "write")),
    ),
  );
  const sorts = ["memory manager", "packet manager", ...(hasEarlyAnswers || sendsData ? [] : ["memory subordinate"])];
  return { supplies: sorts.flatMap((sort) => portsOfSort(ports, sort)), findings: [] };
}

function asInput<T>(action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof SimulationError ? new InputError(messageOf(error), { cause: error }) : error;
  }
}

/** Throws an InputError if the twin has other ports than the target, or disagrees with it. `out` is the fit's file. */
export async function asTwin(subject: Subject, given: string, out: string | undefined): Promise<Examined> {
  const { specimen, identity } = subject;
  const isBuiltIn = namesBuiltIn(given);
  const twin = await (isBuiltIn ? builtInTwin(given) : twinInFile(given));
  const field = isBuiltIn ? undefined : twinFieldOf({ path: resolve(given), hash: twin.hash }, out);
  const found: TargetFunction =
    "model" in twin
      ? { is: "model-twin", ...identity, twin: field ?? given }
      : { is: "twin", ...identity, twin: field! };
  const maker = makerFor(found, twin, specimen)!;
  const findings = [`Its function is that of the twin ${field?.file ?? given}, which agreed with it.`];
  if ("model" in twin) {
    const checked = await checkModel(subject, twin.name, maker);
    return { found, findings: [...findings, ...checked.findings], supplies: checked.supplies };
  }
  await checkObject(subject, twin, maker);
  return { found, findings, supplies: [0] };
}
