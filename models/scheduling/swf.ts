// The Standard Workload Format of the Parallel Workloads Archive, version 2.2.
import type { LineReader } from "../../core/index.ts";

const FIELDS = [
  ...["the job's number", "the submit time", "the wait", "the run time", "the processors given", "the CPU time"],
  ...["the memory used", "the processors asked for", "the time asked for", "the memory asked for", "the status"],
  ...["the user", "the group", "the program", "the queue", "the partition", "the preceding job", "the think time"],
];
const COMMENT_MARKS = [..."#;"].map((mark) => mark.charCodeAt(0));
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const QUOTED_CHARACTERS = 24;
const KNOWN =
  'The one known format is the Standard Workload Format: a line is a job, or a comment that starts with ";"';
const MOST_HEADER_LINES = 16;

/** A line of a log. Times are in seconds, and what is negative is unknown. */
export interface SwfRecord {
  id: number;
  submitTime: number;
  runTime: number;
  /** Those given, or if that is unknown those asked for. */
  processors: number;
  requestedTime: number;
  /** It is one stretch of a job that was swapped out, and another line has the whole job. */
  isPartial: boolean;
  user: number;
  group: number;
  executable: number;
  queue: number;
}

/** Reads a log of any length in constant memory. */
export class SwfReader {
  /** Whether jobs have columns past the standard's, as the first that is read does. A stray blank must not pass for one. */
  private hasExtras: boolean | undefined = undefined;

  constructor(
    readonly lines: LineReader,
    private readonly warn: (warning: string) => void = () => {},
  ) {}

  /** The next record; undefined at the end. */
  read(): SwfRecord | undefined {
    const isFirst = this.lines.line === 0;
    if (!this.nextLine()) return undefined;
    for (let count = 0; isFirst && count < MOST_HEADER_LINES && this.isHeader(); count++) {
      if (count === 0) this.warn(`${this.lines.place} is taken as a header. Columns are read in the standard's order.`);
      if (!this.nextLine()) throw this.lines.error(`no job follows the header. ${KNOWN}`);
    }
    const [id, submitTime, , runTime, given, , , asked, requestedTime, , status, user, group, executable, queue] =
      FIELDS.map((_, index) => this.field(index));
    this.checkExtras();
    const processors = given > 0 ? given : asked;
    const isPartial = status >= 2 && status <= 4;
    return { id, submitTime, runTime, processors, requestedTime, isPartial, user, group, executable, queue };
  }

  private nextLine(): boolean {
    while (this.lines.next()) if (!this.isLineOver()) return true;
    return false;
  }

  /** A title or the columns' names: mostly words. */
  private isHeader(): boolean {
    const fields = this.lines.text.trim().split(/\s+/);
    return (
      /^\W*\p{L}/u.test(fields[0]) && 2 * fields.filter((field) => /^[+-]?[\d.]/.test(field)).length <= fields.length
    );
  }

  private checkExtras(): void {
    const extras: string[] = [];
    while (!this.isLineOver()) extras.push(this.lines.word("a field"));
    // Two jobs on one line may have run their last and first fields together.
    const isSecondJob = extras.filter((field) => DECIMAL.test(field)).length >= FIELDS.length - 1;
    if (isSecondJob || (extras.length > 0 && this.hasExtras === false))
      throw this.lines.error(`a job has ${FIELDS.length} fields, and this line has more`);
    if (extras.length === 0 && this.hasExtras)
      throw this.lines.error(`the jobs before have more than ${FIELDS.length} fields, and this one has not`);
    if (extras.length > 0 && this.hasExtras === undefined)
      this.warn(`${this.lines.place}: the columns after the standard's ${FIELDS.length} are ignored.`);
    this.hasExtras = extras.length > 0;
  }

  private isLineOver(): boolean {
    const next = this.lines.peek();
    return next < 0 || COMMENT_MARKS.includes(next);
  }

  private field(index: number): number {
    if (this.lines.takes("-1")) return -1;
    if (this.isLineOver())
      throw this.lines.error(
        `a job has ${FIELDS.length} fields, with -1 for what is unknown, and this line has ${index}`,
      );
    const word = this.lines.word(FIELDS[index]);
    if (DECIMAL.test(word) && Number.isFinite(Number(word))) return Number(word);
    const mend = /[,;]/.test(word) ? "Part the fields with blanks, and mark decimals with a point" : KNOWN;
    const shown = JSON.stringify(word.slice(0, QUOTED_CHARACTERS));
    throw this.lines.error(`field ${index + 1}, ${FIELDS[index]}, must be a number, not ${shown}. ${mend}`);
  }
}
