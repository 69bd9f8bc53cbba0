// Which of a log's rows are writes.
import { cellError } from "./cells.ts";
import { wordsOf } from "./header.ts";
import type { Table } from "./table.ts";

const READS = /^(r|rd|ar|ld|l|read|load|get|fetch|ifetch)(_?req(uest)?)?$/i;
const WRITES = /^(w|wr|aw|st|s|write|store|put|writeback|wb)(_?req(uest)?)?$/i;

/** A word of a heading that names a direction. A leading "n" negates it. */
const DIRECTION = /^(?:is|req|request|cmd|mem|p|h|(?<not>n))?(?:(?<write>write|we|wr)|read|rd|rnw)(?:en|enable)?$/;
/** Marks of an active-low pin: /WE, ~we, !we, WE#. */
const LOW_MARK = /^\s*[/~!]|#\s*$/;
const LOW_WORD = /^(n|ni|no|not|bar)$/;
/** A second direction, as in rd_wr and W/R, or a letter that may be a port's name as well as "bar" or "low". */
const UNCLEAR_WORD = /^[rwbl]$/;

/** Whether a 1 under this heading is a write, or undefined if it does not say. `wen` is active low in some SRAMs. */
function isOneAWrite(heading: string): boolean | undefined {
  const words = wordsOf(heading);
  const directions = words.map((word) => DIRECTION.exec(word)?.groups).filter((groups) => groups !== undefined);
  if (directions.length !== 1 || words.some((word) => UNCLEAR_WORD.test(word))) return undefined;
  const [{ not, write }] = directions;
  const negations = [not, LOW_MARK.test(heading), ...words.map((word) => LOW_WORD.test(word))].filter(Boolean).length;
  return negations > 1 ? undefined : (write !== undefined) === (negations === 0);
}

export function writesOf(table: Table): boolean[] {
  const oneIsWrite = isOneAWrite(table.columns.op!.heading);
  return table.cells.op.map((cell, row) => {
    if (READS.test(cell) || WRITES.test(cell)) return WRITES.test(cell);
    const isOne = /^(1([.,]0+)?|true|yes|y)$/i.test(cell);
    if (!isOne && !/^(0([.,]0+)?|false|no|n)$/i.test(cell))
      throw cellError(table, "op", row, "is neither a read nor a write. Write R or W.");
    if (oneIsWrite !== undefined) return isOne === oneIsWrite;
    throw cellError(table, "op", row, 'could mean a read or a write. Head the column "is_write" or "is_read".');
  });
}
