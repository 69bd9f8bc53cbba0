import { LEASE_BYTES, type Leases } from "../../../protocols/index.ts";

export const SLOTS = 1024;
const NO_PAGE = -1;

/** A direct-mapped table of views on a hart's leased pages. It follows from the leases, so it is no part of the state. */
export class Pages {
  readonly readable = new Int32Array(SLOTS).fill(NO_PAGE);
  readonly writable = new Int32Array(SLOTS).fill(NO_PAGE);
  readonly views = new Array<DataView>(SLOTS).fill(new DataView(new ArrayBuffer(0)));
  private readonly viewsByData = new WeakMap<Uint8Array, DataView>();

  /** Stores to the page that holds `watched` are left to the core. */
  constructor(private readonly state: { readonly leases: Leases; readonly watched: number | undefined }) {}

  /** An access that runs into the next page finds the wrong number in its slot, and so misses. */
  toRead(address: number, bytes: number): DataView | undefined {
    const slot = (address >>> 12) & (SLOTS - 1);
    if (this.readable[slot] === (address + bytes - 1) >>> 12) return this.views[slot];
    return this.refill(address >>> 0, bytes, this.readable);
  }

  toWrite(address: number, bytes: number): DataView | undefined {
    const slot = (address >>> 12) & (SLOTS - 1);
    if (this.writable[slot] === (address + bytes - 1) >>> 12) return this.views[slot];
    return this.refill(address >>> 0, bytes, this.writable);
  }

  /** Call it when the lease on a page changes. */
  forget(address: number): void {
    const slot = (address >>> 12) & (SLOTS - 1);
    this.readable[slot] = this.writable[slot] = NO_PAGE;
  }

  private refill(address: number, bytes: number, allowed: Int32Array): DataView | undefined {
    const { leases, watched } = this.state;
    const lease = leases.at(address);
    if (lease === undefined || address + bytes > lease.address + LEASE_BYTES) return undefined;
    const { data, exclusive } = lease;
    const page = address >>> 12;
    const slot = page & (SLOTS - 1);
    if (!this.viewsByData.has(data))
      this.viewsByData.set(data, new DataView(data.buffer, data.byteOffset, data.length));
    this.views[slot] = this.viewsByData.get(data)!;
    this.readable[slot] = page;
    this.writable[slot] = exclusive && (watched === undefined || watched >>> 12 !== page) ? page : NO_PAGE;
    return allowed[slot] === page ? this.views[slot] : undefined;
  }
}
