import { distance } from "fastest-levenshtein";

/** Bad input: a system, file, flag or set-up that cannot be run. The command exits with 2. */
export class InputError extends Error {
  override readonly name = "InputError";
}

/** The simulated system failed: a deadlock, an RTL fatal, a broken protocol rule. The command exits with 1. */
export class SimulationError extends Error {
  override readonly name = "SimulationError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Runs `action`, and puts `place` in front of any complaint about its input. */
export function at<T>(place: string | (() => string), action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (error instanceof InputError) error.message = `${typeof place === "string" ? place : place()}: ${error.message}`;
    throw error;
  }
}

/** Refuses a key of `options` that is not among `known`: a system file is run without its types being checked. */
export function requireKnown(what: string, options: object, known: readonly string[]): void {
  for (const name in options) if (!known.includes(name)) throw unknownName(what, name, known);
}

const LISTED_NAMES = 16;

/** The error for a name that is not among `known`; it suggests the nearest. */
export function unknownName(what: string, name: string, known: Iterable<string>): InputError {
  const names = [...known];
  let nearest: string | undefined;
  let least = Math.max(2, name.length / 2) + 1;
  for (const candidate of names) {
    const edits = distance(name.toLowerCase(), candidate.toLowerCase());
    if (edits < least) [nearest, least] = [candidate, edits];
  }
  const hint = nearest === undefined ? "" : ` Did you mean "${nearest}"?`;
  const listed = names.slice(0, LISTED_NAMES).join(", ") + (names.length > LISTED_NAMES ? ", …" : "");
  return new InputError(`unknown ${what} "${name}".${hint} ${names.length ? `Known: ${listed}.` : "There are none."}`);
}
