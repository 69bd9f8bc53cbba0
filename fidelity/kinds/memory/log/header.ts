// What the headings of a transaction log mean.
import { InputError, unknownName } from "../../../../core/errors.ts";
import { shown } from "../../../../core/units.ts";

export const ROLES = ["start", "end", "latency", "op", "address", "bytes"] as const;
export type Role = (typeof ROLES)[number];

/** A time's unit in picoseconds, or cycles of a clock. */
export type Unit = number | "cycles";

export interface Column {
  index: number;
  heading: string;
  /** The heading's words in lower case, without its unit and the like. */
  name: string;
  unit: Unit | undefined;
  radix: "hex" | "decimal" | undefined;
}

export type Columns = Partial<Record<Role, Column>>;

const UNITS: [RegExp, Unit][] = [
  [/^(fs|femtoseconds?)$/, 1e-3],
  [/^(ps|psecs?|picoseconds?)$/, 1],
  [/^(ns|nsecs?|nanos|nanoseconds?)$/, 1e3],
  [/^([u\u00b5\u03bc](s|secs?)|micros|microseconds?)$/, 1e6],
  [/^(ms|msecs?|millis|milliseconds?)$/, 1e9],
  [/^(s|secs?|seconds?)$/, 1e12],
  [/^(cycles?|cycs?|cy|clks?|clocks?)$/, "cycles"],
];

export function unitNamed(word: string): Unit | undefined {
  return UNITS.find(([pattern]) => pattern.test(word.toLowerCase()))?.[1];
}

const FILLERS =
  /^(time|timestamp|stamp|ts|t|at|in|of|ticks?|sim|mem|memory|axi|access|transaction|txn|hex|dec|decimal)$/;
const ASKING = "(req|request|cmd)?";

/** For each role, the usual names, then vaguer ones, which count only if no column has a usual one. */
const NAMES: Record<Role, RegExp[]> = {
  start: [
    new RegExp(`^${ASKING}t?(start(ed)?|begin|issued?|arrival|arrived?|sent|send|accept(ed)?|req|request(ed)?|t0)$`),
    /^(|when|sample)$/,
  ],
  end: [
    /^(req|request|resp|response)?t?(end(ed)?|done|finish(ed)?|complet(ed?|ion)|stop|return(ed)?|retired?|t1)$/,
    /^t?(resp|response|rsp|reply|answer(ed)?|ack|out|departure|received?)$/,
  ],
  latency: [/^(req|request|total)?(latency|lat)$/, /^(delay|duration|elapsed|rtt|roundtrip)$/],
  op: [
    new RegExp(`^${ASKING}(op|operation|opcode|rw|rdwr|readwrite|rnw|(is)?(write|read)|we|wen|wr|rd)$`),
    new RegExp(`^${ASKING}(type|kind|cmd|command|dir|direction|mode)$`),
    new RegExp(`^${ASKING}[nph]?(write|read|we|wr|rd)(en|enable)?(n|b|l|bar)?[io]?$`),
  ],
  address: [new RegExp(`^${ASKING}(byte|start|phys|physical|p|ax)?(address|addr|adr)$`), /^(offset|location)$/],
  bytes: [new RegExp(`^${ASKING}(data|transfer)?((size|length|len)(bytes?|b)?|(n|num)?bytes)$`)],
};

export function wordsOf(heading: string): string[] {
  const split = heading.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase();
  return split.match(/[\p{L}\d]+/gu) ?? [];
}

function columnOf(heading: string, index: number): Column {
  const words = wordsOf(heading);
  // Only a cycle goes first, as in "cycle_start": a leading "s" is the prefix of a bus.
  const units = words.map((word, at) => (at > 0 || unitNamed(word) === "cycles" ? unitNamed(word) : undefined));
  const name = words.filter((word, at) => units[at] === undefined && !FILLERS.test(word)).join("");
  const isTime =
    units.some((unit) => unit !== undefined) || words.some((word) => /^(time|timestamp|ts|t|ticks?)$/.test(word));
  return {
    index,
    heading,
    name: name === "" && !isTime ? words.join("") || "?" : name,
    unit: units.findLast((unit) => unit !== undefined),
    radix: words.includes("hex") ? "hex" : words.some((word) => /^dec(imal)?$/.test(word)) ? "decimal" : undefined,
  };
}

function candidatesOf(all: readonly Column[], role: Role, chosen: string | undefined): Column[] {
  if (chosen !== undefined) return all.filter(({ heading }) => heading.toLowerCase() === chosen.trim().toLowerCase());
  const found = NAMES[role].map((pattern) => all.filter(({ name }) => pattern.test(name)));
  return found.find(({ length }) => length > 0) ?? [];
}

type Chosen = Partial<Record<Role, string>>;

/** How many roles a line's cells name. A line of data or a title names fewer than two. */
export function rolesNamedIn(cells: readonly string[], chosen: Chosen): number {
  const all = cells.map(columnOf);
  return ROLES.filter((role) => candidatesOf(all, role, chosen[role]).length > 0).length;
}

/** Gives each role its column. `chosen` holds the headings that the user has named. */
export function columnsOf(cells: readonly string[], chosen: Chosen): Columns {
  const all = cells.map(columnOf);
  const isFree = (column: Column): boolean =>
    ROLES.every((role) => chosen[role] === undefined || candidatesOf([column], role, chosen[role]).length === 0);
  const columns: Columns = {};
  for (const role of ROLES) {
    const found = candidatesOf(chosen[role] === undefined ? all.filter(isFree) : all, role, chosen[role]);
    if (chosen[role] !== undefined && found.length === 0) throw unknownName("column", chosen[role], cells);
    if (found.length > 1) {
      throw new InputError(
        `both ${shown(found[0].heading)} and ${shown(found[1].heading)} could be the column for ${role}. ` +
          `Choose with --column ${role}=HEADING.`,
      );
    }
    columns[role] = found[0];
  }
  if (columns.end && columns.latency) {
    const isEnd = chosen.end !== undefined || (chosen.latency === undefined && columns.latency.unit === undefined);
    columns[isEnd ? "latency" : "end"] = undefined;
  }
  const missing = !columns.start ? "start" : !columns.end && !columns.latency ? "latency" : undefined;
  if (missing === undefined) return columns;
  throw new InputError(
    `no column gives each request's ${missing === "start" ? "start time" : "end time or latency"} among ` +
      `${cells.slice(0, 16).map(shown).join(", ")}. Name it with --column ${missing}=HEADING.`,
  );
}
