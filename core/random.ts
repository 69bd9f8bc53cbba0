function rotated(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}

function hashed(text: string, lane: number): number {
  let hash = Math.imul(lane + 1, 0x9e3779b9);
  for (let index = 0; index < text.length; index++) {
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x85ebca6b + 2 * lane);
    hash ^= hash >>> 15;
  }
  hash = Math.imul(hash, 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

/** A random stream (xoshiro128**), fixed by a seed and a name. It may be kept in a component's state. */
export class Random {
  private a = 0;
  private b = 0;
  private c = 0;
  private d = 0;

  constructor(seed = 0, name = "") {
    const text = `${seed}:${name}`;
    this.a = hashed(text, 0);
    this.b = hashed(text, 1);
    this.c = hashed(text, 2);
    // The generator never leaves a state of all zeros.
    this.d = hashed(text, 3) | 1;
  }

  /** 32 random bits, as a signed integer. */
  bits(): number {
    const { a, b } = this;
    const c = this.c ^ a;
    const d = this.d ^ b;
    this.a = a ^ d;
    this.b = b ^ c;
    this.c = c ^ (b << 9);
    this.d = rotated(d, 11);
    return Math.imul(rotated(Math.imul(b, 5), 7), 9);
  }

  /** Uniform in [0, 1), with 53 random bits. */
  uniform(): number {
    return ((this.bits() >>> 5) * 2 ** 26 + (this.bits() >>> 6)) / 2 ** 53;
  }

  /** A whole number from 0 to `count` − 1, each equally likely. */
  below(count: number): number {
    const isPowerOfTwo = count > 0 && count <= 2 ** 30 && (count & (count - 1)) === 0;
    return isPowerOfTwo ? this.bits() & (count - 1) : Math.floor(this.uniform() * count);
  }

  chance(probability: number): boolean {
    return this.uniform() < probability;
  }

  exponential(mean: number): number {
    return -mean * Math.log(1 - this.uniform());
  }

  fill(bytes: Uint8Array): Uint8Array {
    let word = 0;
    for (let index = 0; index < bytes.length; index++, word >>= 8) {
      if ((index & 3) === 0) word = this.bits();
      bytes[index] = word;
    }
    return bytes;
  }
}
