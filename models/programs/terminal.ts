import { SimulationError } from "../../core/index.ts";

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** Adds `bytes` to `pending`, and takes out all but a UTF-8 character that is not yet whole. */
export function takeText(pending: number[], bytes: Iterable<number>): string {
  for (const byte of bytes) pending.push(byte);
  let lead = pending.length - 1;
  while (lead > 0 && pending.length - lead < 4 && pending[lead] >> 6 === 0b10) lead--;
  const needed = Math.clz32(~(pending[lead] << 24));
  const isCut = needed >= 2 && needed <= 4 && pending.length - lead < needed;
  return decoder.decode(Uint8Array.from(pending.splice(0, isCut ? lead : pending.length)));
}

export const ANY_STATUS_HELP = "Let the program exit with any status; otherwise one that is not 0 fails the run.";

export function checkStatus(status: number, anyStatus: boolean, context = ""): void {
  if (status !== 0 && !anyStatus)
    throw new SimulationError(
      `the program exited with status ${status}.${context} If that is no failure, set anyStatus.`,
    );
}
