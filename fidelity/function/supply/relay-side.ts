import { dataClass } from "../../../core/index.ts";
import type { MemoryAccess } from "../../../protocols/index.ts";
import { type Parcel, Parcels } from "./parcels.ts";
import { meet, type Pending, pendingOf, release, share, type Side, takeFetch } from "./side.ts";

/** For a bridge or crossbar. Each byte passes once and in order, so what lies behind may be a device. */
export class RelaySide implements Side {
  private readonly writes = new Parcels();
  private pending: Pending[] = [];
  /** For each pending read, the bytes that the slice has not asked for. */
  private readonly unasked = new Parcels();
  /** The slice's open reads, with the function's that each is taken to be for. Responses may come in any order. */
  private readonly fetches: { address: number; id: number; order: number; serves: number[] }[] = [];
  /** Responses that could as well have been for another manager's read of the same bytes, which still waits. */
  private rivals: { response: MemoryAccess; order: number }[] = [];
  private order = 0;

  ask(request: MemoryAccess): void {
    const { op, address, data, enables, source } = request;
    if (op === "read") this.pending.push(pendingOf(request, this.order));
    (op === "read" ? this.unasked : this.writes).add(address, data, enables, this.order++, source);
  }

  /** It is not for a read that its manager sent after a write which still waits. */
  fetching({ address, id, data: { length } }: MemoryAccess): void {
    const serves: number[] = [];
    const takes = (read: Parcel): boolean =>
      !this.writes.list.some(
        (write) => write.order < read.order && write.source === read.source && meet(write, read),
      ) && serves.push(read.order) > 0;
    this.unasked.take(address, new Uint8Array(length), new Uint8Array(length).fill(1), length, takes);
    this.fetches.push({ address, id, order: this.order, serves });
  }

  fetched(response: MemoryAccess, answered: MemoryAccess[]): void {
    const { order, serves } = takeFetch(this.fetches, response);
    share(
      response,
      this.pending.filter((each) => serves.includes(each.order)),
    );
    this.pending = release(this.pending, answered);
    const oldest = this.pending[0]?.order ?? Infinity;
    if (this.rivals.length > 0) this.rivals = this.rivals.filter((rival) => rival.order > oldest);
    if (this.pending.some((each) => each.order < order && meet(each.read, response)))
      this.rivals.unshift({ response: { ...response, data: new Uint8Array(response.data) }, order });
  }

  fill({ address, data }: MemoryAccess, wanted: Uint8Array, count: number): number {
    return this.writes.take(address, data, wanted, count);
  }

  relent(answered: MemoryAccess[], isNeeded: (read: MemoryAccess) => boolean): void {
    for (const each of this.pending.filter(({ read }) => isNeeded(read)))
      for (const { response, order } of this.rivals) if (each.order < order) share(response, [each]);
    this.pending = release(this.pending, answered);
  }

  wrote(): void {}
  prompted(): void {}
}
dataClass("bifocal.RelaySide", RelaySide);
