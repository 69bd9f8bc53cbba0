import type { Component } from "../core/component.ts";
import { InputError, messageOf, SimulationError } from "../core/errors.ts";
import { NONE } from "../core/graph.ts";
import { shortPath, userPlace } from "../core/places.ts";
import { Endpoint } from "../core/protocol.ts";
import { type Ticks, Timebase } from "../core/time.ts";
import { foreignCallsOf } from "../native/notes.ts";
import type { Share } from "./share.ts";
import type { Team } from "./team.ts";

/** What went wrong on a worker, as plain data. */
export interface Failure {
  isBadInput: boolean;
  message: string;
  time: Ticks;
}

export function errorOf({ isBadInput, message }: Failure): Error {
  return isBadInput ? new InputError(message) : new SimulationError(message);
}

/** `share` tells which component's code was running, and is left with none running. */
export function failureOf(thrown: unknown, share?: Share): Failure {
  const error =
    thrown instanceof RangeError && /allocation failed/.test(thrown.message)
      ? new InputError("it needs more memory than this process can get. Make it smaller, or use more ranks.")
      : thrown;
  const failure = { isBadInput: error instanceof InputError, message: explained(error), time: share?.kernel.now ?? 0 };
  if (share === undefined) return failure;
  const { kernel } = share;
  const id = kernel.slot >= 0 ? share.ownerOfSlot(kernel.slot) : share.current;
  const time = kernel.slot >= 0 ? ` at ${kernel.graph.timebase.format(kernel.now)}` : "";
  if (id !== NONE) failure.message = `${kernel.graph.nameOf(id)}${time}: ${failure.message}`;
  kernel.slot = -1;
  share.current = NONE;
  return failure;
}

/** The message of an error from a model's code, with the line of the user's that raised it. */
export function explained(error: unknown): string {
  if (error instanceof InputError || error instanceof SimulationError) return error.message;
  const place = userPlace(error);
  const where = place
    ? `${shortPath(place.file)}:${place.line}`
    : /^\s+at (.*)$/m.exec((error as Error)?.stack ?? "")?.[1];
  const isFrozen = error instanceof TypeError && /read only property|not extensible/.test(error.message);
  const hint = isFrozen
    ? ". A component's fields and parameters cannot change: keep what does in its state, and give statistics to add() or set()"
    : "";
  return `${messageOf(error)}${where ? ` (${where})` : ""}${hint}`;
}

/** Says how a process ended before its run did, by a signal or an exit code, and in which component's C code. */
export function deathOf(name: string, pid: number, how: string | number): string {
  const death =
    typeof how === "string"
      ? `${name} (process ${pid}) was killed by ${how}`
      : `${name} (process ${pid}) exited with code ${how} before the run ended`;
  if (how === "SIGKILL") return `${death}. If no person did that, it may have run out of memory.`;
  const calls = foreignCallsOf(pid).map((call) => `${call.name} at ${new Timebase(call.timebase).format(call.time)}`);
  if (calls.length > 0) return `${calls.join(" or ")}: in its C code, ${death}.`;
  return how === "SIGABRT" ? `${death}, as when a handler fills the heap.` : `${death}.`;
}

const LISTED_WAITS = 20;

/** Says which component waits for what. All workers call it; worker 0 gets the lines. */
export async function waitingLines(share: Share, team: Team, attempt: (action: () => void) => void): Promise<string[]> {
  const { graph, decisions } = share.kernel;
  const own: { id: number; line: string }[] = [];
  let count = 0;
  const ask = (component: Component, id: number): void => {
    const waits = share.endsOf(id).map((end) => (end instanceof Endpoint ? end.waitingFor() : undefined));
    const reasons = [component.waitingFor?.(), ...waits].filter((wait) => wait !== undefined);
    if (reasons.length === 0 && !decisions.unfinished.has(id)) return;
    const line = reasons.length > 0 ? `waits for ${reasons.join("; ")}` : "is a workload that has not called done()";
    if (count++ < LISTED_WAITS) own.push({ id, line: `${graph.nameOf(id)} ${line}` });
  };
  attempt(() => share.each(ask));
  const gathered = await team.gather({ own, count });
  const lines = gathered.flatMap((each) => each.own).sort((a, b) => a.id - b.id);
  const more = gathered.reduce((sum, each) => sum + each.count, 0) - LISTED_WAITS;
  return [...lines.slice(0, LISTED_WAITS).map(({ line }) => line), ...(more > 0 ? [`… and ${more} more`] : [])];
}
