import { Fifo, InputError } from "../../core/index.ts";
import { hex, newPacket, packet, type Packet, type PacketInput, type PacketOutput } from "../../protocols/index.ts";
import type { Adapter, AdapterContext, PinGroup } from "../engine/adapter.ts";
import type { Pin } from "../engine/pin.ts";
import { oneOf, wholeNumber, type BusKind, type Setting } from "./bus.ts";
import { MONITOR_SETTINGS } from "./monitor.ts";
import { unused } from "./unconnected.ts";

interface Settings {
  baud?: number;
  cyclesPerBit?: number;
  dataBits?: number;
  parity?: "none" | "even" | "odd";
  stopBits?: number;
  monitor?: boolean;
}

const askForRate = (name: string): string =>
  `the pins do not tell the rate of ${name}. Say buses: { ${name}: { baud: 115200 } }, or cyclesPerBit in place of baud.`;

function lacksRate({ settings }: Pick<PinGroup, "settings">): boolean {
  return (settings?.baud === undefined) === (settings?.cyclesPerBit === undefined);
}

/** A character on the line: a low start bit, the data from its lowest bit, parity if any, and high stop bits. */
class Framing {
  readonly cyclesPerBit: number;
  readonly dataBits: number;
  /** The place of the first stop bit. */
  readonly stop: number;
  readonly length: number;
  private readonly parity: Settings["parity"];

  constructor({ group, secondsPerCycle }: AdapterContext) {
    if (lacksRate(group)) throw new InputError(askForRate(group.name));
    const { baud, cyclesPerBit, dataBits = 8, parity = "none", stopBits = 1 } = group.settings as Settings;
    this.cyclesPerBit = cyclesPerBit ?? 1 / (baud! * secondsPerCycle);
    if (this.cyclesPerBit < 1) throw new InputError(`${group.name} has ${baud} baud, which is faster than its clock.`);
    [this.dataBits, this.parity] = [dataBits, parity];
    this.stop = 1 + dataBits + (parity === "none" ? 0 : 1);
    this.length = this.stop + stopBits;
  }

  /** The levels of a character, the first in the lowest bit. */
  levelsOf(byte: number): number {
    let parity = this.parity === "odd" ? 1 : 0;
    for (let rest = byte; rest !== 0; rest >>= 1) parity ^= rest & 1;
    return (byte << 1) | (parity << (1 + this.dataBits)) | (-1 << this.stop);
  }

  /** The cycles from a character's start to a place in it, counted in bits. */
  cyclesTo(place: number): number {
    return Math.floor(place * this.cyclesPerBit + 1e-9);
  }
}

/** Sends the bytes of packets down a design's receive line. */
class LineFeed implements Adapter<Packet> {
  /** `begun` is the first edge to see the start bit, and `place` the bit on the line; -1 while it is idle. */
  state = { waiting: new Fifo<Packet>(), offset: 0, levels: 0, begun: 0, place: -1 };
  private readonly framing: Framing;

  constructor(
    private readonly context: AdapterContext<PacketInput>,
    private readonly line: Pin,
  ) {
    this.framing = new Framing(context);
  }

  receive(message: Packet): void {
    this.state.waiting.push(message);
    if (this.state.place < 0) this.begin();
  }

  edge(): void {
    const { state, framing } = this;
    if (state.place < 0 || this.context.cycle < state.begun + framing.cyclesTo(state.place + 1)) return;
    if (++state.place < framing.length) this.drive();
    else this.begin();
  }

  private begin(): void {
    const { state, context, framing } = this;
    for (; state.offset === state.waiting.peek()?.size; state.offset = 0) {
      state.waiting.shift();
      context.port.release(0, 0, context.delay);
    }
    state.place = -1;
    if (state.waiting.length === 0) return;
    const byte = state.waiting.peek()!.data?.[state.offset] ?? 0;
    if (byte >> framing.dataBits !== 0)
      context.fail(`the byte ${hex(byte)} does not fit ${framing.dataBits} data bits`);
    state.offset++;
    state.levels = framing.levelsOf(byte);
    state.begun = context.cycle;
    state.place = 0;
    context.progress(framing.cyclesTo(framing.length));
    this.drive();
  }

  private drive(): void {
    const { state } = this;
    this.line.set((state.levels >> state.place) & 1);
    this.context.wakeAt(state.begun + this.framing.cyclesTo(state.place + 1) - 1);
  }
}

/** Reads a design's transmit line in the middle of each bit, and sends a packet for each byte. */
class LineDrain implements Adapter {
  /** `begun` is the cycle after the edge that lowered the line, and `place` the next bit to read; -1 while it is idle. */
  state = { wasHigh: false, levels: 0, begun: 0, place: -1 };
  private readonly framing: Framing;

  constructor(
    private readonly context: AdapterContext<PacketOutput>,
    private readonly line: Pin,
  ) {
    this.framing = new Framing(context);
    context.watchChanges(line);
  }

  setup(): void {
    this.state.wasHigh = this.line.now() === 1;
  }

  receive(): void {}

  edge(): void {
    const { state, context, framing } = this;
    if (context.untimed) return;
    const level = this.line.now();
    if (state.place < 0 && state.wasHigh && level === 0) {
      Object.assign(state, { levels: 0, begun: context.cycle, place: 0 });
      context.progress(framing.cyclesTo(framing.length));
    }
    state.wasHigh = level === 1;
    if (state.place >= 0 && context.cycle >= this.middle()) this.read(level);
    if (state.place >= 0) context.wakeAt(this.middle() - 1);
  }

  private middle(): number {
    return this.state.begun + this.framing.cyclesTo(this.state.place + 0.5);
  }

  private read(level: number): void {
    const { state, context, framing } = this;
    state.levels |= level << state.place;
    const isGlitch = state.place === 0 && level === 1;
    state.place = isGlitch || state.place === framing.stop ? -1 : state.place + 1;
    if (state.place >= 0) return;

    const byte = (state.levels >> 1) & ((1 << framing.dataBits) - 1);
    const parityBit = framing.stop > 1 + framing.dataBits ? 1 << (framing.stop - 1) : 0;
    if (isGlitch) return this.violation("the start bit was over before its middle");
    if (level === 0) this.violation("the stop bit was low");
    if ((framing.levelsOf(byte) ^ state.levels) & parityBit) this.violation(`the parity bit of ${hex(byte)} was wrong`);
    context.port.send(newPacket(Uint8Array.of(byte), 0, 0, context.time), context.delay);
  }

  private violation(cause: string): void {
    const rate = Number(this.framing.cyclesPerBit.toFixed(2));
    if (this.context.group.settings?.monitor !== false)
      this.context.fail(`${cause}. Are ${rate} cycles a bit, and the bus's other settings, the design's own?`);
  }
}

const atLeastOne: Setting = {
  takes: "a number, 1 or more",
  accepts: (value) => Number.isFinite(value) && (value as number) >= 1,
};

/** One line, so a design that talks both ways has two such buses, each named as its pin is. */
export const UART: BusKind = {
  kind: "uart",
  defaultName: "uart",
  pins: {
    line: {
      from: "manager",
      // `tx` is a line by itself or after a word for a serial port, but not in `start_tx` or `tx_busy`.
      wholeName: /^(io_)?((\w+_)?(us?art|ser|serial|rs232|console)[a-z]?\d*_?)?s?[rt]xd?\d*(_(serial|pad|pin|line))?$/,
    },
  },
  requires: [["line"]],
  data: [],
  dataWidth: ({ settings }) => (settings as Settings).dataBits ?? 8,
  settings: {
    baud: atLeastOne,
    cyclesPerBit: atLeastOne,
    dataBits: wholeNumber(5, 8),
    parity: oneOf("none", "even", "odd"),
    stopBits: oneOf(1, 2),
    monitor: MONITOR_SETTINGS.monitor,
  },
  note: (bus) => (lacksRate(bus) ? askForRate(bus.name) : undefined),
  adapters: {
    subordinate: {
      port: (_, options) => packet.input("The bytes for the design's receive line.", { ...options, holds: true }),
      create(context: AdapterContext<PacketInput>) {
        const line = context.pin("line");
        // The line is idle through reset too.
        line.set(1);
        return context.port.connected ? new LineFeed(context, line) : unused();
      },
    },
    manager: {
      port: (_, options) => packet.output("A packet for each byte on the design's transmit line.", options),
      create: (context: AdapterContext<PacketOutput>) =>
        context.port.connected ? new LineDrain(context, context.pin("line")) : unused(),
    },
  },
};
