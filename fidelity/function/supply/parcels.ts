// Bytes that wait, by address, for the messages that will carry them.
import { dataClass } from "../../../core/index.ts";

export interface Parcel {
  address: number;
  data: Uint8Array;
  /** Nonzero for each byte that is still to be taken, and how many those are. */
  held: Uint8Array;
  count: number;
  /** When it came, by whatever its owner counts, and from whom. */
  order: number;
  source: number;
}

/** Each byte is taken once, and of those at one address the oldest first. */
export class Parcels {
  list: Parcel[] = [];

  /** It keeps `data`. */
  add(address: number, data: Uint8Array, enables: Uint8Array | undefined, order: number, source = 0): void {
    const held = enables ? new Uint8Array(enables) : new Uint8Array(data.length).fill(1);
    const count = enables ? enables.reduce((sum, byte) => sum + Number(byte !== 0), 0) : data.length;
    if (count > 0) this.list.push({ address, data, held, count, order, source });
  }

  /**
   * Fills in the bytes of `into` for which `wanted` is nonzero, of which there are `count`. Returns how many are left.
   * `admits` is asked about each parcel that it comes to at those addresses.
   */
  take(
    address: number,
    into: Uint8Array,
    wanted: Uint8Array,
    count: number,
    admits?: (parcel: Parcel) => boolean,
  ): number {
    const { list } = this;
    for (let index = 0; index < list.length && count > 0; index++) {
      const parcel = list[index];
      const shift = address - parcel.address;
      const end = Math.min(into.length, parcel.data.length - shift);
      if (Math.max(0, -shift) >= end || admits?.(parcel) === false) continue;
      for (let at = Math.max(0, -shift); at < end; at++) {
        if (wanted[at] === 0 || parcel.held[at + shift] === 0) continue;
        into[at] = parcel.data[at + shift];
        wanted[at] = parcel.held[at + shift] = 0;
        parcel.count--;
        count--;
      }
      if (parcel.count === 0) list.splice(index--, 1);
    }
    return count;
  }
}
dataClass("bifocal.Parcels", Parcels);
