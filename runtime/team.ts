import { SimulationError } from "../core/errors.ts";
import type { Graph } from "../core/graph.ts";
import { type Outbox, UNTIMED } from "../core/kernel.ts";
import type { Ticks } from "../core/time.ts";
import { Decoder } from "./codec/decoder.ts";
import { Encoder, NotPlainData } from "./codec/encoder.ts";
import { STATUS_LENGTH, type Transport } from "./transports/transport.ts";

type Receiver = (port: number, arrival: Ticks, message: unknown) => void;

/** The messages for one other worker. */
class Batch implements Outbox {
  readonly encoder = new Encoder();

  constructor(
    private readonly team: Team,
    private readonly graph: Graph,
  ) {}

  post(port: number, arrival: Ticks, message: unknown): void {
    const { encoder, team } = this;
    if (encoder.length === 0) encoder.int32(team.worker);
    if (arrival < team.firstPosted) team.firstPosted = arrival;
    encoder.int32(port);
    encoder.float64(arrival);
    try {
      encoder.value(message);
    } catch (error) {
      if (!(error instanceof NotPlainData)) throw error;
      throw new SimulationError(
        `a message for ${this.graph.portName(port)} cannot go to another worker: ${error.explain("message")}`,
      );
    }
  }
}

/** One worker's dealings with the others: batches of messages, figures reduced over all, and gathering on worker 0. */
export class Team {
  readonly worker: number;
  readonly workers: number;
  /** Fill it before `meet`; afterwards each entry is the least of all workers'. */
  readonly status = new Float64Array(STATUS_LENGTH);
  /** The earliest arrival among the messages posted since the last meeting. */
  firstPosted: Ticks = Infinity;
  waitMilliseconds = 0;

  private readonly batches = new Map<number, Batch>();
  private readonly decoders: Decoder[] = [];
  private readonly outgoing = new Map<number, Uint8Array>();
  private incoming: Uint8Array[] = [];

  constructor(readonly transport: Transport) {
    this.worker = transport.worker;
    this.workers = transport.workers;
  }

  get hasPostedUntimed(): boolean {
    return this.firstPosted === UNTIMED;
  }

  outboxFor(worker: number, graph: Graph): Outbox {
    if (!this.batches.has(worker)) this.batches.set(worker, new Batch(this, graph));
    return this.batches.get(worker)!;
  }

  /** Swaps batches with the neighbours and reduces `status`. Returns a promise only if it must wait. */
  meet(): Promise<void> | undefined {
    if (this.workers === 1) return undefined;
    const { outgoing } = this;
    outgoing.clear();
    for (const [worker, { encoder }] of this.batches) {
      if (encoder.length > 0) outgoing.set(worker, encoder.written());
      encoder.length = 0;
    }
    this.firstPosted = Infinity;
    const start = performance.now();
    const incoming = this.transport.exchange(this.status, outgoing, "neighbours");
    if (Array.isArray(incoming)) return this.met(incoming, start);
    return incoming.then((batches) => this.met(batches, start));
  }

  /** Unpacks the messages that came in the last meeting. */
  unpack(receive: Receiver): void {
    for (const batch of this.incoming) {
      const sender = batch[0] | (batch[1] << 8) | (batch[2] << 16);
      const decoder = (this.decoders[sender] ??= new Decoder()).start(batch);
      decoder.int32();
      while (!decoder.atEnd) receive(decoder.int32(), decoder.float64(), decoder.value());
    }
  }

  /** Worker 0 gets every worker's value, in their order; the others get nothing. */
  async gather<T>(value: T): Promise<T[]> {
    if (this.workers === 1) return [value];
    const outgoing = new Map<number, Uint8Array>();
    if (this.worker !== 0) {
      const encoder = new Encoder();
      encoder.int32(this.worker);
      encoder.value(value);
      outgoing.set(0, encoder.written());
    }
    const values = this.worker === 0 ? [value] : [];
    for (const bytes of await this.transport.exchange(new Float64Array(STATUS_LENGTH), outgoing, "gather")) {
      const decoder = new Decoder().start(bytes);
      values[decoder.int32()] = decoder.value() as T;
    }
    return values;
  }

  /** The least of each of `values` over all workers. Posted messages stay where they are. */
  async least(...values: number[]): Promise<number[]> {
    const status = new Float64Array(STATUS_LENGTH);
    status.set(values);
    await this.transport.exchange(status, new Map(), "gather");
    return [...status.subarray(0, values.length)];
  }

  private met(incoming: Uint8Array[], start: number): undefined {
    this.incoming = incoming;
    this.waitMilliseconds += performance.now() - start;
  }
}
