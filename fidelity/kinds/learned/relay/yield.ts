// A stream block without a function: its outputs follow its inputs in number and size, and carry zeros.
import { newPacket, type Packet } from "../../../../protocols/index.ts";
import { leastSquares } from "../../../fit/least-squares.ts";
import type { Behaviour, Emit } from "../../../function/function.ts";
import type { Recording } from "../../../observe/recording.ts";
import { SLACK } from "../clock.ts";
import type { Yield } from "./schema.ts";

/** A simple fraction, if one is near: a run may have ended with packets inside. */
function simplest(value: number): number {
  for (let parts = 1; parts <= 64; parts++) {
    const near = Math.round(value * parts) / parts;
    if (Math.abs(near - value) <= 0.01 * value) return near;
  }
  return value;
}

function sizesIn({ crossings }: Recording, isInput: boolean): number[] {
  const sizes: number[] = [];
  let size = 0;
  for (const { isInward, message } of crossings) {
    if (isInward !== isInput || typeof message === "number") continue;
    size += (message as Packet).size;
    if ((message as Packet).tail) size -= sizes[sizes.push(size) - 1];
  }
  return sizes;
}

const sumOf = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0);

export function yieldIn(recordings: readonly Recording[]): Yield {
  const [ins, outs] = [true, false].map((isInput) => recordings.map((each) => sizesIn(each, isInput)));
  const hasData = recordings.some(({ crossings }) =>
    crossings.some(({ isInward, message }) => !isInward && (message as Packet).data !== undefined),
  );
  const packets = simplest(outs.flat().length / Math.max(1, ins.flat().length));
  if (packets !== 1)
    return {
      packets,
      bytesPerByte: simplest(sumOf(outs.flat()) / Math.max(1, sumOf(ins.flat()))),
      bytesPerPacket: 0,
      hasData,
    };
  const [before, after] = [ins, outs].map((all) =>
    all.flatMap((sizes, at) => sizes.slice(0, Math.min(ins[at].length, outs[at].length))),
  );
  // Where all had one size, the part that does not depend on it is taken to be 0.
  const [slope] = leastSquares([before, before.map(() => 1)], after, [1e-9, 1e-3]);
  const bytesPerByte = slope < 0.002 ? 0 : simplest(slope);
  const bytesPerPacket = Math.round((sumOf(after) - bytesPerByte * sumOf(before)) / Math.max(1, after.length));
  return { packets, bytesPerByte, bytesPerPacket, hasData };
}

export class YieldBehaviour implements Behaviour {
  /** What is owed, and whether an output packet has begun. */
  state = { bytes: 0, packets: 0, isOpen: false };

  constructor(
    private readonly rates: Yield,
    private readonly output: number,
    private readonly emit: Emit,
  ) {}

  take(_: number, message: unknown): void {
    const { state, rates } = this;
    const input = message as Packet;
    state.bytes += rates.bytesPerByte * input.size + (input.head ? rates.bytesPerPacket : 0);
    if (input.tail) state.packets += rates.packets;
    if (state.packets + SLACK < 1 && rates.packets > 0 && rates.packets <= 1 && state.bytes >= 1)
      this.send(input, 1, false);
    for (; state.packets + SLACK >= 1; state.packets--) this.send(input, Math.floor(state.packets + SLACK), true);
  }

  /** Sends one of `count` equal shares of what is owed. */
  private send({ source, destination, createdAt }: Packet, count: number, tail: boolean): void {
    const { state } = this;
    const size = Math.max(0, Math.floor(state.bytes / count + SLACK));
    const part = newPacket(this.rates.hasData ? new Uint8Array(size) : size, source, destination, createdAt);
    part.head = !state.isOpen;
    part.tail = tail;
    state.isOpen = !tail;
    state.bytes -= size;
    this.emit(this.output, part);
  }
}
