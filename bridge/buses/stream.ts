import { Fifo } from "../../core/index.ts";
import {
  describePacket,
  packet,
  sameFlow,
  type Packet,
  type PacketInput,
  type PacketOutput,
} from "../../protocols/index.ts";
import type { Adapter, AdapterContext } from "../engine/adapter.ts";
import type { Receiver, Sender } from "../engine/channel.ts";
import type { Pin } from "../engine/pin.ts";
import { Beat, checkBeatPins, payloadOf, type BeatPins } from "./beats.ts";
import { drivenBy, wholeNumber, type BusKind } from "./bus.ts";
import { Monitor, MONITOR_SETTINGS, type MonitorState } from "./monitor.ts";
import { unused } from "./unconnected.ts";

/** What sets one kind of stream apart from another. */
interface Dialect {
  valid: string;
  ready: string;
  beat: BeatPins;
  /** It follows a specification: a stalled beat must stay, and a field that the design lacks is left unconnected. */
  isStandard: boolean;
}

/** The sender gets more when it is down to this many beats. */
const REFILL_BELOW = 2;

interface FeedState {
  /** The messages with beats still to be queued, and how far the oldest has got. */
  waiting: Fifo<Packet>;
  offset: number;
  /** The ticket of the last beat of each queued message. Its credit goes back when the design takes that beat. */
  lastBeats: Fifo<number>;
  /** The bytes of an unfinished packet that do not fill a beat yet. */
  leftover: Packet | undefined;
  /** How many of the messages above were made here, and so have no credit. */
  uncredited: number;
  monitor: MonitorState;
}

const bytesIn = ({ data, size }: Packet): Uint8Array => data ?? new Uint8Array(size);

/** Feeds packets to a design's stream input. */
class StreamFeed implements Adapter<Packet> {
  state: FeedState;
  private readonly monitor: Monitor;
  private readonly sender: Sender;
  private readonly beat: Beat;

  constructor(
    private readonly context: AdapterContext<PacketInput>,
    private readonly dialect: Dialect,
  ) {
    this.monitor = new Monitor(context, this);
    this.sender = this.monitor.sender(dialect.valid, dialect.ready, payloadOf(context.group, dialect.beat));
    this.beat = new Beat(context, this.sender.beat, !dialect.isStandard);
    const monitor = this.monitor.firstState();
    this.state = { waiting: new Fifo(), offset: 0, lastBeats: new Fifo(), leftover: undefined, uncredited: 0, monitor };
  }

  start(): void {
    this.monitor.start();
  }

  receive(message: Packet): void {
    const { state, beat } = this;
    beat.check(message);
    if (this.sender.length === 0) this.monitor.expectAnswer();
    const isRagged = !message.tail && beat.bytes > 0 && message.size % beat.bytes !== 0;
    if ((isRagged || state.leftover !== undefined) && !this.pack(message)) this.context.port.release();
    else this.admit(message);
    this.refill();
  }

  edge(): void {
    const { state, sender, context } = this;
    while (state.lastBeats.length > 0 && sender.isTaken(state.lastBeats.peek()!)) {
      state.lastBeats.shift();
      if (state.uncredited > 0) state.uncredited--;
      else context.port.release(0, 0, context.delay);
      this.monitor.expectAnswer();
    }
    this.refill();
    this.monitor.edge();
  }

  waitingFor(): string | undefined {
    return this.sender.length > 0 ? this.dialect.ready : undefined;
  }

  /** Moves bytes between a message and the leftover, so that only a packet's last beat is short. False if none are left in it. */
  private pack(message: Packet): boolean {
    const { state } = this;
    const { leftover } = state;
    let data = bytesIn(message);
    if (leftover !== undefined && sameFlow(leftover, message)) {
      data = new Uint8Array(Buffer.concat([bytesIn(leftover), data]));
      message.head = leftover.head;
    } else if (leftover !== undefined) {
      this.admit(leftover);
      state.uncredited++;
    }
    const size = message.tail ? data.length : data.length - (data.length % this.beat.bytes);
    const rest = { data: data.slice(size), size: data.length - size, head: message.head && size === 0 };
    state.leftover =
      rest.size > 0
        ? { ...message, ...rest, fields: message.fields && { ...message.fields }, payload: undefined }
        : undefined;
    message.data = data.slice(0, size);
    message.size = size;
    return size > 0 || message.tail;
  }

  private admit(message: Packet): void {
    const { bytes, pins } = this.beat;
    const { size, data } = message;
    if (data !== undefined && pins.keep.width === 0 && bytes > 0 && (size === 0 || size % bytes !== 0)) {
      this.context.fail(
        `a ${describePacket(message)} fills only part of a beat, and the design has no ${this.dialect.beat.keep}. Send multiples of ${bytes} bytes`,
      );
    }
    this.state.waiting.push(message);
  }

  private refill(): void {
    const { state, sender } = this;
    const { waiting, lastBeats } = state;
    while (waiting.length > 0 && sender.hasRoom) {
      const message = waiting.peek()!;
      state.offset = this.beat.put(message, state.offset);
      const ticket = sender.push();
      if (state.offset < message.size) continue;
      state.offset = 0;
      lastBeats.push(ticket);
      waiting.shift();
    }
    const forCredit = lastBeats.length > 0 ? sender.behind(lastBeats.peek()!) + 1 : 0;
    sender.wakeBelow(Math.max(forCredit, waiting.length > 0 ? REFILL_BELOW : 0));
  }
}

/** Turns each beat of a design's stream output into a part of a packet. */
class StreamDrain implements Adapter {
  /** `open` has the source and destination of each packet that has begun and not ended. */
  state: { open: number[]; isRunning: boolean; monitor: MonitorState };
  private readonly monitor: Monitor;
  private readonly receiver: Receiver;
  private readonly beat: Beat;
  private readonly readyPin: Pin;

  constructor(
    private readonly context: AdapterContext<PacketOutput>,
    private readonly dialect: Dialect,
  ) {
    this.monitor = new Monitor(context, this, 0, dialect.isStandard);
    this.receiver = this.monitor.receiver(dialect.valid, dialect.ready, payloadOf(context.group, dialect.beat));
    this.beat = new Beat(context, this.receiver.beat, false);
    this.readyPin = context.pin(dialect.ready);
    this.state = { open: [], isRunning: false, monitor: this.monitor.firstState() };
  }

  /** Ready stays low until time 0, so that nothing flows while a loader clocks the design. */
  setup(): void {
    this.state.isRunning = true;
    this.monitor.start();
    this.driveReady();
  }

  driveReady(): void {
    this.readyPin.set(this.state.isRunning && this.context.port.ready && this.monitor.allows() ? 1 : 0);
  }

  receive(): void {}

  ready(): void {
    this.driveReady();
  }

  edge(): void {
    const { receiver, context } = this;
    for (; receiver.length > 0; receiver.shift()) {
      const part = this.beat.take();
      if (this.beat.pins.strobe.width > 0 && this.beat.pins.keep.width > 0) this.checkStrobes();
      part.head = this.begins(part);
      context.port.send(part, context.delay);
      if (!context.port.ready) this.readyPin.set(0);
    }
    this.monitor.edge();
  }

  waitingFor(): undefined {}

  private begins({ source, destination, tail }: Packet): boolean {
    const { open } = this.state;
    let index = open.length - 2;
    while (index >= 0 && (open[index] !== source || open[index + 1] !== destination)) index -= 2;
    if (index < 0 && !tail) open.push(source, destination);
    else if (index >= 0 && tail) open.splice(index, 2);
    return index < 0;
  }

  private checkStrobes(): void {
    const { strobe, keep } = this.beat.pins;
    if ((BigInt(strobe.getBig()) & ~BigInt(keep.getBig())) !== 0n)
      this.monitor.violation(`${this.dialect.beat.strobe} was high for a byte whose ${this.dialect.beat.keep} was low`);
  }
}

/** A stream output that nothing is connected to: it is never ready. */
function neverReady(context: AdapterContext, { valid }: Dialect): Adapter {
  const waitingFor = (): string | undefined => (context.pin(valid).now() ? `a Link, with ${valid} high,` : undefined);
  return { ...unused(), waitingFor };
}

function adaptersOf(dialect: Dialect): BusKind["adapters"] {
  return {
    subordinate: {
      port(group, options) {
        checkBeatPins(group, dialect.beat);
        return packet.input("What the design is sent.", {
          ...options,
          holds: true,
          credits: group.settings?.credits as number | undefined,
        });
      },
      create: (context: AdapterContext<PacketInput>) =>
        context.port.connected ? new StreamFeed(context, dialect) : unused(),
    },
    manager: {
      port(group, options) {
        checkBeatPins(group, dialect.beat);
        return packet.output("What the design sends, a message for each beat.", options);
      },
      create: (context: AdapterContext<PacketOutput>) =>
        context.port.connected ? new StreamDrain(context, dialect) : neverReady(context, dialect),
    },
  };
}

const SETTINGS = { ...MONITOR_SETTINGS, credits: wholeNumber(1, 2 ** 30) };

export const AXI_STREAM: BusKind = {
  kind: "axi-stream",
  defaultName: "axis",
  pins: {
    ...drivenBy("manager", ["tvalid", "tdata", "tstrb", "tid", "tdest", "tuser"]),
    tkeep: { from: "manager", lookalike: /^keep$/ },
    tlast: { from: "manager", lookalike: /^t?(last|eop|eof)$/ },
    tready: { from: "subordinate", lookalike: /^t?(ready|rdy)$/ },
  },
  requires: [
    ["tvalid", "tdata"],
    ["tvalid", "tready"],
  ],
  data: ["tdata"],
  settings: SETTINGS,
  adapters: adaptersOf({
    valid: "tvalid",
    ready: "tready",
    beat: {
      data: "tdata",
      keep: "tkeep",
      strobe: "tstrb",
      tail: "tlast",
      source: "tid",
      destination: "tdest",
      "field.user": "tuser",
    },
    isStandard: true,
  }),
};

/** A handshake with whatever else its sender drives under the same prefix. */
export const READY_VALID: BusKind = {
  kind: "ready-valid",
  defaultName: "stream",
  pins: {
    valid: { from: "manager", spellings: ["valid", "vld", "val"], isCommon: true },
    ready: { from: "subordinate", spellings: ["ready", "rdy", "accept"], isCommon: true, mayLack: true },
    data: { from: "manager", spellings: ["data", "bits", "payload", "fragment", "msg"] },
    keep: { from: "manager" },
    last: { from: "manager" },
  },
  requires: [["valid", "ready"]],
  data: ["data"],
  hasFields: true,
  settings: SETTINGS,
  note({ name, pins, dataWidth }) {
    if (dataWidth === 0)
      return `no data or field is named like ${name}. If it has any, say buses: { ${name}: { kind: "ready-valid", pins: { data: "PORT" } } }.`;
    if (!("field.addr" in pins && "field.wdata" in pins)) return undefined;
    return `${name} is taken for a stream. If it is a memory port, describe it with busKinds: [wordBus({ kind, pins })].`;
  },
  adapters: adaptersOf({
    valid: "valid",
    ready: "ready",
    beat: { data: "data", keep: "keep", tail: "last" },
    isStandard: false,
  }),
};
