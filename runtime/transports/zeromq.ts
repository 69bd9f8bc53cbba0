import type { Push } from "zeromq";
import { keepLeast, type RankLink, STATUS_LENGTH, WorkerLost } from "./transport.ts";
import type { Sockets } from "./zeromq-sockets.ts";

/** A message is a header of doubles (its step, then a status) and then a parcel. Two steps have other meanings. */
const HEADER_BYTES = 8 * (1 + STATUS_LENGTH);
const ABORT = -1;
/** Joining is done in JSON, and a header that started with "{" would be a step far beyond any run's. */
const JSON_START = 0x7b;

/** Up to this many ranks, all tell all their status in one step; more go through rank 0 in two. */
const MOST_RANKS_IN_ONE_STEP = 8;
/** A dropped connection may be the effect of a failure whose true cause is still on its way. */
const GRACE_MILLISECONDS = 300;
const NO_BYTES = new Uint8Array(0);

export interface Member {
  endpoint: string;
  host: string;
}

/** Ranks that have joined, and meet over ZeroMQ. */
export class ZeroMqLink implements RankLink {
  readonly name = "ZeroMQ";
  readonly ranks: number;
  private readonly outboxes = new Map<number, Push>();
  private readonly others: number[];
  /** By step: other ranks may be ahead of this one. */
  private readonly mail = new Map<number, Buffer[]>();
  private readonly timers = new Set<NodeJS.Timeout>();
  private step = 0;
  private lost: WorkerLost | undefined = undefined;

  constructor(
    private readonly sockets: Sockets,
    readonly rank: number,
    private readonly members: readonly Member[],
    early: Buffer[] = [],
  ) {
    for (const message of early) this.file(message);
    this.ranks = members.length;
    this.others = [...members.keys()].filter((other) => other !== rank);
    for (const other of rank === 0 ? this.others : [0]) this.outboxTo(other);
  }

  async exchange(
    status: Float64Array,
    to: readonly number[],
    bytes: readonly Uint8Array[],
    from: readonly number[],
  ): Promise<Uint8Array[]> {
    const { others, rank } = this;
    if (this.ranks <= MOST_RANKS_IN_ONE_STEP) {
      return this.takeStep(
        status,
        others,
        others.map((other) => bytes[to.indexOf(other)]),
        others.length,
      );
    }
    const receivers = rank === 0 || to.includes(0) ? to : [...to, 0];
    const parcels = await this.takeStep(status, receivers, bytes, rank === 0 ? others.length : from.length);
    await this.takeStep(status, rank === 0 ? others : [], [], rank === 0 ? 0 : 1);
    return parcels;
  }

  ranksOn(host: string): number {
    return this.members.filter((member) => member.host === host).length;
  }

  /** The ranks whose end this one must notice: all the others for rank 0, and rank 0 for them. */
  watched(): { name: string; endpoint: string }[] {
    const ranks = this.rank === 0 ? this.others : [0];
    return ranks.map((rank) => ({ name: this.nameOf(rank), endpoint: this.members[rank].endpoint }));
  }

  /** Sends a rank something other than a step's message. */
  post(rank: number, message: string | Uint8Array): Promise<void> {
    return this.outboxTo(rank).send(message);
  }

  /** Ends any wait, now or later, with `reason`. */
  lose(reason: string): void {
    this.lost ??= new WorkerLost(reason);
  }

  check(): void {
    if (this.lost) throw this.lost;
  }

  async close(failure?: Error): Promise<void> {
    try {
      // Nobody hangs up before all have finished, since that would look like a death.
      if (failure === undefined) await this.exchange(new Float64Array(STATUS_LENGTH), [], [], []);
      else {
        const reason = failure === this.lost ? failure.message : `${this.nameOf(this.rank)} failed: ${failure.message}`;
        const message = messageOf(ABORT, new Float64Array(STATUS_LENGTH), Buffer.from(reason));
        await Promise.allSettled([...this.outboxes.values()].map(async (outbox) => outbox.send(message)));
      }
    } catch (error) {
      if (!(error instanceof WorkerLost)) throw error;
    } finally {
      this.timers.forEach(clearTimeout);
      this.sockets.close();
    }
  }

  private async takeStep(
    status: Float64Array,
    to: readonly number[],
    bytes: readonly Uint8Array[],
    expected: number,
  ): Promise<Uint8Array[]> {
    const step = ++this.step;
    this.check();
    for (let index = 0; index < to.length; index++)
      await this.post(to[index], messageOf(step, status, bytes[index] ?? NO_BYTES));

    while ((this.mail.get(step)?.length ?? 0) < expected) {
      const message = await this.sockets.receive();
      if (message !== undefined) this.file(message);
      this.check();
    }
    const messages = this.mail.get(step) ?? [];
    this.mail.delete(step);
    return messages.map((message) => {
      keepLeast(
        status,
        status.map((_, index) => message.readDoubleBE(8 + 8 * index)),
      );
      return message.subarray(HEADER_BYTES);
    });
  }

  private file(message: Buffer): void {
    if (message[0] === JSON_START) return;
    const step = message.readDoubleBE(0);
    if (step === ABORT) this.lose(message.subarray(HEADER_BYTES).toString());
    else if (this.mail.has(step)) this.mail.get(step)!.push(message);
    else this.mail.set(step, [message]);
  }

  private nameOf(rank: number): string {
    return `rank ${rank} (on ${this.members[rank].host})`;
  }

  private outboxTo(rank: number): Push {
    let outbox = this.outboxes.get(rank);
    if (outbox !== undefined) return outbox;
    const { endpoint } = this.members[rank];
    const loseAfter = (milliseconds: number, reason: string): NodeJS.Timeout => {
      const timer = setTimeout(() => this.lose(`${this.nameOf(rank)} ${reason}`), milliseconds).unref();
      this.timers.add(timer);
      return timer;
    };
    const unreached = loseAfter(
      1000 * this.sockets.timeoutSeconds,
      `cannot be reached at ${endpoint} from rank ${this.rank}.`,
    );
    outbox = this.sockets.connect(endpoint, {
      reached: () => clearTimeout(unreached),
      refused: () => {},
      dropped: () =>
        loseAfter(GRACE_MILLISECONDS, `is dead or cut off: rank ${this.rank} has lost its connection to it.`),
    });
    this.outboxes.set(rank, outbox);
    return outbox;
  }
}

function messageOf(step: number, status: Float64Array, parcel: Uint8Array): Buffer {
  const message = Buffer.allocUnsafe(HEADER_BYTES + parcel.length);
  message.writeDoubleBE(step, 0);
  for (let index = 0; index < STATUS_LENGTH; index++) message.writeDoubleBE(status[index], 8 + 8 * index);
  message.set(parcel, HEADER_BYTES);
  return message;
}
