// The rows and columns of a CSV file, however it was saved.
import { at, InputError } from "../../../../core/errors.ts";
import { readText } from "../../../../core/files.ts";
import { type Columns, columnsOf, type Role, ROLES, rolesNamedIn, unitNamed } from "./header.ts";

export const MOST_ROWS = 1_000_000;
const MOST_LINES_ABOVE = 200;
const LONGEST_LINE = 1 << 16;
const DELIMITERS = [",", ";", "\t", "|"];
/** What starts with "#" is a comment, unless it is a spreadsheet's error or a number too wide for its cell. */
const COMMENT = /^[ \t]*(#(?!N\/A|DIV\/0!|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t])|\/\/|%|```)/;
const COMMENT_LINES = new RegExp(`${COMMENT.source}.*`, "gm");

export interface Table {
  path: string;
  delimiter: string;
  columns: Columns;
  /** For each role that has a column, its cell in each row; and each row's line in the file. */
  cells: Record<Role, string[]>;
  lines: number[];
  /** Whether rows past MOST_ROWS were left unread. */
  isCut: boolean;
}

interface Header {
  line: number;
  /** Where in the text the next line begins. */
  rest: number;
  delimiter: string;
  cells: string[];
}

type Parse = typeof import("csv-parse/sync").parse;

const LENIENT = { relax_column_count: true, relax_quotes: true, trim: true, max_record_size: LONGEST_LINE };

/** The header is the first line that names the most roles, with the delimiter that makes it so. It may be a comment. */
function findHeader(text: string, parse: Parse, chosen: Partial<Record<Role, string>>): Header | undefined {
  let best: Header | undefined;
  let most = 1;
  for (let line = 1, from = 0; line <= MOST_LINES_ABOVE && from < text.length; line++) {
    const end = (text.indexOf("\n", from) + 1 || text.length + 1) - 1;
    const bare = text.slice(from, Math.min(end, from + LONGEST_LINE)).replace(COMMENT, "");
    from = end + 1;
    for (const delimiter of DELIMITERS.filter((each) => bare.includes(each))) {
      const [cells = []] = parse(bare, { ...LENIENT, delimiter, skip_records_with_error: true });
      const roles = rolesNamedIn(cells, chosen);
      if (roles > most) [most, best] = [roles, { line, rest: from, delimiter, cells }];
    }
  }
  return best;
}

/** Instruments put a row of units under the headings. Returns whether this is one. */
function takeUnits(record: readonly string[], { start, end, latency }: Columns): boolean {
  const times = [start!, (end ?? latency)!];
  const units = times.map(({ index }) => unitNamed((record[index] ?? "").replace(/[()[\]\s]/g, "")));
  if (units.includes(undefined)) return false;
  times.forEach((column, at) => (column.unit ??= units[at]));
  return true;
}

export async function readTable(path: string, chosen: Partial<Record<Role, string>>): Promise<Table> {
  const text = readText(path);
  const { parse, CsvError } = await import("csv-parse/sync");
  const header = findHeader(text, parse, chosen);
  if (header === undefined) {
    throw new InputError(
      `${path} has no line of headings. A log needs one, with commas, semicolons or tabs between them, such as: ` +
        "start_ns,latency_ns,op,address,bytes",
    );
  }
  const { delimiter, cells: headings } = header;
  const columns = at(`${path}:${header.line}`, () => columnsOf(headings, chosen));
  const used = ROLES.filter((role) => columns[role] !== undefined);
  const cells = Object.fromEntries(ROLES.map((role) => [role, [] as string[]])) as Table["cells"];
  const lines: number[] = [];
  let records = 0;
  const take = (record: string[], { lines: count }: { lines: number }): null => {
    records++;
    const line = header.line + count;
    if (COMMENT.test(record[0]) || record.every((cell) => cell === "")) return null;
    if (lines.length === 0 && takeUnits(record, columns)) return null;
    if (used.every((role) => record[columns[role]!.index]?.trim() === columns[role]!.heading)) return null;
    if (record.slice(headings.length).some((cell) => cell !== "" && !COMMENT.test(cell))) {
      const mend = delimiter === "," ? " Numbers with commas in them need quotes." : "";
      throw new InputError(`${path}:${line}: ${record.length} cells under ${headings.length} headings.${mend}`);
    }
    for (const role of used) cells[role].push((record[columns[role]!.index] ?? "").trim());
    lines.push(line);
    return null;
  };
  try {
    const options = { ...LENIENT, delimiter, to: MOST_ROWS, on_record: take };
    parse(text.slice(header.rest).replace(COMMENT_LINES, ""), options);
    return { path, delimiter, columns, cells, lines, isCut: records === MOST_ROWS };
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const cause = error.message.replace(/,? (at|on) line \d+/g, "").slice(0, 200);
    throw new InputError(`${path}:${(lines.at(-1) ?? header.line) + 1}: not valid CSV: ${cause}`);
  }
}
