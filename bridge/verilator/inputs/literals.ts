// Values from TypeScript and from command lines, as Verilog text.
import { InputError } from "../../../core/errors.ts";

export type ParamValue = number | bigint | boolean | string;

const IDENTIFIER = /^[A-Za-z_][\w$]*$/;
const BASED_LITERAL = /^\d*'s?(b[01xz_]+|o[0-7xz_]+|d[\d_]+|h[\da-fxz_]+)$/i;

export function literalOf(name: string, value: ParamValue): string {
  if (typeof value === "boolean") return value ? "1" : "0";
  if (typeof value === "string") {
    if (BASED_LITERAL.test(value)) return value;
    if (/^[^"\\\p{Cc}]*$/u.test(value)) return `"${value}"`;
    throw new InputError(`parameter ${name}: a string cannot hold quotes, backslashes or control characters`);
  }
  if (typeof value !== "bigint" && !Number.isFinite(value)) {
    throw new InputError(`parameter ${name} must be a number, a boolean or a string, not ${String(value)}`);
  }
  if (typeof value === "number" && !Number.isInteger(value)) return value.toExponential();
  const whole = BigInt(value);
  if (BigInt.asIntN(32, whole) === whole) return String(whole);
  // A plain decimal has 32 bits.
  const width = Math.max(64, whole.toString(2).length);
  return `${width}'${whole < 0 ? "s" : ""}h${BigInt.asUintN(width, whole).toString(16)}`;
}

/** The value of Verilator's `-GNAME=TEXT`, whose numbers may be written as in C. */
export function overrideOf(name: string, text: string): string {
  const [, sign, digits] = /^([-+]?)(\d+|0x[\da-f]+)$/i.exec(text) ?? [];
  if (digits !== undefined) {
    const size = BigInt(digits.replace(/^0([0-7]+)$/, "0o$1"));
    return literalOf(name, sign === "-" ? -size : size);
  }
  if (/^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text)) return Number(text).toExponential();
  return literalOf(name, text.replace(/^"(.*)"$/, "$1"));
}

export function requireNames(names: readonly unknown[]): void {
  const odd = names.findIndex((name) => typeof name !== "string" || !IDENTIFIER.test(name));
  if (odd >= 0) throw new InputError(`"${names[odd]}" is not a Verilog name`);
}

export const byName = <Value>(values: Readonly<Record<string, Value>>): Record<string, Value> =>
  Object.fromEntries(Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1)));

export function literalsOf(params: Readonly<Record<string, ParamValue>> = {}): Record<string, string> {
  requireNames(Object.keys(params));
  return Object.fromEntries(Object.entries(byName(params)).map(([name, value]) => [name, literalOf(name, value)]));
}
