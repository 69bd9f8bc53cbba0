import { dataClass } from "../../core/index.ts";

export const NO_WAY = -1;
const EMPTY = -1;

/** A set-associative array of tags with least-recently-used replacement. A way is known by its index in the whole array. */
export class Tags {
  readonly lines: Float64Array;
  readonly dirty: Uint8Array;
  private readonly lastUse: Float64Array;
  private uses = 0;

  constructor(
    private readonly sets = 0,
    private readonly ways = 0,
  ) {
    this.lines = new Float64Array(sets * ways).fill(EMPTY);
    this.dirty = new Uint8Array(sets * ways);
    this.lastUse = new Float64Array(sets * ways);
  }

  find(line: number): number {
    const first = this.firstWayOf(line);
    for (let way = first; way < first + this.ways; way++) if (this.lines[way] === line) return way;
    return NO_WAY;
  }

  touch(way: number): void {
    this.lastUse[way] = ++this.uses;
  }

  victimFor(line: number): number {
    const first = this.firstWayOf(line);
    let victim = first;
    for (let way = first + 1; way < first + this.ways; way++)
      if (this.lastUse[way] < this.lastUse[victim]) victim = way;
    return victim;
  }

  private firstWayOf(line: number): number {
    return ((line - Math.floor(line / this.sets) * this.sets) * this.ways) | 0;
  }
}
dataClass("bifocal.Tags", Tags);
