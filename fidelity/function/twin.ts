// A twin: the user's TypeScript for what a target does, where that is more than plain storage.
import { realpathSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { z } from "zod";
import { at, InputError, messageOf } from "../../core/errors.ts";
import { readText } from "../../core/files.ts";
import { isModel } from "../../core/model.ts";
import { shortPath, userPlace } from "../../core/places.ts";
import { describeAccess, hex, type MemoryAccess } from "../../protocols/memory/access.ts";
import { importedFiles, importFile } from "../../runtime/load.ts";
import { digestOf } from "../fit/source.ts";
import type { Check, Checker } from "./checker.ts";
import { parseRegisters, type Registers } from "./registers.ts";

/** A read fills in `data`. A write's `enables`, if any, are nonzero for the bytes that it changes. */
export type TwinAccess = Readonly<Pick<MemoryAccess, "address" | "data" | "enables" | "debug">>;

type Handler<State> = (state: State, access: TwinAccess) => "unmapped" | "failed" | void;

/** What a twin's file exports by default. The handlers get accesses in the order of their arrival, and may refuse one. */
export interface Twin<State = unknown> {
  /** Makes one instance's state at reset, as plain data. */
  state(): State;
  read: Handler<State>;
  write: Handler<State>;
  /**
   * The architectural state, by name, for swaps in the midst of a run. Each is on the bus, as `count` (1) registers of
   * `size` (4) bytes from an address; or it is the field of the state with that name, and is held by an exposed variable.
   */
  registers?: Readonly<Record<string, number | { address: number; size?: number; count?: number } | string>>;
}

/** In a fit: the file, from the fit's folder; what it imports, from its own; and the hash of them all when it was checked. */
export const TWIN = z.strictObject({
  file: z.string().min(1),
  imports: z.array(z.string()).optional(),
  hash: z.string(),
});

export type TwinField = z.infer<typeof TWIN>;

export interface LoadedTwin {
  path: string;
  hash: string;
  twin: Twin;
  registers: Registers | undefined;
}

export function hashOfFiles(files: readonly string[]): string {
  return digestOf(files.map((each) => digestOf(readText(each))).sort());
}

export async function loadTwin(file: string): Promise<LoadedTwin> {
  const twin = (await importFile(file)).default as Twin | undefined;
  if (isModel(twin))
    throw new InputError(`the twin ${shortPath(file)} is a model, which only the kinds learned and slice can run.`);
  const missing = (["state", "read", "write"] as const).find((name) => typeof twin?.[name] !== "function");
  if (missing) {
    throw new InputError(
      `the twin ${shortPath(file)} lacks ${missing}(). End it with: ` +
        "export default { state() { … }, read(state, access) { … }, write(state, access) { … } }; or export a model.",
    );
  }
  const given = twin!.registers;
  const registers =
    given === undefined ? undefined : at(`the registers of the twin ${shortPath(file)}`, () => parseRegisters(given));
  return { path: resolve(file), hash: hashOfFiles(importedFiles(file)), twin: twin!, registers };
}

/** For a file that has been imported. `out` is the fit's. */
export function twinFieldOf({ path, hash }: Pick<LoadedTwin, "path" | "hash">, out: string | undefined): TwinField {
  const real = realpathSync(path);
  const imports = importedFiles(path).flatMap((each) => (each === real ? [] : relative(dirname(real), each)));
  return { file: out === undefined ? path : relative(dirname(resolve(out)), path), imports, hash };
}

/** Carries out a read or a write, and gives its status. */
export function applyTwin(twin: Twin, state: unknown, access: MemoryAccess): "ok" | "unmapped" | "failed" {
  // A request may be used again, so its room need not be blank.
  if (access.op === "read") access.data.fill(0);
  const status: unknown = access.op === "read" ? twin.read(state, access) : twin.write(state, access);
  if (status instanceof Promise) throw new InputError("a twin's handlers cannot be async.");
  if (status === "unmapped" || status === "failed") return status;
  // An arrow function that only assigns gives a number, and means nothing by it.
  if (typeof status !== "string" || status === "ok") return "ok";
  throw new InputError(`a twin's handler returns nothing, "unmapped" or "failed", not ${JSON.stringify(status)}.`);
}

/** Says how a target's response differs from the twin's `own`, if it does. */
export function differenceFromTwin(response: MemoryAccess, own: MemoryAccess): string | undefined {
  const found = response.status === "pending" ? "ok" : response.status;
  if (found !== own.status) return `the ${describeAccess(own)} was "${found}", and is "${own.status}" in the twin`;
  if (own.op !== "read" || found !== "ok") return undefined;
  const first = own.data.findIndex((byte, index) => byte !== response.data[index]);
  if (first < 0) return undefined;
  const [returned, address, wanted] = [response.data[first], own.address + first, own.data[first]].map(hex);
  return `the ${describeAccess(own)} returned ${returned} at ${address}, where the twin has ${wanted}`;
}

/** For what a twin's code threw, with its line. */
export function twinFailure(path: string, what: string, error: unknown): InputError {
  const place = error instanceof InputError ? undefined : userPlace(error);
  const where = place ? ` (${shortPath(place.file)}:${place.line})` : "";
  return new InputError(`the twin ${shortPath(path)} failed on ${what}: ${messageOf(error)}${where}`, { cause: error });
}

/** Runs a twin beside its target, and compares each answer. */
export function twinChecker({ twin, path }: LoadedTwin): Checker {
  const blamed = <T>(what: string, action: () => T): T => {
    try {
      return action();
    } catch (error) {
      throw twinFailure(path, what, error);
    }
  };
  const state = blamed("making its state", () => twin.state());
  blamed("making its state, which must be plain data", () => structuredClone(state));
  if (typeof state === "object" && state !== null && state === twin.state())
    throw new InputError(`state() of the twin ${shortPath(path)} must make a new object each time.`);

  return (request): Check => {
    if (request.op !== "read" && request.op !== "write")
      throw new InputError(`it serves a ${describeAccess(request)} by itself, and a twin only reads and writes.`);
    const own = { ...request, data: new Uint8Array(request.data) };
    own.status = blamed(`a ${describeAccess(request)}`, () => applyTwin(twin, state, own));
    return (response) => {
      const difference = differenceFromTwin(response, own);
      if (difference === undefined) return false;
      throw new InputError(`it differs from the twin ${shortPath(path)}: ${difference}.`);
    };
  };
}
