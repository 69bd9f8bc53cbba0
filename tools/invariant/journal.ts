// A journal is what one worker's components were sent and counted, in the order of time, as records of four doubles.
import { closeSync, existsSync, openSync, readSync } from "node:fs";
import { join } from "node:path";
import { AtomicFile } from "../../core/files.ts";
import type { Ticks } from "../../core/time.ts";

const [FIELDS, BLOCK_RECORDS] = [4, 4096];
/** 256 MiB. */
export const MOST_RECORDS = 1 << 23;

/** In place of a port's offset: a handler changed the statistics; the journal is full. */
export const [STATISTICS, FULL] = [2 ** 31, -1];

export interface Entry {
  time: Ticks;
  component: number;
  /** The offset of the port that a message reached, or one of the two above. */
  port: number;
  hash: number;
}

const pathOf = (folder: string, worker: number): string => join(folder, `journal-${worker}`);

export class JournalWriter {
  private readonly file: AtomicFile;
  private readonly block = new Float64Array(FIELDS * BLOCK_RECORDS);
  private count = 0;

  constructor(folder: string, worker: number) {
    this.file = new AtomicFile(pathOf(folder, worker));
  }

  add(time: Ticks, component: number, port: number, hash: number): void {
    if (this.count > MOST_RECORDS) return;
    const start = FIELDS * (this.count % BLOCK_RECORDS);
    this.block.set([time, component, this.count === MOST_RECORDS ? FULL : port, hash], start);
    if (++this.count % BLOCK_RECORDS === 0) this.file.write(new Uint8Array(this.block.buffer));
  }

  close(): void {
    this.file.write(new Uint8Array(this.block.buffer, 0, 8 * FIELDS * (this.count % BLOCK_RECORDS)));
    this.file.commit();
  }
}

function* entriesIn(path: string): Generator<Entry, undefined> {
  const [descriptor, block] = [openSync(path, "r"), new Float64Array(FIELDS * BLOCK_RECORDS)];
  try {
    for (let bytes; (bytes = readSync(descriptor, block)) > 0;) {
      for (let at = 0; 8 * at < bytes; at += FIELDS)
        yield { time: block[at], component: block[at + 1], port: block[at + 2], hash: block[at + 3] };
    }
  } finally {
    closeSync(descriptor);
  }
}

const byPlace = (a: Entry, b: Entry): number => a.port - b.port || a.component - b.component;

/** The entries of all of a run's workers from `start` on, a time's at once: messages first, and in an order of their own. */
function* momentsIn(folder: string, start: Ticks): Generator<Entry[], undefined> {
  const readers: Generator<Entry, undefined>[] = [];
  while (existsSync(pathOf(folder, readers.length))) readers.push(entriesIn(pathOf(folder, readers.length)));
  const heads = readers.map((reader) => reader.next().value);
  try {
    for (let time; (time = Math.min(...heads.map((head) => head?.time ?? Infinity))) < Infinity;) {
      const moment: Entry[] = [];
      readers.forEach((reader, worker) => {
        for (; heads[worker]?.time === time; heads[worker] = reader.next().value) moment.push(heads[worker]!);
      });
      if (time >= start) yield moment.sort(byPlace);
    }
  } finally {
    for (const reader of readers) reader.return(undefined);
  }
}

/** The first entry that one run has and the other lacks; or one whose port is FULL, if a journal ends before that. */
export function firstDifference(folders: [string, string], start: Ticks): Entry | undefined {
  const runs = folders.map((folder) => momentsIn(folder, start));
  try {
    for (;;) {
      const [ours = [], theirs = []] = runs.map((run) => run.next().value);
      if (ours.length + theirs.length === 0) return undefined;
      for (let index = 0; index < Math.max(ours.length, theirs.length); index++) {
        const [a, b] = [ours.at(index), theirs.at(index)];
        if (a === undefined || b === undefined) return a ?? b;
        const order = a.time - b.time || byPlace(a, b);
        if (order !== 0 || a.hash !== b.hash || a.port === FULL) return order > 0 ? b : a;
      }
    }
  } finally {
    for (const run of runs) run.return(undefined);
  }
}
