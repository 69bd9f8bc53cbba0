import { dataClass } from "../../core/data-class.ts";
import { copyBytes, type MemoryAccess } from "./access.ts";
import { applyUpdate } from "./atomics.ts";

const PAGE_BITS = 12;
const PAGE_BYTES = 1 << PAGE_BITS;
const TABLE_BYTES = 256 * PAGE_BYTES;
/** Slabs grow from one page to 2^SLAB_BITS, so that small memories stay small. */
const SLAB_BITS = 10;

/** They hold 4 MiB. */
const LARGE_SLAB_COUNT = 18;
const HOST_LINE = 64;
/** Scratch for `prefetch`: pairs of a slab and an offset in it. */
const wanted = new Int32Array(512);

function startOf(place: number): number {
  return (place & ((1 << SLAB_BITS) - 1)) << PAGE_BITS;
}

function isZero(bytes: Uint8Array, start: number, end: number): boolean {
  for (let index = start; index < end; index++) if (bytes[index] !== 0) return false;
  return true;
}

/** Sparse bytes, zero until written. It may be kept in a component's state. */
export class SparseStore {
  /** For each table's stretch of addresses, its pages' places: 1 + (slab, page in it) as bits, or 0 if absent. */
  private readonly tables = new Map<number, Int32Array>();
  /** Pages are cut from slabs, which saves an allocation for each and two cache misses for each access. */
  private readonly slabs: Uint8Array[] = [];
  private pagesInLastSlab = 0;

  read(address: number, into: Uint8Array): Uint8Array {
    for (let done = 0, count; done < into.length; done += count) {
      const offset = (address + done) & (PAGE_BYTES - 1);
      count = Math.min(into.length - done, PAGE_BYTES - offset);
      const place = this.placeOf(address + done);
      if (place < 0) into.fill(0, done, done + count);
      else copyBytes(this.slabs[place >> SLAB_BITS], startOf(place) + offset, into, done, count);
    }
    return into;
  }

  write(address: number, data: Uint8Array, enables?: Uint8Array): void {
    for (let done = 0, count; done < data.length; done += count) {
      const offset = (address + done) & (PAGE_BYTES - 1);
      count = Math.min(data.length - done, PAGE_BYTES - offset);
      let place = this.placeOf(address + done);
      if (place < 0) {
        // Traces write zeros all over memory, which must not make it grow.
        if (isZero(data, done, done + count)) continue;
        place = this.addPage(address + done);
      }
      copyBytes(data, done, this.slabs[place >> SLAB_BITS], startOf(place) + offset, count, enables);
    }
  }

  /** Carries out a read, a write, or an atomic that `Reservations` has admitted. */
  apply({ op, address, data, enables }: MemoryAccess): void {
    if (op === "read" || op === "loadReserved") this.read(address, data);
    else if (op === "write" || op === "storeConditional") this.write(address, data, enables);
    else {
      const bytes = this.read(address, new Uint8Array(data.length));
      applyUpdate(op, data, bytes, 0);
      this.write(address, bytes);
    }
  }

  /** @internal Whether it has outgrown the host's caches, so that `prefetch` is worth its cost. */
  get isLarge(): boolean {
    return this.slabs.length > LARGE_SLAB_COUNT;
  }

  /** @internal Brings these accesses' bytes into the host's cache, in a loop so tight that the misses overlap. */
  prefetch(accesses: readonly MemoryAccess[]): void {
    const { slabs } = this;
    let count = 0;
    for (const { address } of accesses) {
      const place = this.placeOf(address);
      if (place < 0 || count === wanted.length) continue;
      wanted[count++] = place >> SLAB_BITS;
      wanted[count++] = startOf(place) + Math.min(address & (PAGE_BYTES - 1), PAGE_BYTES - HOST_LINE);
    }
    let bits = 0;
    for (let index = 0; index < count; index += 2) {
      const slab = slabs[wanted[index]];
      bits |= slab[wanted[index + 1]] | slab[wanted[index + 1] + HOST_LINE - 1];
    }
    // The compiler would drop loads that nothing uses.
    wanted[0] = bits;
  }

  private placeOf(address: number): number {
    const table = this.tables.get(Math.floor(address / TABLE_BYTES));
    return table === undefined ? -1 : table[(address & (TABLE_BYTES - 1)) >> PAGE_BITS] - 1;
  }

  private addPage(address: number): number {
    const { slabs, tables } = this;
    if (this.pagesInLastSlab * PAGE_BYTES === (slabs.at(-1)?.length ?? 0)) {
      slabs.push(new Uint8Array(PAGE_BYTES << Math.min(slabs.length >> 1, SLAB_BITS)));
      this.pagesInLastSlab = 0;
    }
    const place = ((slabs.length - 1) << SLAB_BITS) + this.pagesInLastSlab++;
    const key = Math.floor(address / TABLE_BYTES);
    if (!tables.has(key)) tables.set(key, new Int32Array(TABLE_BYTES / PAGE_BYTES));
    tables.get(key)![(address & (TABLE_BYTES - 1)) >> PAGE_BITS] = place + 1;
    return place;
  }
}
dataClass("bifocal.SparseStore", SparseStore);
