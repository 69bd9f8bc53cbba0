// What the cells of a transaction log mean. Where a column can be read in two ways, it is refused.
import { InputError } from "../../../../core/errors.ts";
import { shown } from "../../../../core/units.ts";
import { type Role, type Unit, unitNamed } from "./header.ts";
import type { Table } from "./table.ts";

export type Mark = "." | ",";
export type Radix = "hex" | "decimal";

const PREFIXED_HEX = /^(?:0x|\d*'h|\$)([\da-f][\da-f_]*)$|^([\da-f]+)h$/i;
const QUANTITY = /^\+?([\d.,][\d.,_'\u2019\s]*?)(?:e([+-]?\d{1,3}))?\s*(\p{L}*)$/iu;
/** A blank or an apostrophe parts thousands only: "40 5" is two numbers, not 405. */
const GROUPING = /_|(?<=\d)['\u2019\s](?=\d{3}(?!\d))/g;
const THOUSANDS = { ".": /^[1-9]\d{0,2}(\.\d\d\d)+$/, ",": /^[1-9]\d{0,2}(,\d\d\d?)*,\d\d\d$/ };
const LONGEST_CELL = 64;
const MOST_BYTES = 2 ** 20;

export function cellError({ path, lines, cells, columns }: Table, role: Role, row: number, cause: string): InputError {
  const place = `${path}:${lines[row]}: ${shown(cells[role][row])} under ${shown(columns[role]!.heading)}`;
  return new InputError(`${place} ${cause}`);
}

function quantityOf(cell: string): { digits: string; exponent: string | undefined; suffix: string } | undefined {
  const match = cell.length <= LONGEST_CELL ? QUANTITY.exec(cell) : null;
  const digits = match?.[1].trimEnd().replace(GROUPING, "") ?? "";
  return match && /^[\d.,]+$/.test(digits) ? { digits, exponent: match[2], suffix: match[3] } : undefined;
}

function hexOf(cell: string): bigint | undefined {
  const match = cell.length <= LONGEST_CELL ? PREFIXED_HEX.exec(cell) : null;
  return match ? BigInt(`0x${(match[1] ?? match[2]).replaceAll("_", "")}`) : undefined;
}

/** The decimal mark of the times, from the first number that can be read in only one way. */
export function decimalMarkOf(table: Table, roles: readonly Role[]): Mark {
  let doubt: [Role, number] | undefined;
  for (const role of roles) {
    for (const [row, cell] of table.cells[role].entries()) {
      const { digits = "", exponent } = (/[.,]/.test(cell) && quantityOf(cell)) || {};
      const marks = digits.match(/[.,]/g) as Mark[] | null;
      if (marks === null) continue;
      const last = marks.at(-1)!;
      if (marks.length > 1) return marks[0] !== last ? last : last === "." ? "," : ".";
      if (exponent !== undefined || !THOUSANDS[last].test(digits)) return last;
      if (last === "," || table.delimiter !== ",") doubt ??= [role, row];
    }
  }
  if (doubt === undefined) return ".";
  throw cellError(
    table,
    ...doubt,
    "could have decimals or thousands. Give the decimal mark with --decimal . or --decimal ,",
  );
}

/** The whole and fractional digits of a number. */
function partsOf(digits: string, mark: Mark): [string, string] | undefined {
  const other = mark === "." ? "," : ".";
  const [whole, fraction = "", ...more] = digits.split(mark);
  const isGrouped = whole.includes(other);
  if (more.length > 0 || fraction.includes(other) || whole + fraction === "") return undefined;
  if (isGrouped && !THOUSANDS[other].test(whole)) return undefined;
  return [isGrouped ? whole.replaceAll(other, "") : whole, fraction];
}

export interface Times {
  /** In femtoseconds or millionths of a cycle, exactly: a time of day in nanoseconds is too long for a number. */
  amounts: bigint[];
  isInCycles: boolean;
  /** Where a spreadsheet may have rounded them: the row of the largest, and the step that its digits leave. */
  coarsest: { row: number; step: number } | undefined;
}

export const PARTS_OF_A_CYCLE = 1e6;

/** Reads a column of times. A cell may have its own unit; `unit` is that of the others. */
export function timesOf(table: Table, role: Role, unit: Unit | undefined, mark: Mark): Times {
  let isInCycles: boolean | undefined;
  let [mostDigits, largest, largestRow] = [0, -Infinity, -1];
  const amounts = table.cells[role].map((cell, row) => {
    const hex = /^\d+$/.test(cell) ? undefined : hexOf(cell);
    const quantity = hex === undefined ? quantityOf(cell) : { digits: String(hex), exponent: undefined, suffix: "" };
    const parts = quantity && partsOf(quantity.digits, mark);
    const own = quantity?.suffix ? unitNamed(quantity.suffix) : unit;
    if (!parts || (quantity.suffix && !own)) throw cellError(table, role, row, "is not a time of zero or more.");
    if (!own)
      throw cellError(
        table,
        role,
        row,
        'has no unit. Put one in the heading, such as "(ns)", or give --unit ns or --clock 200MHz.',
      );
    if ((isInCycles ??= own === "cycles") !== (own === "cycles"))
      throw cellError(table, role, row, "mixes cycles and times in one column.");
    const scale =
      Number(quantity.exponent ?? 0) + Math.round(Math.log10(own === "cycles" ? PARTS_OF_A_CYCLE : 1e3 * own));
    const [digits, shift] = [parts.join("").replace(/^0+/, ""), scale - parts[1].length];
    if (quantity.exponent !== undefined) {
      mostDigits = Math.max(mostDigits, digits.length);
      if (digits.length + shift > largest) [largest, largestRow] = [digits.length + shift, row];
    }
    return BigInt(shift >= 0 ? digits + "0".repeat(shift) : digits.slice(0, Math.max(0, digits.length + shift)));
  });
  const coarsest = largestRow < 0 ? undefined : { row: largestRow, step: 10 ** (largest - mostDigits) };
  return { amounts, isInCycles: isInCycles ?? false, coarsest };
}

/** A whole number as a spreadsheet or a data frame writes it: 4096, 4,096, 4.096 or 4096.0. */
function wholeOf(text: string): bigint | undefined {
  const digits = text.replace(GROUPING, "");
  if (THOUSANDS["."].test(digits) || THOUSANDS[","].test(digits)) return BigInt(digits.replace(/[.,]/g, ""));
  const match = /^(\d+)([.,]0+)?$/.exec(digits) ?? /^([\d.,]+)[.,]00?$/.exec(digits);
  return match ? BigInt(match[1].replace(/[.,]/g, "")) : undefined;
}

/** How to read addresses without a prefix. */
function radixOf(table: Table): Radix {
  const cells = table.cells.address;
  const isBare = (cell: string): boolean => /^[\da-f][\da-f_]*$/i.test(cell);
  const mend = "could be decimal or hexadecimal. Write 0x before it, or give --radix hex or --radix decimal.";
  const bare = cells.findIndex((cell) => isBare(cell) && !/^0*\d$/.test(cell));
  if (bare < 0) return "decimal";
  if (cells.some((cell) => hexOf(cell) !== undefined)) throw cellError(table, "address", bare, mend);
  if (cells.some((cell) => isBare(cell) && /[a-df]/i.test(cell))) return "hex";
  const padded = cells.findIndex((cell) => /^0+[1-9]\d|^\d+e\d*$/i.test(cell));
  if (padded >= 0) throw cellError(table, "address", padded, mend);
  return "decimal";
}

export function addressesOf(table: Table, given: Radix | undefined): number[] {
  const cells = table.cells.address;
  const rounded = cells.findIndex((cell) => /^\d+([.,]\d+)?e[+-]\d+$|^\d+[.,]\d+e\d+$/i.test(cell));
  if (rounded >= 0)
    throw cellError(
      table,
      "address",
      rounded,
      "has been rounded, as by a spreadsheet. Save the column as text, or use the original log.",
    );
  const radix = given ?? table.columns.address!.radix ?? radixOf(table);
  return cells.map((cell, row) => {
    const value =
      hexOf(cell) ?? (radix === "hex" ? hexOf(`0x${cell}`) : cell.length <= LONGEST_CELL ? wholeOf(cell) : undefined);
    if (value === undefined) throw cellError(table, "address", row, "is not an address.");
    if (value >= 2 ** 53 - MOST_BYTES)
      throw cellError(table, "address", row, "is not below 2^53. Take off its high bits.");
    return Number(value);
  });
}

export function sizesOf(table: Table): number[] {
  return table.cells.bytes.map((cell, row) => {
    const bare = cell.slice(0, LONGEST_CELL).replace(/\s*(b|bytes?)$/i, "");
    const size = Number(hexOf(cell) ?? wholeOf(bare) ?? NaN);
    if (size >= 1 && size <= MOST_BYTES) return size;
    const mend = size === 0 ? " If it is AXI's len or size, work out the bytes in a column of their own." : "";
    throw cellError(table, "bytes", row, `is not a size of 1 to ${MOST_BYTES} bytes.${mend}`);
  });
}
