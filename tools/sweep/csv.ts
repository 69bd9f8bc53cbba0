import { join } from "node:path";
import { stringify } from "csv-stringify/sync";
import { AtomicFile } from "../../core/files.ts";
import { requireReplaceable, textKind } from "../../core/replacing.ts";
import { readResults } from "../../runtime/results/results-file.ts";
import { estimatesOf, folderOf, statusOf, type SweepPlan, warningsOf } from "./points.ts";

const OWN_COLUMNS = ["seed", "status", "endTime", "run", "warnings"];

/** A point's figures by column: a distribution has a column for each of its figures, such as "cpu.latency.p99". */
async function figuresOf(folder: string): Promise<{ endTime: number; figures: Map<string, number> }> {
  const figures = new Map<string, number>();
  const { endTime } = await readResults(folder, (key, value) => {
    if (typeof value === "number") figures.set(key, value);
    else for (const [name, figure] of Object.entries(value)) figures.set(`${key}.${name}`, figure as number);
  });
  for (const { name, value, margin } of estimatesOf(folder))
    figures.set(`estimate of ${name} (s)`, value).set(`estimate of ${name}: margin (s)`, margin);
  return { endTime, figures };
}

/** Refuses a folder in which the table would replace something else. */
export function checkCsvPath(out: string): void {
  requireReplaceable(join(out, "sweep.csv"), textKind("a sweep's table", /^.*seed\W+status\W+endTime\W+run\b/));
}

/** Writes sweep.csv, with a row for each point. Only points that are done have figures. Returns its path. */
export async function mergeCsv(out: string, { points }: SweepPlan): Promise<string> {
  const rows = points.map((point) => ({ point, folder: folderOf(out, point), status: statusOf(folderOf(out, point)) }));
  const seen = new Set<string>();
  for (const { folder, status } of rows)
    if (status === "done") for (const name of (await figuresOf(folder)).figures.keys()) seen.add(name);
  const columns = [...seen].sort();
  const settings = Object.keys(points[0].set);

  checkCsvPath(out);
  const file = new AtomicFile(join(out, "sweep.csv"));
  // Text that a spreadsheet would take for a formula gets an apostrophe.
  const write = (cells: unknown[]): void =>
    file.write(stringify([cells], { escape_formulas: true, cast: { boolean: String } }));
  try {
    write([...settings.map((name) => (OWN_COLUMNS.includes(name) ? `set.${name}` : name)), ...OWN_COLUMNS, ...columns]);
    for (const { point, folder, status } of rows) {
      const found = status === "done" ? await figuresOf(folder) : undefined;
      const own = [point.seed, status, found?.endTime, `runs/${point.id}`, found && warningsOf(folder).join(" ")];
      write([...settings.map((name) => point.set[name]), ...own, ...columns.map((name) => found?.figures.get(name))]);
    }
    file.commit();
  } finally {
    file.discard();
  }
  return file.path;
}
