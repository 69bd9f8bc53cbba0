import { InputError, unknownName } from "../../core/errors.ts";
import type { TopPort } from "../verilator/netlist.ts";
import type { Instance } from "./instance.ts";

/** Fixed values for inputs, by name. A negative number is taken in two's complement. */
export type TieOptions = Readonly<Record<string, number | bigint | boolean>>;
/** The same, as unsigned values that fit their pins. */
export type Ties = Readonly<Record<string, bigint>>;

export function parseTies(given: TieOptions, ports: readonly TopPort[]): Ties {
  if (typeof given !== "object" || given === null || Array.isArray(given))
    throw new InputError("give the ties as { PIN: value }.");
  const inputs = new Map(
    ports.filter(({ direction }) => direction === "input").map(({ name, width }) => [name, width]),
  );
  const entries = Object.entries(given).map(([name, value]): [string, bigint] => {
    const width = inputs.get(name);
    if (width === undefined) throw unknownName("input to tie", name, [...inputs.keys()]);
    if (typeof value !== "bigint" && typeof value !== "boolean" && !Number.isSafeInteger(value))
      throw new InputError(`${name} is tied to ${JSON.stringify(value)}. Give a whole number, a bigint or a boolean.`);
    const bits = BigInt(value);
    if (bits !== BigInt.asUintN(width, bits) && bits !== BigInt.asIntN(width, bits))
      throw new InputError(
        `${name} is tied to ${bits}, which does not fit its ${width} ${width === 1 ? "bit" : "bits"}.`,
      );
    return [name, BigInt.asUintN(width, bits)];
  });
  return Object.fromEntries(entries);
}

export function applyTies(
  ties: Ties,
  ports: readonly TopPort[],
  instance: Instance,
  isConnected: (name: string) => boolean,
): void {
  for (const [name, value] of Object.entries(ties)) {
    if (isConnected(name)) throw new InputError(`${name} is both tied and connected. Remove one of the two.`);
    const port = ports.findIndex((candidate) => candidate.name === name);
    instance.pin({ port, lsb: 0, width: ports[port].width }).setBig(value);
  }
}
