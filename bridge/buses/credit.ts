import { Fifo, InputError } from "../../core/index.ts";
import { packet, type CreditGrant, type Packet, type PacketInput, type PacketOutput } from "../../protocols/index.ts";
import type { Adapter, AdapterContext, PinGroup } from "../engine/adapter.ts";
import type { Receiver, Sender } from "../engine/channel.ts";
import type { Pin } from "../engine/pin.ts";
import { Beat, beatBytesOf, checkBeatPins, payloadOf, type BeatPins } from "./beats.ts";
import { wholeNumber, type BusKind } from "./bus.ts";
import { Monitor, MONITOR_SETTINGS, type MonitorState } from "./monitor.ts";
import { refusing, unused } from "./unconnected.ts";

const FLIT: BeatPins = { data: "data", head: "head", tail: "tail", source: "src", destination: "dest", channel: "vc" };
const MOST_CHANNELS = 32;

/** `credit` has a bit for each channel, or one bit with the channel's number on `creditvc`. */
function channelsOf({ pins, settings }: Pick<PinGroup, "pins" | "settings">): number {
  const most = pins.creditvc ? 2 ** pins.creditvc.width : pins.credit.width;
  const channels = (settings?.channels as number | undefined) ?? most;
  if (channels > Math.min(most, MOST_CHANNELS))
    throw new InputError(
      `it has ${channels} channels, but its credit pins serve ${most}, and the limit is ${MOST_CHANNELS}.`,
    );
  if (channels > 2 ** (pins.vc?.width ?? 0))
    throw new InputError(`its credits are for ${channels} channels, but it has no vc pin that tells so many apart.`);
  return channels;
}

/** What the sender starts with on each channel. 0 means that the receiver hands them out after reset. */
const creditsOf = ({ settings }: Pick<PinGroup, "settings">): number | undefined =>
  settings?.credits as number | undefined;

const askForCredits = (name: string): string =>
  `the pins do not tell how many flits ${name} buffers on each channel. ` +
  `Say buses: { ${name}: { credits: 4 } }, or credits: 0 if the design hands them out after reset.`;

const perChannel = <T>(group: PinGroup, make: () => T): T[] => Array.from({ length: channelsOf(group) }, make);

/** A bit for each channel that has a credit on the pins. */
const channelsOn = (credit: Pin, number: Pin): number => credit.get() << number.get();
const lowestBit = (bits: number): number => 31 - Math.clz32(bits & -bits);

interface Lane {
  /** The messages with flits still to be sent, and how far the oldest has got. */
  waiting: Fifo<Packet>;
  offset: number;
  /** The room in the design's buffer. */
  credits: number;
}

/** Feeds flits to a design, and hands its credits on to the Link, so that the sender sees the design's own buffers. */
class FlitFeed implements Adapter<Packet> {
  state: { lanes: Lane[]; nextLane: number; monitor: MonitorState };
  private readonly monitor: Monitor;
  private readonly sender: Sender;
  private readonly beat: Beat;
  private readonly creditPin: Pin;
  private readonly creditVc: Pin;
  private readonly depth: number;

  constructor(private readonly context: AdapterContext<PacketInput>) {
    const { group } = context;
    if (creditsOf(group) === undefined) throw new InputError(askForCredits(group.name));
    this.depth = creditsOf(group) ?? 0;
    this.monitor = new Monitor(context, this);
    this.sender = this.monitor.sender("valid", "", payloadOf(group, FLIT));
    this.beat = new Beat(context, this.sender.beat, true);
    [this.creditPin, this.creditVc] = [context.pin("credit"), context.pin("creditvc")];
    context.watch(this.creditPin);
    const lanes = perChannel(group, () => ({ waiting: new Fifo<Packet>(), offset: 0, credits: this.depth }));
    this.state = { lanes, nextLane: 0, monitor: this.monitor.firstState() };
  }

  start(): void {
    this.monitor.start();
  }

  receive(message: Packet): void {
    this.beat.check(message);
    if (this.waitingFor() === undefined) this.monitor.expectAnswer();
    this.state.lanes[message.channel].waiting.push(message);
    this.refill();
  }

  edge(): void {
    for (let rest = channelsOn(this.creditPin, this.creditVc); rest !== 0; rest &= rest - 1)
      this.takeCredit(lowestBit(rest));
    this.refill();
    this.monitor.edge();
  }

  waitingFor(): string | undefined {
    const channel = this.state.lanes.findIndex(({ waiting }) => waiting.length > 0);
    return channel < 0 ? undefined : `a credit for channel ${channel}`;
  }

  private takeCredit(channel: number): void {
    const { context, depth } = this;
    const lane = this.state.lanes[channel];
    if (lane === undefined || (depth > 0 && lane.credits === depth))
      return this.monitor.violation(`credit was high for channel ${channel}, in which the design holds no flit`);
    lane.credits++;
    if (depth > 0) context.port.release(channel, 0, context.delay);
    this.monitor.expectAnswer();
  }

  /** Queues flits from the channels in turn. */
  private refill(): void {
    const { state, sender, context } = this;
    const { lanes } = state;
    for (let index = state.nextLane, idle = 0; idle < lanes.length && sender.hasRoom; idle++) {
      const lane = lanes[index];
      index = index + 1 === lanes.length ? 0 : index + 1;
      const message = lane.credits > 0 ? lane.waiting.peek() : undefined;
      if (message === undefined) continue;
      lane.credits--;
      lane.offset = this.beat.put(message, lane.offset);
      sender.push();
      if (this.depth === 0) context.port.release(message.channel, 0, context.delay);
      if (lane.offset === message.size) {
        lane.offset = 0;
        lane.waiting.shift();
      }
      state.nextLane = index;
      idle = -1;
    }
    sender.wakeBelow(sender.hasRoom ? 0 : 2);
  }
}

interface Account {
  /** The flits for which the design has had no credit back, and how many of those credits are ready to go. */
  unreturned: number;
  due: number;
  /** How many credits the design has in all, if that is known. */
  most: number;
  isInPacket: boolean;
}

/** Takes a design's flits, and gives it a credit for each that the Link's receiver releases. */
class FlitDrain implements Adapter {
  state: { accounts: Account[]; nextLane: number; monitor: MonitorState };
  private readonly monitor: Monitor;
  private readonly receiver: Receiver;
  private readonly beat: Beat;
  private readonly creditPin: Pin;
  private readonly creditVc: Pin;

  constructor(private readonly context: AdapterContext<PacketOutput>) {
    this.monitor = new Monitor(context, this);
    this.receiver = context.receiver("valid", "", payloadOf(context.group, FLIT));
    this.beat = new Beat(context, this.receiver.beat, false);
    [this.creditPin, this.creditVc] = [context.pin("credit"), context.pin("creditvc")];
    context.watch(this.creditPin);
    const accounts = perChannel(context.group, () => ({ unreturned: 0, due: 0, most: Infinity, isInPacket: false }));
    this.state = { accounts, nextLane: 0, monitor: this.monitor.firstState() };
  }

  setup(): void {
    const { port, group } = this.context;
    this.state.accounts.forEach((account, channel) => {
      const handedOut =
        creditsOf(group) === 0 ? Math.floor(port.credits(channel) / port.creditsFor(this.beat.size)) : 0;
      account.unreturned += handedOut;
      account.due += handedOut;
      account.most = handedOut || (creditsOf(group) ?? Infinity);
    });
    this.monitor.start();
    this.driveReady();
  }

  receive(): void {}

  credit({ channel, credits }: CreditGrant): void {
    const account = this.state.accounts[channel];
    if (account === undefined || credits < 0) return;
    const perFlit = this.context.port.creditsFor(this.beat.size);
    account.due = Math.min(account.unreturned, account.due + Math.floor(credits / perFlit));
    this.driveReady();
  }

  driveReady(): void {
    const { accounts, nextLane } = this.state;
    const isNumbered = this.creditVc.width > 0;
    let bits = 0;
    for (let step = 0; step < accounts.length && !(isNumbered && bits !== 0); step++) {
      const channel = (nextLane + step) % accounts.length;
      if (accounts[channel].due === 0 || !this.monitor.allows()) continue;
      bits |= isNumbered ? 1 : 1 << channel;
      this.creditVc.set(channel);
    }
    this.creditPin.set(bits >>> 0);
  }

  edge(): void {
    const { receiver, context, state } = this;
    if (this.creditPin.get() !== 0) {
      for (let rest = channelsOn(this.creditPin, this.creditVc); rest !== 0; rest &= rest - 1) {
        const channel = lowestBit(rest);
        state.accounts[channel].due--;
        state.accounts[channel].unreturned--;
        state.nextLane = channel + 1;
      }
      this.driveReady();
    }
    // Flits second: a design may spend a credit in the cycle in which it gets it.
    for (; receiver.length > 0; receiver.shift()) {
      const flit = this.beat.take();
      this.account(flit);
      context.port.send(flit, context.delay);
    }
    this.monitor.edge();
  }

  waitingFor(): undefined {}

  private account(flit: Packet): void {
    const { context, monitor } = this;
    const { channel } = flit;
    const account = this.state.accounts[channel] ?? context.fail(`vc was ${channel}, and there is no such channel`);
    if (account.unreturned++ >= account.most)
      monitor.violation(`valid was high on channel ${channel}, for which the design has no credit`);
    const { head, tail } = this.beat.pins;
    if (head.width > 0 && tail.width > 0 && flit.head === account.isInPacket)
      monitor.violation(
        `head was ${flit.head ? "high in the middle" : "low at the start"} of a packet on channel ${channel}`,
      );
    if (head.width === 0) flit.head = !account.isInPacket;
    account.isInPacket = !flit.tail;
  }
}

export const CREDIT: BusKind = {
  kind: "credit",
  defaultName: "flit",
  pins: {
    valid: { from: "manager", spellings: ["valid", "vld", "flitvalid"], isCommon: true },
    data: { from: "manager", spellings: ["data", "flit", "flitdata", "bits", "payload"] },
    vc: { from: "manager", spellings: ["vc", "vcid", "flitvc"] },
    head: { from: "manager", spellings: ["head", "first", "sop", "ishead", "flithead"] },
    tail: { from: "manager", spellings: ["tail", "last", "eop", "istail", "flittail"] },
    src: { from: "manager", spellings: ["src", "source", "flitsrc"] },
    dest: { from: "manager", spellings: ["dest", "dst", "destination", "flitdest"] },
    credit: { from: "subordinate", spellings: ["credit", "credits", "creditvalid", "creditreturn", "yummy"] },
    creditvc: { from: "subordinate", spellings: ["creditvc", "creditid"] },
  },
  requires: [["valid", "credit"]],
  data: ["data"],
  hasFields: true,
  settings: { ...MONITOR_SETTINGS, credits: wholeNumber(0, 2 ** 30), channels: wholeNumber(1, MOST_CHANNELS) },
  note: (bus) => (bus.role === "subordinate" && creditsOf(bus) === undefined ? askForCredits(bus.name) : undefined),
  adapters: {
    subordinate: {
      port(group, options) {
        checkBeatPins(group, FLIT);
        const terms = { channels: channelsOf(group), credits: creditsOf(group), creditBytes: beatBytesOf(group, FLIT) };
        return packet.input("The flits that the design is sent.", { ...options, ...terms, holds: true });
      },
      create: (context: AdapterContext<PacketInput>) => (context.port.connected ? new FlitFeed(context) : unused()),
    },
    manager: {
      port(group, options) {
        checkBeatPins(group, FLIT);
        channelsOf(group);
        return packet.output("The flits that the design sends.", options);
      },
      create: (context: AdapterContext<PacketOutput>) =>
        context.port.connected ? new FlitDrain(context) : refusing(context, ["valid"]),
    },
  },
};
