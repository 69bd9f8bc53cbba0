// Sides behind which lies memory, so that data which the slice has read once may serve again.
import { dataClass } from "../../../core/index.ts";
import { hex, type MemoryAccess, SparseStore } from "../../../protocols/index.ts";
import { Disagreement } from "../roles.ts";
import { Parcels } from "./parcels.ts";
import { meet, type Pending, pendingOf, release, share, type Side, takeFetch } from "./side.ts";

const [UNKNOWN, CLEAN, DIRTY] = [0, 1, 2];
/** In `wanted`, beside 1 for a byte of which nothing is known: the read has the byte as it was last seen. */
const OLD = 2;

/** For a cache. What lies behind is memory, of which it keeps all that it has seen. A write may leave late, or never. */
export class CacheSide implements Side {
  protected pending: Pending[] = [];
  private readonly bytes = new SparseStore();
  private readonly marks = new SparseStore();
  /** The slice's open reads, with the bytes that it has written since. */
  private readonly fetches: { address: number; id: number; bytes: number; overwritten: Uint8Array | undefined }[] = [];

  ask(request: MemoryAccess, answered: MemoryAccess[]): void {
    const { address, data, enables } = request;
    if (request.op === "read") {
      this.begin(pendingOf(request, 0));
    } else {
      for (const each of this.pending) if (meet(each.read, request)) this.settleBefore(each, request);
      this.bytes.write(address, data, enables);
      this.marks.write(address, new Uint8Array(data.length).fill(DIRTY), enables);
    }
    this.pending = release(this.pending, answered);
  }

  fetching({ address, id, data }: MemoryAccess): void {
    this.fetches.push({ address, id, bytes: data.length, overwritten: undefined });
  }

  fetched(response: MemoryAccess, answered: MemoryAccess[]): void {
    const { address, data } = response;
    const { overwritten } = takeFetch(this.fetches, response);
    if (response.status === "ok") {
      const marks = this.marksAt(response);
      let isNews: Uint8Array | undefined;
      for (let at = 0; at < marks.length; at++) {
        if (marks[at] !== DIRTY && !overwritten?.[at]) marks[at] = CLEAN;
        else (isNews ??= new Uint8Array(marks.length).fill(1))[at] = 0;
      }
      this.bytes.write(address, data, isNews);
      this.marks.write(address, marks);
    }
    this.deal(response);
    this.pending = release(this.pending, answered);
  }

  fill(write: MemoryAccess, wanted: Uint8Array, count: number): number {
    const marks = this.marksAt(write);
    this.bytes.read(write.address, write.data);
    for (let at = 0; at < wanted.length; at++) {
      if (wanted[at] === 0 || marks[at] === UNKNOWN) continue;
      wanted[at] = 0;
      count--;
    }
    return count;
  }

  wrote(write: MemoryAccess): void {
    const { address, data, enables } = write;
    const newest = this.bytes.read(address, new Uint8Array(data.length));
    const isClean = newest.map((byte, at) => Number(byte === data[at] && enables?.[at] !== 0));
    this.marks.write(address, new Uint8Array(data.length).fill(CLEAN), isClean);
    for (const fetch of this.fetches) {
      const shift = address - fetch.address;
      for (let at = Math.max(0, -shift); at < Math.min(data.length, fetch.bytes - shift); at++)
        if (enables?.[at] !== 0) (fetch.overwritten ??= new Uint8Array(fetch.bytes))[at + shift] = 1;
    }
  }

  relent(answered: MemoryAccess[], isNeeded: (read: MemoryAccess) => boolean): void {
    const first = this.pending.find(({ read, wanted }) => isNeeded(read) && !wanted.includes(1));
    if (first === undefined) return;
    this.assume(first);
    first.count = 0;
    this.pending = release(this.pending, answered);
  }

  prompted(): void {}

  /** A read is about to be answered with its `wanted` bytes as they were last seen. */
  protected assume(_pending: Pending): void {}

  protected begin(pending: Pending): void {
    const { read, wanted } = pending;
    const marks = this.marksAt(read);
    this.bytes.read(read.address, read.data);
    for (let at = 0; at < wanted.length; at++) {
      if (marks[at] === CLEAN) wanted[at] = OLD;
      else if (marks[at] === DIRTY) {
        wanted[at] = 0;
        pending.count--;
      }
    }
    this.pending.push(pending);
  }

  /** One fill of a line serves every read that waits for it. */
  protected deal(response: MemoryAccess): void {
    for (const each of this.pending) if (meet(each.read, response)) share(response, [each]);
  }

  private marksAt({ address, data }: MemoryAccess): Uint8Array {
    return this.marks.read(address, new Uint8Array(data.length));
  }

  /** A later write may reach memory early, with its line, and must not come back to this read. */
  private settleBefore(pending: Pending, { address, data }: MemoryAccess): void {
    const { read, wanted } = pending;
    const shift = address - read.address;
    for (let at = Math.max(0, shift); at < Math.min(wanted.length, data.length + shift); at++) {
      if (wanted[at] !== OLD) continue;
      wanted[at] = 0;
      pending.count--;
    }
  }
}
dataClass("bifocal.CacheSide", CacheSide);

/** What the slice has read ahead of the twin is kept for it, up to this many responses. */
const MOST_AHEAD = 1024;

/** For a twin, which may be ahead of the slice or behind it. Each byte that it writes leaves once. */
export class TwinSide extends CacheSide {
  private readonly writes = new Parcels();
  private readonly ahead = new Parcels();
  /** Old bytes that the twin was given, and that the slice may yet read afresh. */
  private readonly assumed = new Parcels();

  override ask(request: MemoryAccess, answered: MemoryAccess[]): void {
    super.ask(request, answered);
    if (request.op === "read") return;
    this.writes.add(request.address, request.data, request.enables, 0);
    for (const each of [this.ahead, this.assumed]) each.list = each.list.filter((parcel) => !meet(request, parcel));
  }

  override fill({ address, data }: MemoryAccess, wanted: Uint8Array, count: number): number {
    return this.writes.take(address, data, wanted, count);
  }

  override prompted(): void {
    this.ahead.list = [];
    this.assumed.list = [];
  }

  get hasWrites(): boolean {
    return this.writes.list.length > 0;
  }

  /** Such as "0x40", if the twin waits for a byte that the slice has never read. */
  get lacks(): string | undefined {
    const stuck = this.pending.find(({ wanted }) => wanted.includes(1));
    return stuck && hex(stuck.read.address + stuck.wanted.indexOf(1));
  }

  protected override begin(pending: Pending): void {
    super.begin(pending);
    pending.count = this.ahead.take(pending.read.address, pending.read.data, pending.wanted, pending.count);
  }

  protected override assume({ read, wanted }: Pending): void {
    this.assumed.add(read.address, new Uint8Array(read.data), wanted, 0);
    if (this.assumed.list.length > MOST_AHEAD) this.assumed.list.shift();
  }

  protected override deal(response: MemoryAccess): void {
    const [left] = share(response, this.pending).list;
    if (left !== undefined && this.assumed.list.length > 0) {
      const given = new Uint8Array(left.data);
      this.assumed.take(left.address, given, new Uint8Array(left.held), left.count);
      const at = given.findIndex((byte, index) => byte !== left.data[index]);
      if (at >= 0)
        throw new Disagreement(`the twin needed the byte at ${hex(left.address + at)} before the target read it`);
    }
    const { list } = this.ahead;
    if (left !== undefined && response.status === "ok") list.push({ ...left, data: new Uint8Array(left.data) });
    if (list.length > MOST_AHEAD) list.shift();
  }
}
dataClass("bifocal.TwinSide", TwinSide);
