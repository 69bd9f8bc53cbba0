import { Fifo, model, param, type PortRef, type Scope, SimulationError, system, timer } from "../../core/index.ts";
import type { ContractCase } from "../memory/contract.ts";
import { describePacket, newPacket, type Packet, PacketAssembler, partsOf } from "./packet.ts";
import { packet } from "./ports.ts";

interface Trial {
  /** The largest packet, in bytes. */
  largest: number;
  /** Packets are sent in parts of up to this many bytes. */
  parts?: number;
  /** Up to this many nanoseconds pass between messages. */
  gaps?: number;
  /** The receiver has one credit a channel, and keeps it for up to this many nanoseconds. */
  holds?: number;
  /** The receiver keeps channel 0 blocked until all the others' packets have come. */
  blocks?: boolean;
}

const TRIALS: Record<string, Trial> = {
  "small packets arrive whole and in order": { largest: 16, gaps: 20 },
  "long packets arrive whole": { largest: 1500, gaps: 3 },
  "packets that are sent in parts arrive whole": { largest: 100, parts: 13, gaps: 3 },
  "a flood beyond the credits loses nothing": { largest: 200, parts: 1 },
  "a slow receiver loses nothing": { largest: 64, holds: 8 },
  "a blocked channel holds up no other": { largest: 64, holds: 1, blocks: true },
};

/** What the subject is able to carry. */
export interface PacketContractOptions {
  /** The size of every packet and part is a multiple of this; 1 by default. */
  multipleOf?: number;
  /** False if it keeps only the order of the bytes, and not where packets end. */
  frames?: boolean;
  /** Sources and destinations are below this; 1 by default. */
  addresses?: number;
  /** How many virtual channels it keeps apart; 1 by default. */
  channels?: number;
  /** How many packets a trial sends. */
  packets?: number;
}

class PacketTester extends model({
  help: "Drives one trial of the packet contract.",
  params: {
    trial: param.policy<Trial>(Object.keys(TRIALS)[0], TRIALS, "The trial."),
    multipleOf: param.integer(1, "The grain of sizes.", { min: 1 }),
    frames: param.boolean(true, "Whether packets keep their ends."),
    addresses: param.integer(1, "How many addresses are used.", { min: 1 }),
    channels: param.integer(1, "How many channels are used.", { min: 1 }),
    packets: param.integer(60, "How many packets are sent.", { min: 1 }),
  },
  ports: {
    out: packet.output("To the subject."),
    in: packet.input("From the subject.", {
      channels: "channels",
      credits: ({ trial }: { trial: Trial }) => (trial.holds ? 1 : 0),
      holds: true,
    }),
  },
  timers: { release: timer<number>("A channel's message has been held for long enough.") },
  state: () => ({
    /** By flow: the packets that are still to come. */
    expected: new Map<string, Fifo<Uint8Array>>(),
    /** By flow: how many bytes of its oldest packet have come. */
    matched: new Map<string, number>(),
    assembler: new PacketAssembler(),
    /** By channel. */
    packetsLeft: [] as number[],
    blocked: 0,
  }),
  workload: true,
}) {
  override setup(): void {
    const { params, state, random } = this;
    const { trial, multipleOf } = params;
    const sizeUpTo = (most: number): number => multipleOf * (1 + random.below(Math.ceil(most / multipleOf)));
    state.packetsLeft = new Array<number>(params.channels).fill(0);
    for (let count = 0, delay = 0; count < params.packets; count++) {
      const data = random.fill(new Uint8Array(sizeUpTo(trial.largest)));
      const whole = newPacket(data, random.below(params.addresses), random.below(params.addresses));
      whole.channel = random.below(params.channels);
      const flow = flowOf(whole);
      if (!state.expected.has(flow)) state.expected.set(flow, new Fifo());
      state.expected.get(flow)!.push(data.slice());
      state.packetsLeft[whole.channel]++;
      for (const part of partsOf(whole, trial.parts ? sizeUpTo(trial.parts) : Infinity))
        this.ports.out.send(part, (delay += this.upTo(trial.gaps)));
    }
  }

  onIn(part: Packet): void {
    const { params, state } = this;
    const { channel } = part;
    const arrived = params.frames ? state.assembler.add(part) : part;
    if (arrived !== undefined) this.check(arrived);
    const isBlocking = params.trial.blocks && state.packetsLeft.some((left, index) => index > 0 && left > 0);
    if (channel === 0 && isBlocking) state.blocked++;
    else this.timers.release.after(this.upTo(params.trial.holds), channel);
    for (; !isBlocking && state.blocked > 0; state.blocked--) this.onRelease(0);
    if (state.packetsLeft.every((left) => left === 0)) this.done();
  }

  onRelease(channel: number): void {
    this.ports.in.release(channel);
  }

  override waitingFor(): string | undefined {
    const left = this.state.packetsLeft.reduce((sum, count) => sum + count, 0);
    return left > 0 ? `${left} more packets` : undefined;
  }

  private check(arrived: Packet): void {
    const { state } = this;
    const fail = (cause: string): never => {
      throw new SimulationError(`a ${describePacket(arrived)} came on channel ${arrived.channel}, ${cause}.`);
    };
    const flow = flowOf(arrived);
    const queue = state.expected.get(flow);
    const data = arrived.data ?? fail("with no data");
    if (this.params.frames && queue?.length && queue.peek()!.length !== data.length)
      fail(`where one of ${queue.peek()!.length} bytes was due`);
    data.forEach((byte, index) => {
      const due = queue?.peek() ?? fail("and nothing more was sent that way");
      const position = state.matched.get(flow) ?? 0;
      if (byte !== due[position]) fail(`with ${byte} as byte ${index}, where ${due[position]} was sent`);
      state.matched.set(flow, (position + 1) % due.length);
      if (position + 1 < due.length) return;
      queue!.shift();
      state.packetsLeft[arrived.channel]--;
    });
  }

  private upTo(nanoseconds = 0): number {
    return this.run.timebase.ticks(`${this.random.below(nanoseconds + 1)}ns`);
  }
}

const flowOf = ({ channel, source, destination }: Packet): string => `${channel} ${source} ${destination}`;

/**
 * The rules that anything which carries packets without loss must keep: those of one channel, source and destination
 * come out intact and in order, however they are cut into parts. `subject` adds it to a system and returns its ports.
 */
export function packetContract(
  subject: (sys: Scope) => { input: PortRef<"packet", "subordinate">; output: PortRef<"packet", "manager"> },
  options: PacketContractOptions = {},
): ContractCase[] {
  const names = Object.keys(TRIALS).filter((name) => !TRIALS[name].blocks || (options.channels ?? 1) > 1);
  return names.map((name) => ({
    name,
    system: system({}, (sys) => {
      const { input, output } = subject(sys);
      const tester = sys.add("tester", PacketTester, { trial: name, ...options });
      sys.connect(tester.out, input, "1ns");
      sys.connect(output, tester.in, "1ns");
    }),
  }));
}
