// The variables of a model, and which of their bits are demanded.
import type { Statement } from "./syntax.ts";

/** An element or word whose number is known only at run time. */
export const ANY = -1;

export const ones = (count: number | bigint): bigint => (1n << BigInt(count)) - 1n;

/** How a variable that is made of bits is laid out. */
export interface Layout {
  /** The lengths of its unpacked dimensions. */
  dimensions: number[];
  /** The size of an element's C++ type; undefined for a wide element, which is an array of 32-bit words. */
  typeBits?: number;
  /** Verilator keeps the bits above this zero. */
  width: number;
}

/** What is demanded of the bits that some statements write. */
export interface Cell {
  mask: bigint;
  readonly writers: Statement[];
}

type Grid<T> = Map<number, Map<number, T>>;

const rowOf = <T>(grid: Grid<T>, word: number): Map<number, T> =>
  grid.get(word) ?? grid.set(word, new Map()).get(word)!;

function overlapping<T>(row: Map<number, T> | undefined, key: number): Iterable<T> {
  if (row === undefined) return [];
  return key === ANY ? row.values() : [row.get(key), row.get(ANY)].filter((each) => each !== undefined);
}

/** A member or a local. One without a layout, such as a string or a queue, is demanded wholly or not at all. */
export class Storage {
  /** Code that stays reads or writes bits of it that nothing demands, so they must have a defined value. */
  isTouched = false;
  private readonly cells: Grid<Cell> = new Map();
  private readonly demands: Grid<bigint> = new Map();

  constructor(readonly layout?: Layout) {}

  get words(): number {
    return this.layout && this.layout.typeBits === undefined ? Math.ceil(this.layout.width / 32) : 1;
  }

  get isDemanded(): boolean {
    return this.demands.size > 0;
  }

  /** Whether every bit of every element is demanded. */
  get isWhole(): boolean {
    const elements = this.layout?.dimensions.reduce((count, length) => count * length, 1) ?? 1;
    for (let word = 0; word < this.words; word++) {
      if (this.demandOn(ANY, word) === this.bitsOf(word)) continue;
      for (let element = 0; element < elements; element++)
        if (this.demandOn(element, word) !== this.bitsOf(word)) return false;
    }
    return true;
  }

  /** The bits of a word that can be one. */
  bitsOf(word: number): bigint {
    const { layout } = this;
    if (layout === undefined) return 1n;
    if (layout.typeBits !== undefined) return ones(layout.width);
    return word === this.words - 1 ? ones(layout.width - 32 * word) : 0xffffffffn;
  }

  demandOn(element: number, word: number): bigint {
    let mask = 0n;
    for (const row of [this.demands.get(word), this.demands.get(ANY)])
      mask |= (row?.get(element) ?? 0n) | (row?.get(ANY) ?? 0n);
    return mask & this.bitsOf(word);
  }

  /** Every cell must be made before anything is demanded. */
  cell(element: number, word: number): Cell {
    const row = rowOf(this.cells, word);
    return row.get(element) ?? row.set(element, { mask: 0n, writers: [] }).get(element)!;
  }

  /** Calls `onGrowth` for each cell of which more is now demanded. A cell can grow only once for each of its bits. */
  demand(element: number, word: number, bits: bigint, onGrowth: (cell: Cell) => void): void {
    const mask = bits & this.bitsOf(word);
    const known = this.demands.get(word)?.get(element) ?? 0n;
    if ((mask & ~known) === 0n) return;
    rowOf(this.demands, word).set(element, known | mask);
    for (const row of overlapping(this.cells, word)) {
      for (const cell of overlapping(row, element)) {
        if ((mask & ~cell.mask) === 0n) continue;
        cell.mask |= mask;
        onGrowth(cell);
      }
    }
  }
}

const TYPE_BITS: Record<string, number> = { CData: 8, SData: 16, IData: 32, QData: 64 };
const BITS_TYPE = /^(?:VlUnpacked<)*(?:([CSIQ]Data)|VlWide<(\d+)>)\/\*(\d+):0\*\/((?:, \d+>)*)$/;
/** Types that hold their own value, so that a write to one variable can change no other. */
const VALUE_TYPE = /^(?:double$|std::string$|Vl(?:Unpacked|Wide|Queue|AssocArray|NBACommitQueue)<|\w+__struct\w*$)/;

/** A variable of the C++ type, or undefined if the type is not known to be harmless. */
export function declare(type: string, name: string): Storage | undefined {
  const [, scalar, words, top, lengths] = BITS_TYPE.exec(type) ?? [];
  if (top === undefined) return VALUE_TYPE.test(type) ? new Storage() : undefined;
  const dimensions = (lengths.match(/\d+/g) ?? []).map(Number).reverse();
  const typeBits = scalar === undefined ? undefined : TYPE_BITS[scalar];
  const room = typeBits ?? 32 * Number(words);
  // Only a temporary may be left with stray bits above its width.
  const isClean =
    !name.includes("__Vtemp") && Number(top) < room && (typeBits !== undefined || Number(top) >= room - 32);
  return new Storage({ dimensions, typeBits, width: isClean ? Number(top) + 1 : room });
}
