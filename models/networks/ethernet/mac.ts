import { join } from "node:path";
import { InputError, model, param, SimulationError, stat, timer } from "../../../core/index.ts";
import { describePacket, packet, type Packet, PacketAssembler } from "../../../protocols/index.ts";
import {
  ADDRESS_BYTES,
  addressAt,
  ETHERNET_BROADCAST,
  HEADER_BYTES,
  headerOf,
  mustHaveRate,
  Transmitter,
} from "./frames.ts";
import { PcapWriter } from "./pcap.ts";

/** Node n has the locally administered address 02:00:00:00:00:00 plus n. */
const FIRST_ADDRESS = 2 * 2 ** 40;
const VLAN_TAG_BYTES = 4;

export class EthernetMac extends model({
  help: "A node's end of an Ethernet cable. It frames packets, sends them at the cable's rate, and can capture them.",
  params: {
    node: param.integer(undefined, "Its node; by default, which copy of its group.", { max: 2 ** 40 - 1 }).optional(),
    raw: param.boolean(false, "The node's packets are whole frames without check sequence, and it gets all that come."),
    mtu: param.size(1500, "The largest payload.", { min: 1, max: 1 << 20 }),
    queue: param.integer(16, "How many frames it takes from the node before it holds it back.", { min: 1 }),
    capture: param.boolean(false, "Writes the frames that it sends and gets to NAME.pcap in the output folder."),
  },
  ports: {
    in: packet.input("From the node.", { credits: "queue", holds: true, optional: true }),
    out: packet.output("To the node.", { optional: true }),
    rx: packet.input("From the cable."),
    tx: packet.output("To the cable, which is a Link with bandwidth."),
  },
  timers: { free: timer<number>("The cable is free.") },
  stats: {
    framesSent: stat.counter("Frames sent."),
    framesReceived: stat.counter("Frames passed to the node."),
    filtered: stat.counter("Frames that came and were not for the node."),
  },
  state: () => ({ assembler: new PacketAssembler(), transmitter: new Transmitter() }),
}) {
  private readonly node = this.params.node ?? this.copyIndices.at(-1) ?? 0;
  readonly #capture = this.params.capture ? this.openCapture() : undefined;

  override setup(): void {
    mustHaveRate(this.ports.tx);
  }

  onIn(part: Packet): void {
    const whole = this.state.assembler.add(part);
    if (whole === undefined) return this.ports.in.release();
    if (!this.params.raw && whole.destination === this.params.node) return this.loopBack(whole);
    if (this.params.raw) this.readHeader(whole);
    else this.addHeader(whole);
    this.state.transmitter.push(whole);
    this.onTxReady();
  }

  onFree(): void {
    this.state.transmitter.wake();
    this.onTxReady();
  }

  onTxReady(): void {
    const { ports } = this;
    this.state.transmitter.start(ports.tx, this.now, this.timers.free, 0, (frame, delay) => {
      this.record(frame);
      this.stats.framesSent.add();
      ports.in.release();
      ports.tx.send(frame, delay);
    });
  }

  onRx(frame: Packet): void {
    const { raw } = this.params;
    this.record(frame);
    const isOurs = raw || frame.destination === FIRST_ADDRESS + this.node || frame.destination === ETHERNET_BROADCAST;
    if (!isOurs || !this.ports.out.connected) return this.stats.filtered.add();
    if (!raw) {
      frame.size -= HEADER_BYTES;
      frame.data = frame.data?.slice(HEADER_BYTES);
      if (frame.source >= FIRST_ADDRESS && frame.source < FIRST_ADDRESS + 2 ** 40) frame.source -= FIRST_ADDRESS;
      if (frame.destination !== ETHERNET_BROADCAST) frame.destination = this.node;
    }
    this.stats.framesReceived.add();
    this.ports.out.send(frame);
  }

  override dispose(): void {
    this.#capture?.close();
  }

  /**
   * A switch never sends a frame back out of the port that it came in at. Only a `node` that was given counts, since two
   * MACs on a bare cable are both node 0 by default.
   */
  private loopBack(whole: Packet): void {
    this.mustFit(whole, this.params.mtu);
    this.ports.in.release();
    if (!this.ports.out.connected) return this.stats.filtered.add();
    whole.source = this.node;
    whole.channel = 0;
    this.ports.out.send(whole);
  }

  private readHeader(frame: Packet): void {
    const { data, size } = frame;
    if (data === undefined || size < HEADER_BYTES)
      throw new SimulationError(`a ${describePacket(frame)} is no raw frame: it needs data, from the header on.`);
    this.mustFit(frame, this.params.mtu + HEADER_BYTES + VLAN_TAG_BYTES);
    frame.destination = addressAt(data, 0);
    frame.source = addressAt(data, ADDRESS_BYTES);
  }

  private addHeader(whole: Packet): void {
    const { data, destination } = whole;
    this.mustFit(whole, this.params.mtu);
    if (
      destination !== ETHERNET_BROADCAST &&
      !(Number.isInteger(destination) && destination >= 0 && destination < 2 ** 40)
    )
      throw new SimulationError(`a ${describePacket(whole)} is for neither a node nor ETHERNET_BROADCAST.`);
    whole.source = FIRST_ADDRESS + this.node;
    if (destination !== ETHERNET_BROADCAST) whole.destination += FIRST_ADDRESS;
    whole.size += HEADER_BYTES;
    if (data === undefined) return;
    whole.data = new Uint8Array(whole.size);
    whole.data.set(headerOf(whole));
    whole.data.set(data, HEADER_BYTES);
  }

  private mustFit(whole: Packet, bytes: number): void {
    if (whole.size > bytes)
      throw new SimulationError(`a ${describePacket(whole)} is over the ${bytes} that fit. Cut it up, or raise mtu.`);
  }

  private record(frame: Packet): void {
    this.#capture?.add(this.now, frame.data ?? headerOf(frame), frame.size);
  }

  private openCapture(): PcapWriter {
    const { out, timebase } = this.run;
    if (out === undefined) throw new InputError(`${this.name} needs an output folder to capture to.`);
    return new PcapWriter(join(out, `${this.name}.pcap`), timebase.ticksPerSecond);
  }
}
