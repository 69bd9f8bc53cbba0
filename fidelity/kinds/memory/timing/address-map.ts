/** Each bit of a bank's or channel's number is the parity of a set of address bits. */
export interface AddressBits {
  columnBits: number[];
  bankBits: number[][];
  channelBits: number[][];
}

const WORD = 2 ** 32;

/** A set of address bits as its low and high words. */
function maskOf(bits: readonly number[]): [number, number] {
  const mask: [number, number] = [0, 0];
  for (const bit of bits) mask[bit >> 5] |= 1 << (bit & 31);
  return mask;
}

/** Each pair of words in `masks` gives one bit of the result: the parity of the address bits that it selects. */
function indexOf(address: number, masks: Int32Array): number {
  const [low, high] = [address | 0, (address / WORD) | 0];
  let index = 0;
  for (let at = 0; at < masks.length; at += 2) {
    let bits = (low & masks[at]) ^ (high & masks[at + 1]);
    bits ^= bits >>> 16;
    bits ^= bits >>> 8;
    bits ^= bits >>> 4;
    index = (index << 1) | ((0x6996 >> (bits & 15)) & 1);
  }
  return index;
}

/** Finds the channel, bank and row of an address. */
export class AddressMap {
  readonly banks: number;
  readonly channels: number;
  private readonly bankMasks: Int32Array;
  private readonly channelMasks: Int32Array;
  private readonly lowColumns: number;
  private readonly highColumns: number;

  constructor({ columnBits, bankBits, channelBits }: AddressBits) {
    this.banks = 1 << bankBits.length;
    this.channels = 1 << channelBits.length;
    this.bankMasks = Int32Array.from(bankBits.flatMap(maskOf));
    this.channelMasks = Int32Array.from(channelBits.flatMap(maskOf));
    [this.lowColumns, this.highColumns] = maskOf(columnBits);
  }

  channelOf(address: number): number {
    return this.channels === 1 ? 0 : indexOf(address, this.channelMasks);
  }

  bankOf(address: number): number {
    return indexOf(address, this.bankMasks);
  }

  /** The row's first address. */
  rowOf(address: number): number {
    return ((address & ~this.lowColumns) >>> 0) + ((address / WORD) & ~this.highColumns) * WORD;
  }
}
