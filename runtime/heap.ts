import { totalmem } from "node:os";

const HEAP_SHARE = 0.85;

/** The most that a worker's heap may grow to. Node's own limit, 4 GiB at most, would stop large systems early. */
export function heapMebibytes(): number {
  return Math.floor((HEAP_SHARE * Math.min(totalmem(), process.constrainedMemory() || Infinity)) / 2 ** 20);
}

export function isHeapSized(): boolean {
  return /--max[-_]old[-_]space[-_]size/.test(`${process.env.NODE_OPTIONS} ${process.execArgv.join(" ")}`);
}

/** Node's options for a process that simulates. A size that the user chose is kept. */
export function nodeOptions(): string[] {
  const chosen = process.execArgv.filter((option) => /^--max[-_]old[-_]space[-_]size=/.test(option));
  return isHeapSized() ? chosen : [`--max-old-space-size=${heapMebibytes()}`];
}
