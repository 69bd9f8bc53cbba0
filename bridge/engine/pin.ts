/** An instance's ports: the model's own memory, and the outputs as the run loop saw them just before the last edge. */
export interface PinMemory {
  readonly live: Int32Array;
  readonly sampled: Int32Array;
  /** Words to add to every pin's position. A channel moves it from beat to beat. */
  offset: number;
}

/** Bits of one of the top module's ports. */
export interface PinSlice {
  /** The port's index in the netlist. */
  readonly port: number;
  readonly lsb: number;
  readonly width: number;
  /** The number that the design gives its lowest bit, if that is above 0. */
  readonly lowest?: number;
}

const TWO_TO_32 = 2 ** 32;

function maskOf(width: number): number {
  return width >= 32 ? -1 : (1 << width) - 1;
}

/** The 32 bits from bit `position` up. */
function bitsAt(words: Int32Array, position: number): number {
  const [word, shift] = [position >>> 5, position & 31];
  const low = words[word] >>> shift;
  return shift === 0 || word + 1 >= words.length ? low : low | (words[word + 1] << (32 - shift));
}

function putBits(words: Int32Array, position: number, width: number, value: number): void {
  const [word, shift, mask] = [position >>> 5, position & 31, maskOf(width)];
  words[word] = (words[word] & ~(mask << shift)) | ((value & mask) << shift);
  if (shift + width <= 32) return;
  words[word + 1] = (words[word + 1] & ~(mask >>> (32 - shift))) | ((value & mask) >>> (32 - shift));
}

/**
 * A pin of any width. Reading an output gives what it held just before the edge, as a flip-flop would see it. `set`
 * writes an input straight into the model, for the next edge, and reading one gives what it was last set to. A pin that
 * the design lacks has width 0: it reads as 0 and ignores writes.
 */
export class Pin {
  /** The word that holds its lowest bits, and which bits of that word are its own. */
  readonly word: number;
  readonly mask: number;
  private readonly shift: number;
  private readonly isInOneWord: boolean;
  private readonly live: Int32Array;
  private readonly sampled: Int32Array;

  constructor(
    private readonly memory: PinMemory,
    /** Of its lowest bit, in the memory. */
    readonly position: number,
    readonly width: number,
    /** It is a whole port, so the rest of its words is padding. */
    readonly ownsWords = false,
    /** It is a payload that a slice neither drives nor reads, so its bytes need not be moved. */
    readonly isBlank = false,
  ) {
    this.word = position >>> 5;
    this.shift = position & 31;
    this.mask = maskOf(width) << this.shift;
    this.isInOneWord = this.shift + width <= 32;
    this.live = memory.live;
    this.sampled = memory.sampled;
  }

  /** For a one-bit pin. */
  get isHigh(): boolean {
    return (this.sampled[this.word + this.memory.offset] & this.mask) !== 0;
  }

  /** Whether no bit was low before the edge. */
  get isAllOnes(): boolean {
    for (let lsb = 0; lsb < this.width; lsb += 32)
      if ((~bitsAt(this.sampled, this.start + lsb) & maskOf(this.width - lsb)) !== 0) return false;
    return true;
  }

  /** The value before the edge, unsigned; of a wider pin, the low 53 bits. */
  get(): number {
    return this.isInOneWord
      ? (this.sampled[this.word + this.memory.offset] & this.mask) >>> this.shift
      : this.wide(this.sampled);
  }

  /** The value now: what the edge made of an output. */
  now(): number {
    return this.isInOneWord
      ? (this.live[this.word + this.memory.offset] & this.mask) >>> this.shift
      : this.wide(this.live);
  }

  /** Takes a whole number from 0 to 2^53, and drops the bits that the pin does not have. */
  set(value: number): void {
    const { live, mask } = this;
    const word = this.word + this.memory.offset;
    if (this.isInOneWord) live[word] = (live[word] & ~mask) | ((value << this.shift) & mask);
    else this.setWide(value);
  }

  /** `set`, for a value of any size. */
  setBig(value: number | bigint): void {
    if (typeof value === "number") return this.set(value);
    for (let index = 0; 32 * index < this.width; index++)
      this.setWord(index, Number(BigInt.asIntN(32, value >> BigInt(32 * index))));
  }

  /** All the bits of `get`, or with `isNow` of `now`: a number below 2^53, and a bigint from there on. */
  getBig(isNow = false): number | bigint {
    if (this.width <= 53) return isNow ? this.now() : this.get();
    const words = isNow ? this.live : this.sampled;
    let value = 0n;
    for (let lsb = 0; lsb < this.width; lsb += 32)
      value |= BigInt((bitsAt(words, this.start + lsb) & maskOf(this.width - lsb)) >>> 0) << BigInt(lsb);
    return value <= Number.MAX_SAFE_INTEGER ? Number(value) : value;
  }

  /** Sets the 32 bits from bit 32 × `index`, or as many of them as there are. */
  setWord(index: number, value: number): void {
    const left = this.width - 32 * index;
    if (left >= 32 && this.shift === 0) this.live[this.word + this.memory.offset + index] = value;
    else if (left > 0) putBits(this.live, this.start + 32 * index, Math.min(left, 32), value);
  }

  /** Copies `count` bytes of the value before the edge, from byte `lane` up, to `target` at `offset`. */
  getBytes(lane: number, count: number, target: Uint8Array, offset: number): void {
    if (this.isBlank) return void target.fill(0, offset, offset + count);
    const { sampled, start } = this;
    let done = 0;
    if ((this.shift | (lane & 3)) === 0) {
      for (let word = (start >>> 5) + (lane >> 2); done + 4 <= count; done += 4) {
        const value = sampled[word++];
        const at = offset + done;
        target[at] = value;
        target[at + 1] = value >> 8;
        target[at + 2] = value >> 16;
        target[at + 3] = value >> 24;
      }
    }
    for (; done < count; done++) {
      const bit = 8 * (lane + done);
      target[offset + done] = bitsAt(sampled, start + bit) & maskOf(Math.min(8, this.width - bit));
    }
  }

  /** Sets `count` bytes, from byte `lane` up, to those of `source` at `offset`. */
  setBytes(lane: number, count: number, source: Uint8Array, offset: number): void {
    if (this.isBlank) return;
    const { live, start } = this;
    let done = 0;
    if ((this.shift | (lane & 3) | (this.width & 7)) === 0) {
      for (let word = (start >>> 5) + (lane >> 2); done + 4 <= count; done += 4) {
        const at = offset + done;
        live[word++] = source[at] | (source[at + 1] << 8) | (source[at + 2] << 16) | (source[at + 3] << 24);
      }
    }
    for (; done < count; done++) {
      const bit = 8 * (lane + done);
      putBits(live, start + bit, Math.min(8, this.width - bit), source[offset + done]);
    }
  }

  /** Some of its bits, as a pin of their own. */
  slice(lsb: number, width: number): Pin {
    return new Pin(this.memory, this.position + lsb, Math.max(0, Math.min(width, this.width - lsb)));
  }

  private get start(): number {
    return this.position + 32 * this.memory.offset;
  }

  private wide(words: Int32Array): number {
    const low = (bitsAt(words, this.start) & maskOf(this.width)) >>> 0;
    if (this.width <= 32) return low;
    return low + (bitsAt(words, this.start + 32) & maskOf(Math.min(this.width, 53) - 32)) * TWO_TO_32;
  }

  private setWide(value: number): void {
    this.setWord(0, value | 0);
    this.setWord(1, (value / TWO_TO_32) | 0);
    for (let index = 2; 32 * index < this.width; index++) this.setWord(index, 0);
  }
}
