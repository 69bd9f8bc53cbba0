// From a transaction log's table to transactions, in picoseconds.
import { InputError } from "../../../../core/errors.ts";
import { isTime, parseFrequency, parseSize, parseTime, scaled, shown } from "../../../../core/units.ts";
import { quantile } from "../fitting/structure.ts";
import type { Transaction } from "../measuring/tap.ts";
import {
  addressesOf,
  cellError,
  decimalMarkOf,
  type Mark,
  PARTS_OF_A_CYCLE,
  type Radix,
  sizesOf,
  type Times,
  timesOf,
} from "./cells.ts";
import { type Role, ROLES, type Unit, unitNamed } from "./header.ts";
import { writesOf } from "./operations.ts";
import { MOST_ROWS, readTable, type Table } from "./table.ts";

/** What a log may leave unsaid. */
export interface LogFormat {
  /** The memory's clock, such as "200MHz" or "5ns". Times without a unit are then taken as its cycles. */
  clock?: string;
  /** The unit of times that name none, such as "ns" or "cycles". */
  unit?: string;
  /** The size of every request, in a log with no column for it; 64 by default. */
  bytes?: number | string;
  /** The headings of columns that have unusual ones. */
  columns?: Partial<Record<Role, string>>;
  /** How to read addresses without 0x, and numbers such as 1,234. */
  radix?: Radix;
  decimal?: Mark;
}

export interface Log {
  /** In the order of their arrival. */
  transactions: Transaction[];
  /** The given clock's period. */
  cycleTicks: number | undefined;
  hasAddresses: boolean;
  /** The heading that was taken for each role. */
  headings: [Role, string][];
  /** What was assumed or left out, in sentences. */
  remarks: string[];
}

const USUAL_BYTES = 64;
const UNANSWERED = /^(|-|-1|nan|n\/?a|null|none|#n\/a)$/i;
/** A log that starts later than this many picoseconds did not start at reset, and is moved to zero. */
const LATEST_START = 1e9;

function periodOf(clock: string): number {
  const time = isTime(clock) ? parseTime(clock) : undefined;
  const period = time ? time.factor * scaled(time.amount, 12) : 1e12 / scaled(parseFrequency(clock), 0);
  if (!(period >= 1 && period <= 1e12))
    throw new InputError(`the clock ${shown(clock)} is not between 1 Hz and 1 THz.`);
  return period;
}

function checkFormat({ unit, radix, decimal, columns = {} }: LogFormat): void {
  const refuse = (name: string, value: unknown, choices: string): never => {
    throw new InputError(`the ${name} ${shown(value)} is not one of ${choices}.`);
  };
  if (unit !== undefined && !unitNamed(String(unit))) refuse("unit", unit, "fs, ps, ns, us, ms, s or cycles");
  if (radix !== undefined && radix !== "hex" && radix !== "decimal") refuse("radix", radix, "hex or decimal");
  if (decimal !== undefined && decimal !== "." && decimal !== ",") refuse("decimal mark", decimal, '"." or ","');
  for (const role in columns) if (!ROLES.includes(role as Role)) refuse("column", role, ROLES.join(", "));
}

/** Drops the rows of requests that were still open when the log ended. Returns how many. */
function dropUnanswered(table: Table, role: Role): number {
  const isKept = table.cells[role].map((cell) => !UNANSWERED.test(cell));
  const isCrowd = isKept.filter((kept) => !kept).length > 0.1 * isKept.length + 1;
  if (isCrowd)
    throw cellError(
      table,
      role,
      isKept.indexOf(false),
      "is not a time, nor are those of many other rows. Each row must be a whole transaction.",
    );
  for (const each of ROLES) table.cells[each] = table.cells[each].filter((_, row) => isKept[row]);
  table.lines = table.lines.filter((_, row) => isKept[row]);
  return isKept.length - table.lines.length;
}

function spansOf(table: Table, format: LogFormat, cycleTicks: number | undefined): [starts: number[], ends: number[]] {
  const { start, end, latency } = table.columns;
  const second = end ? "end" : "latency";
  const mark = format.decimal ?? decimalMarkOf(table, ["start", second]);
  const given: Unit | undefined = format.unit === undefined ? undefined : unitNamed(format.unit);
  const assumed = cycleTicks === undefined ? undefined : "cycles";
  const first = timesOf(table, "start", start!.unit ?? given ?? end?.unit ?? assumed, mark);
  const last = timesOf(table, second, (end ?? latency)!.unit ?? given ?? (end && start!.unit) ?? assumed, mark);
  if ((first.isInCycles || last.isInCycles) && cycleTicks === undefined)
    throw new InputError(`${table.path} counts cycles. Give their clock, such as --clock 200MHz.`);
  const ticksOf = ({ isInCycles }: Times, amount: bigint | number): number =>
    isInCycles ? (Number(amount) / PARTS_OF_A_CYCLE) * cycleTicks! : Number(amount) / 1e3;

  const least = first.amounts.reduce((a, b) => (b < a ? b : a), first.amounts[0] ?? 0n);
  const origin = ticksOf(first, least) > LATEST_START ? least : 0n;
  const starts = first.amounts.map((amount) => ticksOf(first, amount - origin));
  // People also call a latency a "response time".
  const early = last.amounts.filter((amount, row) => ticksOf(last, amount) < ticksOf(first, first.amounts[row])).length;
  const isLatency = !end || (/^resp(onse)?$/.test(end.name) && early >= starts.length / 2);
  const ends = last.amounts.map((amount, row) => {
    if (isLatency) return starts[row] + ticksOf(last, amount);
    return last.isInCycles === first.isInCycles
      ? ticksOf(last, amount - origin)
      : ticksOf(last, amount) - ticksOf(first, origin);
  });

  const usual = quantile(ends.map((time, row) => time - starts[row]));
  for (const [role, times] of [
    ["start", first],
    [second, last],
  ] as const) {
    if (
      times.coarsest &&
      ticksOf(times, times.coarsest.step) > Math.max(usual / 4, 1) &&
      !(times === last && isLatency)
    )
      throw cellError(
        table,
        role,
        times.coarsest.row,
        "has been rounded, as by a spreadsheet. Save the column with all its digits.",
      );
  }
  const backwards = ends.findIndex((time, row) => time < starts[row]);
  if (backwards >= 0)
    throw cellError(table, second, backwards, "is before the request's start. Has a counter wrapped round?");
  const far = ends.findIndex((time) => !(time < 2 ** 53));
  if (far >= 0) throw cellError(table, second, far, "ends over two hours into the log. Is the unit right?");
  return [starts, ends];
}

/** Rows may be in any order. But in rising times, a fall to the beginning is a wrapped counter or a second log. */
function checkOneRun(table: Table, starts: number[], ends: number[], writes: boolean[] | undefined): void {
  const falls = [...starts.keys()].filter((row) => row > 0 && ends[row] < starts[row - 1]);
  if (falls.length > starts.length / 50) return;
  const span = quantile(starts, 1) - quantile(starts, 0);
  const isByOp = (row: number): boolean => writes?.indexOf(!writes[0]) === row && !writes.includes(writes[0], row);
  const fall = falls.find((row) => starts[row - 1] - starts[row] > span / 2 && !isByOp(row));
  if (fall !== undefined)
    throw cellError(
      table,
      "start",
      fall,
      "goes far back in time, as when a counter wraps or two logs are joined. If it is one run, sort the rows by time.",
    );
}

export async function readLog(path: string, format: LogFormat): Promise<Log> {
  checkFormat(format);
  const cycleTicks = format.clock === undefined ? undefined : periodOf(format.clock);
  const size = parseSize(format.bytes ?? USUAL_BYTES);
  if (!(size >= 1 && size <= 2 ** 20)) throw new InputError(`a request cannot have ${size} bytes.`);
  const table = await readTable(path, format.columns ?? {});
  const { columns } = table;
  const unanswered = dropUnanswered(table, columns.end ? "end" : "latency");
  const [starts, ends] = spansOf(table, format, cycleTicks);
  const addresses = columns.address && addressesOf(table, format.radix);
  const sizes = columns.bytes && sizesOf(table);
  const writes = columns.op && writesOf(table);
  checkOneRun(table, starts, ends, writes);
  const transactions = starts.map((start, row) => ({
    address: addresses?.[row] ?? 0,
    bytes: sizes?.[row] ?? size,
    isWrite: writes?.[row] ?? false,
    arrival: Math.floor(start + 1e-3),
    answer: Math.floor(ends[row] + 1e-3),
  }));
  const remarks = [
    table.isCut && `Only the first ${MOST_ROWS.toLocaleString("en")} rows were read.`,
    unanswered > 0 && `Rows with no answer were left out: ${unanswered}.`,
    !addresses && "No column gives addresses, so the fit knows nothing of locality.",
    !sizes && format.bytes === undefined && `No column gives sizes, so each request is taken as ${size} bytes.`,
    !writes && "No column tells reads from writes, so all are taken as reads.",
  ].filter((remark) => typeof remark === "string");
  transactions.sort((a, b) => a.arrival - b.arrival);
  const headings = ROLES.flatMap((role): Log["headings"] => (columns[role] ? [[role, columns[role].heading]] : []));
  return { transactions, cycleTicks, hasAddresses: addresses !== undefined, headings, remarks };
}
