import type { ModelReference } from "../models.ts";
import { table } from "../table.ts";

const PAGE_COLUMNS = 120;
/** A longer default goes with the help, so that it does not widen every row. */
const LONGEST_DEFAULT = 24;

/** Breaks text into lines, at blanks and at the commas of JSON. A longer word keeps a line to itself. */
function wrapped(text: string, columns: number): string[] {
  const lines = [""];
  for (const word of text.split(/(?<= |,(?=["{[]))/)) {
    if (lines.at(-1) !== "" && (lines.at(-1) + word.trimEnd()).length > columns) lines.push("");
    lines[lines.length - 1] += word;
  }
  return lines.map((line) => line.trimEnd());
}

/** A table whose last column runs on in further lines. */
function wrappedTable(rows: readonly (readonly string[])[], indent = ""): string {
  const heads = rows.map((row) => row.slice(0, -1));
  const widths = heads[0].map((_, column) => Math.max(...heads.map((head) => head[column].length + 2)));
  const left = widths.reduce((sum, width) => sum - width, PAGE_COLUMNS - indent.length);
  const lines = rows.flatMap((row, at) =>
    wrapped(row.at(-1)!, Math.max(left, PAGE_COLUMNS / 3)).map((line, index) => [
      ...heads[at].map((cell) => (index === 0 ? cell : "")),
      line,
    ]),
  );
  return table(lines, indent);
}

/** Each model's name, and what it is. */
export function modelListOf(models: readonly ModelReference[]): string {
  return wrappedTable(models.map(({ name, help }) => [name, help]));
}

/** A model's parameters, ports and statistics. */
export function modelSummaryOf({ name, help, params, ports, stats }: ModelReference): string {
  const section = (title: string, rows: string[][]): string =>
    rows.length === 0 ? "" : `\n${title}\n${wrappedTable(rows, "  ")}`;
  return [
    `${wrapped(`${name}: ${help}`, PAGE_COLUMNS).join("\n")}\n`,
    section(
      "Parameters",
      params.map((each) => {
        const meaning = `${each.help} (${each.takes})`;
        const isLong = each.default.length > LONGEST_DEFAULT;
        return isLong ? [each.name, "…", `${meaning} By default: ${each.default}`] : [each.name, each.default, meaning];
      }),
    ),
    section(
      "Ports",
      ports.map((each) => [each.name, `${each.protocol} ${each.role}`, each.help]),
    ),
    section(
      "Statistics",
      stats.map((each) => [each.name, each.kind + (each.unit && ` of ${each.unit}`), each.help]),
    ),
  ].join("");
}
