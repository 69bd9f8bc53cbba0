import { statSync } from "node:fs";
import { readText } from "../../../core/files.ts";

/** An argument as it was written, with its quotes. */
export interface Word {
  word: string;
  place: string;
}

const LIMIT_BYTES = 4 * 2 ** 20;
/** A comment, or a word, in which quotes may hold spaces. */
const TOKEN = /\/\*[^]*?\*\/|(?:\/\/|#).*|((?:"(?:\\"(?=.*")|[^"\n])*"|\\[ "]|[^\s"\\]+|\\)+)|"/g;
const SOURCE_ENDING = /\.(s?vh?|svi|vlt|vhdl?|h|inc|c|cc|cpp|cxx|a|o|so)(\.gz)?$/i;
const VERILOG_WORD = /[;`]|^(end)?(module|package|interface|primitive)$/;

/** The words of a text. `place` is where it comes from, or makes that from a line's number. */
export function wordsOf(text: string, place: string | ((line: number) => string)): Word[] {
  const words: Word[] = [];
  let [line, counted] = [1, 0];
  for (const { 0: token, 1: word, index } of text.matchAll(TOKEN)) {
    for (; counted < index; counted++) if (text[counted] === "\n") line++;
    if (word !== undefined || token === '"')
      words.push({ word: token, place: typeof place === "string" ? place : place(line) });
  }
  return words;
}

export const wordsInList = (path: string): Word[] => wordsOf(readText(path, LIMIT_BYTES), (line) => `${path}:${line}`);

/** Whether a name is one that file lists are known to have: core.f, Flist.core, files.flist, filelist.txt. */
export const isNamedAsList = (path: string): boolean =>
  /\.(f|vf|vc|flist)(\.gz)?$/i.test(path) ||
  (/(^|[/._-])(flist|file_?list)[^/]*$/i.test(path) && !SOURCE_ENDING.test(path));

/** Under a name that does not tell, a list is a text with words, none of which could be only Verilog. */
export function isFileList(path: string): boolean {
  if (isNamedAsList(path)) return true;
  if (SOURCE_ENDING.test(path)) return false;
  try {
    if (!statSync(path).isFile()) return false;
    const words = wordsInList(path);
    return words.length > 0 && words.every(({ word }) => /^[-+"]/.test(word) || !VERILOG_WORD.test(word));
  } catch {
    // Reading it as a source will say what is wrong.
    return false;
  }
}
