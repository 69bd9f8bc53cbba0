import { ByteReader, ByteWriter } from "../codec/bytes.ts";
import type { Threads } from "./threads.ts";
import { type Eventually, type Pattern, type RankLink, then, type Transport } from "./transport.ts";

/** Where a thread is in a run with several ranks. */
export interface RankPlace {
  name: string;
  rank: number;
  ranks: number;
}

interface Peers {
  to: number[];
  from: number[];
}

const NO_BYTES = new Uint8Array(0);

/**
 * Workers in several processes, numbered rank by rank. Thread 0 of each rank speaks for it: the others hand it their
 * batches, each in a frame that names its receiver, and it hands on what comes back.
 */
export class Ranks implements Transport {
  readonly name: string;
  readonly worker: number;
  readonly workers: number;
  private readonly perRank: number;
  private readonly peers: Record<Pattern, Peers>;
  private readonly reader = new ByteReader();
  /** The frames on their way to each rank, and to each thread of this one. */
  private readonly forRank = new Map<number, ByteWriter>();
  private readonly forThread = new Map<number, ByteWriter>();

  /** Only thread 0 has the `link`, and a rank of one thread has no `threads`. */
  constructor(
    private readonly place: RankPlace,
    private readonly link: RankLink | undefined,
    private readonly threads: Threads | undefined,
  ) {
    const { name, rank, ranks } = place;
    this.name = threads ? `${name} and ${threads.name}` : name;
    this.perRank = threads?.workers ?? 1;
    this.worker = rank * this.perRank + (threads?.worker ?? 0);
    this.workers = ranks * this.perRank;
    const others = Array.from({ length: ranks - 1 }, (_, index) => index + 1);
    this.peers = {
      neighbours: { to: [], from: [] },
      gather: rank === 0 ? { to: [], from: others } : { to: [0], from: [] },
    };
  }

  nameOf(worker: number): string {
    return `rank ${this.rankOf(worker)}${this.threads ? `, thread ${worker % this.perRank}` : ""}`;
  }

  connect(neighbours: readonly (readonly number[])[]): void {
    const { rank } = this.place;
    const ranks = new Set(
      neighbours
        .slice(rank * this.perRank, (rank + 1) * this.perRank)
        .flat()
        .map((worker) => this.rankOf(worker)),
    );
    ranks.delete(rank);
    this.peers.neighbours = { to: [...ranks], from: [...ranks] };
  }

  check(): void {
    this.link?.check();
    this.threads?.check();
  }

  exchange(
    status: Float64Array,
    outgoing: ReadonlyMap<number, Uint8Array>,
    pattern: Pattern,
  ): Eventually<Uint8Array[]> {
    const { threads } = this;
    for (const writer of this.forRank.values()) writer.length = 0;
    if (threads === undefined) {
      for (const [worker, batch] of outgoing) frame(this.forRank, worker, worker, batch);
      return then(this.crossRanks(status, pattern), (parcels) => this.batchesIn(parcels));
    }

    for (const writer of this.forThread.values()) writer.length = 0;
    for (const [worker, batch] of outgoing)
      frame(this.forThread, this.rankOf(worker) === this.place.rank ? worker % this.perRank : 0, worker, batch);
    const own: Uint8Array[] = [];
    const sort = (parcels: Uint8Array[]): void =>
      this.forEachFrame(parcels, (worker, batch) => {
        if (worker === this.worker) own.push(batch.slice());
        else if (this.rankOf(worker) === this.place.rank) frame(this.forThread, worker % this.perRank, worker, batch);
        else frame(this.forRank, this.rankOf(worker), worker, batch);
      });
    return then(threads.exchange(status, filled(this.forThread)), (handedIn) => {
      for (const writer of this.forThread.values()) writer.length = 0;
      sort(handedIn);
      return then(this.link ? this.crossRanks(status, pattern) : [], (fromRanks) => {
        sort(fromRanks);
        return then(threads.exchange(status, filled(this.forThread)), (handedOn) =>
          own.concat(this.batchesIn(handedOn)),
        );
      });
    });
  }

  private crossRanks(status: Float64Array, pattern: Pattern): Eventually<Uint8Array[]> {
    const { to, from } = this.peers[pattern];
    const parcels = to.map((rank) => this.forRank.get(rank)?.written() ?? NO_BYTES);
    return this.link!.exchange(status, to, parcels, from);
  }

  private rankOf(worker: number): number {
    return Math.floor(worker / this.perRank);
  }

  private forEachFrame(parcels: Uint8Array[], visit: (worker: number, batch: Uint8Array) => void): void {
    for (const parcel of parcels) {
      // A Buffer's `slice` would not copy.
      const reader = this.reader.start(new Uint8Array(parcel.buffer, parcel.byteOffset, parcel.length));
      while (!reader.atEnd) visit(reader.int32(), reader.blockView());
    }
  }

  private batchesIn(parcels: Uint8Array[]): Uint8Array[] {
    const batches: Uint8Array[] = [];
    this.forEachFrame(parcels, (_, batch) => batches.push(batch));
    return batches;
  }
}

function frame(writers: Map<number, ByteWriter>, key: number, worker: number, batch: Uint8Array): void {
  if (!writers.has(key)) writers.set(key, new ByteWriter());
  writers.get(key)!.int32(worker);
  writers.get(key)!.block(batch);
}

function filled(writers: Map<number, ByteWriter>): Map<number, Uint8Array> {
  const parcels = new Map<number, Uint8Array>();
  for (const [key, writer] of writers) if (writer.length > 0) parcels.set(key, writer.written());
  return parcels;
}
