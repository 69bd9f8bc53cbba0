import { randomUUID } from "node:crypto";
import { availableParallelism } from "node:os";
import { setImmediate as turnEventLoop } from "node:timers/promises";
import { BroadcastChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { type Eventually, keepLeast, STATUS_LENGTH, type Transport, type WorkerLost } from "./transport.ts";

/** What the threads of one process share. It can be passed to a Worker. */
export interface ThreadHub {
  threads: number;
  /** False where workers outnumber cores, so that spinning would hold up the thread that is waited for. */
  maySpin: boolean;
  channel: string;
  flags: SharedArrayBuffer;
  boards: SharedArrayBuffer;
}

/** Each thread's flags have cache lines of their own: how many exchanges it has reached, and how many sleep on that. */
const FLAG_STRIDE = 32;
const SLEEPERS = 16;

const FIRST_MAILBOX_BYTES = 1 << 16;
const LONGEST_SPIN = 1 << 17;
const SHORTEST_SPIN = 1 << 9;
const SLEEP_MILLISECONDS = 40;

/** A board holds a thread's status, its mailbox's size, and the start and length of its batch for each thread. */
function boardLength(threads: number): number {
  return 16 * Math.ceil((STATUS_LENGTH + 1 + 2 * threads) / 16);
}

export function threadHub(threads: number, workersOnHost: number): ThreadHub {
  return {
    threads,
    maySpin: workersOnHost <= availableParallelism(),
    channel: `bifocal-${randomUUID()}`,
    flags: new SharedArrayBuffer(4 * FLAG_STRIDE * threads),
    boards: new SharedArrayBuffer(8 * 2 * threads * boardLength(threads)),
  };
}

/**
 * Threads that meet in shared memory. Each has two boards and two mailboxes, used in turn, so one barrier an exchange is
 * enough: nobody can write a board again before all have arrived at the next exchange, having read it.
 */
export class Threads implements Transport {
  readonly name = "shared memory";
  readonly workers: number;
  /** Set by whoever sees a thread end. */
  lost: WorkerLost | undefined = undefined;

  private readonly flags: Int32Array;
  private readonly boards: Float64Array;
  private readonly boardLength: number;
  /** By 2 × thread + turn. A thread that outgrows one broadcasts a larger. */
  private readonly mailboxes: Uint8Array[];
  private readonly channel: BroadcastChannel;
  private round = 0;
  private spins: number;

  constructor(
    private readonly hub: ThreadHub,
    readonly worker: number,
  ) {
    this.workers = hub.threads;
    this.flags = new Int32Array(hub.flags);
    this.boards = new Float64Array(hub.boards);
    this.boardLength = boardLength(hub.threads);
    this.mailboxes = Array.from({ length: 2 * hub.threads }, () => new Uint8Array(0));
    this.spins = hub.maySpin ? LONGEST_SPIN : 0;
    this.channel = new BroadcastChannel(hub.channel);
    this.channel.onmessage = (event) => this.adopt((event as MessageEvent).data);
  }

  nameOf(worker: number): string {
    return `thread ${worker}`;
  }

  connect(): void {}

  check(): void {
    if (this.lost) throw this.lost;
  }

  close(): void {
    this.channel.close();
  }

  /** The first exchange must carry no batch: a thread that has not started yet would miss the mailbox. */
  exchange(status: Float64Array, outgoing: ReadonlyMap<number, Uint8Array>): Eventually<Uint8Array[]> {
    const { flags, worker } = this;
    this.round = (this.round + 1) | 0;
    this.publish(status, outgoing);
    Atomics.store(flags, FLAG_STRIDE * worker, this.round);
    if (Atomics.load(flags, FLAG_STRIDE * worker + SLEEPERS) > 0) Atomics.notify(flags, FLAG_STRIDE * worker);
    return this.allArrive() ? this.read(status) : this.readLater(status);
  }

  private publish(status: Float64Array, outgoing: ReadonlyMap<number, Uint8Array>): void {
    const { boards } = this;
    const index = 2 * this.worker + (this.round & 1);
    const places = index * this.boardLength + STATUS_LENGTH + 1;
    for (let entry = 0; entry < STATUS_LENGTH; entry++) boards[index * this.boardLength + entry] = status[entry];
    for (let thread = 0; thread < this.workers; thread++) boards[places + 2 * thread + 1] = 0;
    if (outgoing.size === 0) return;

    let end = 0;
    for (const batch of outgoing.values()) end += batch.length;
    if (end > this.mailboxes[index].length) {
      this.mailboxes[index] = new Uint8Array(new SharedArrayBuffer(Math.max(FIRST_MAILBOX_BYTES, 2 * end)));
      this.channel.postMessage({ index, mailbox: this.mailboxes[index] });
    }
    boards[places - 1] = this.mailboxes[index].length;
    for (const [thread, batch] of outgoing) {
      end -= batch.length;
      this.mailboxes[index].set(batch, end);
      boards[places + 2 * thread] = end;
      boards[places + 2 * thread + 1] = batch.length;
    }
  }

  /** Spins, for longer when that has paid before, and then sleeps. Returns false if the event loop is due a turn. */
  private allArrive(): boolean {
    const { flags } = this;
    const behind = (this.round - 1) | 0;
    for (let flag = 0; flag < flags.length; flag += FLAG_STRIDE) {
      let left = this.spins;
      while (left > 0 && Atomics.load(flags, flag) === behind) left--;
      if (left === this.spins && left > 0) continue;
      if (this.hub.maySpin)
        this.spins =
          left > 0 ? Math.min(LONGEST_SPIN, 2 * this.spins) : Math.max(SHORTEST_SPIN, this.spins - (this.spins >> 2));
      if (left > 0) continue;

      Atomics.add(flags, flag + SLEEPERS, 1);
      let isLate = false;
      // A notice for the exchange before may still wake a sleeper.
      while (!isLate && Atomics.load(flags, flag) === behind)
        isLate = Atomics.wait(flags, flag, behind, SLEEP_MILLISECONDS) === "timed-out";
      Atomics.sub(flags, flag + SLEEPERS, 1);
      if (isLate) return false;
    }
    return true;
  }

  private async readLater(status: Float64Array): Promise<Uint8Array[]> {
    do {
      this.check();
      await turnEventLoop();
    } while (!this.allArrive());
    return this.read(status);
  }

  private read(status: Float64Array): Uint8Array[] {
    const { boards } = this;
    const batches: Uint8Array[] = [];
    for (let index = this.round & 1; index < 2 * this.workers; index += 2) {
      const board = index * this.boardLength;
      keepLeast(status, boards, board);
      const place = board + STATUS_LENGTH + 1 + 2 * this.worker;
      if (boards[place + 1] === 0) continue;
      while (this.mailboxes[index].length < boards[board + STATUS_LENGTH]) {
        this.adopt(receiveMessageOnPort(this.channel as unknown as MessagePort)!.message);
      }
      batches.push(this.mailboxes[index].subarray(boards[place], boards[place] + boards[place + 1]));
    }
    return batches;
  }

  private adopt(announcement: unknown): void {
    const { index, mailbox } = announcement as { index: number; mailbox: Uint8Array };
    this.mailboxes[index] = mailbox;
  }
}
