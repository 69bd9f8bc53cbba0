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
  constructor(readonly lines: LineReader) {}

  /** The next record; undefined at the end. */
  read(): SwfRecord | undefined {
    do if (!this.lines.next()) return undefined;
    while (this.isLineOver());
    const [id, submitTime, , runTime, given, , , asked, requestedTime, , status, user, group, executable, queue] =
      FIELDS.map((_, index) => this.field(index));
    if (!this.isLineOver()) throw this.lines.error(`a job has ${FIELDS.length} fields, and this line has more`);
    const processors = given > 0 ? given : asked;
    const isPartial = status >= 2 && status <= 4;
    return { id, submitTime, runTime, processors, requestedTime, isPartial, user, group, executable, queue };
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
    const mend = /[,;]/.test(word)
      ? "Part the fields with blanks, and mark decimals with a point"
      : 'A line is a job in the Standard Workload Format, or a comment that starts with ";"';
    const shown = JSON.stringify(word.slice(0, QUOTED_CHARACTERS));
    throw this.lines.error(`field ${index + 1}, ${FIELDS[index]}, must be a number, not ${shown}. ${mend}`);
  }
}
