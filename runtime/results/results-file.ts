import { statSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../core/errors.ts";
import { AtomicFile, onFile, readJson } from "../../core/files.ts";
import { LineReader } from "../../core/line-reader.ts";
import type { Results, StatValue } from "../options.ts";

const FORMAT = 1;
const FILE = "results.json";
const STATUSES: readonly Results["status"][] = ["done", "partial", "failed"];
const FIGURES = ["count", "mean", "min", "max", "p50", "p99"];
const STATS_START = ', "stats": {';

type Header = Omit<Results, "stats">;

/** Writes results.json with a statistic on each line, which is what lets it be read as a stream. */
export class ResultsWriter {
  private readonly file: AtomicFile;
  private separator = "";

  constructor(folder: string, { status, timebase, endTime }: Header) {
    this.file = new AtomicFile(join(folder, FILE));
    this.file.write(
      `{ "format": ${FORMAT}, "status": "${status}", "timebase": "${timebase}", "endTime": ${endTime}${STATS_START}`,
    );
  }

  readonly add = (key: string, value: StatValue): void => {
    // Names need no escaping.
    this.file.write(`${this.separator}\n  "${key}": ${JSON.stringify(value)}`);
    this.separator = ",";
  };

  /** `before` runs when the file is whole and on the disk, but has not yet appeared. */
  commit(before?: () => void): void {
    this.file.write("\n} }\n");
    this.file.synced();
    before?.();
    this.file.commit();
  }

  discard(): void {
    this.file.discard();
  }
}

function checkedHeader(path: string, parsed: unknown): Header & { stats: Record<string, StatValue> } {
  const { format, status, timebase, endTime, stats } = (parsed ?? {}) as Partial<Results> & { format?: unknown };
  if (typeof format === "number" && format > FORMAT)
    throw new InputError(`${path} has format ${format}, from a later Bifocal. Upgrade to read it.`);
  if (
    format !== FORMAT ||
    typeof status !== "string" ||
    typeof timebase !== "string" ||
    typeof endTime !== "number" ||
    !(endTime >= 0 && endTime < Infinity) ||
    Object(stats) !== stats ||
    Array.isArray(stats)
  ) {
    throw new InputError(
      `${path} is not a results file: it needs "format", "status", "timebase", "endTime" and "stats".`,
    );
  }
  if (!STATUSES.includes(status))
    throw new InputError(`${path}: its status, "${status}", is none of ${STATUSES.join(", ")}.`);
  return { status, timebase, endTime, stats: stats! };
}

function checkedValue(place: string, key: string, value: unknown): StatValue {
  const figures = (value ?? {}) as Record<string, unknown>;
  if (Number.isFinite(value) || [...FIGURES, ...Object.keys(figures)].every((name) => Number.isFinite(figures[name])))
    return value as StatValue;
  throw new InputError(`${place}: the statistic ${key} is neither a number nor a distribution.`);
}

/** Whether a folder's results are those of a finished run. It reads no further than the status. */
export function saysDone(folder: string): boolean {
  let lines: LineReader | undefined;
  try {
    for (lines = new LineReader(join(folder, FILE)); lines.next();) {
      const status = /"status"\s*:\s*"(\w+)"/.exec(lines.text)?.[1];
      if (status !== undefined) return status === "done";
    }
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  } finally {
    lines?.close();
  }
  return false;
}

/** Files of up to this size are parsed whole, and so may have been reformatted or saved in any encoding. */
const WHOLE_FILE_BYTES = 64 * 2 ** 20;

/**
 * Reads an output folder's results.json, or such a file. With `onStat` the statistics go there one at a time and are not
 * kept, so that a file of any size can be read.
 */
export async function readResults(source: string, onStat?: (key: string, value: StatValue) => void): Promise<Results> {
  const path = onFile("read", source, () => statSync(source)).isDirectory() ? join(source, FILE) : source;
  const stats: Record<string, StatValue> = {};
  const take = onStat ?? ((key, value) => (stats[key] = value));
  if (onFile("read", path, () => statSync(path)).size <= WHOLE_FILE_BYTES) {
    const parsed = checkedHeader(path, readJson(path));
    for (const [key, value] of Object.entries(parsed.stats)) take(key, checkedValue(path, key, value));
    return { ...parsed, stats };
  }

  const lines = new LineReader(path);
  try {
    return { ...readByLine(path, lines, take), stats };
  } finally {
    lines.close();
  }
}

function readByLine(path: string, lines: LineReader, take: (key: string, value: StatValue) => void): Header {
  let header: Header | undefined;
  const parse = (text: string): unknown => {
    try {
      return JSON.parse(text);
    } catch {
      throw new InputError(`${lines.place}: damaged or reformatted. A file of this size must be as Bifocal wrote it.`);
    }
  };
  while (lines.next()) {
    const text = lines.text.trim();
    if (header === undefined) header = checkedHeader(path, parse(`${text}}}`));
    else if (text === "} }") return header;
    else
      for (const [key, value] of Object.entries(parse(`{${text.replace(/,$/, "")}}`) as object))
        take(key, checkedValue(lines.place, key, value));
  }
  throw new InputError(`${path} ends early, at line ${lines.line}.`);
}
