// Turns a recording into a script, by working out what each input waited for.
import { Fifo, type Ticks } from "../../core/index.ts";
import { MOST_LANES } from "../../protocols/credits.ts";
import { type MemoryAccess, type Packet, SparseStore } from "../../protocols/index.ts";
import type { PacketInputOptions } from "../../protocols/packet/ports.ts";
import { OpenAccesses } from "../observe/meter.ts";
import type { Crossing, Recording } from "../observe/recording.ts";
import { emptyLane, type Lane, type Patch, type Reaction, type Script, type Step } from "./script.ts";
import type { Specimen, SpecimenPort } from "./specimen.ts";

/** A replay may be silent, and a poll may last, this many times as long as in the recording. */
const SLOWDOWN = 200;
const LEAST_PATIENCE_CYCLES = 100_000;

const accessOf = ({ message }: Crossing): MemoryAccess => message as MemoryAccess;
const isAnswered = ({ protocol, role }: SpecimenPort): boolean =>
  role === "subordinate" && /^(memory|work)$/.test(protocol);

/**
 * Finds the polling loops at a memory subordinate: lone reads of one address, of which the last differs in bits that all the
 * others agreed on. Each becomes its first read and last answer.
 */
function withoutPolls(own: Crossing[], polls: Map<Crossing, Step["poll"]>, latency: Ticks): Crossing[] {
  const kept: Crossing[] = [];
  for (let at = 0, open = 0; at < own.length;) {
    const first = accessOf(own[at]);
    const isRepeat = (index: number): boolean =>
      own[index]?.isInward &&
      own[index + 1]?.isInward === false &&
      accessOf(own[index]).op === "read" &&
      accessOf(own[index]).address === first.address &&
      accessOf(own[index]).data.length === first.data.length;
    let end = at;
    while (open === 0 && isRepeat(end)) end += 2;
    const answers = own.slice(at, end).flatMap((each) => (each.isInward ? [] : [accessOf(each).data]));
    const value = answers.pop();
    const mask = value?.map((byte, index) => answers.reduce((bits, data) => bits & (data[index] ^ byte), 0xff));
    if (answers.length > 0 && mask!.some((bits) => bits !== 0)) {
      const period = Math.max(0, own[end - 2].time - own[end - 3].time - 2 * latency);
      polls.set(own[at], { mask: mask!, value: value!, period, most: SLOWDOWN * (answers.length + 1) });
      kept.push(own[at], own[end - 1]);
    } else {
      if (end === at) open += own[end++].isInward ? 1 : -1;
      for (let index = at; index < end; index++) kept.push(own[index]);
    }
    at = end;
  }
  return kept;
}

/** Whether inputs at one port may have waited for outputs at another, or at the same. */
function mayAwait(input: SpecimenPort, output: SpecimenPort): boolean {
  if (output.protocol === "signal") return output.role === "manager";
  return isAnswered(input) ? input === output : isAnswered(output);
}

/** An input follows the newest output that its sender can have seen, unless the input before it could too. */
function stepsAt(
  port: number,
  ports: readonly SpecimenPort[],
  inputs: readonly Crossing[],
  outputs: readonly Ticks[][],
  polls: Map<Crossing, Step["poll"]>,
): Step[] {
  const own = ports[port];
  const causes = ports.flatMap((each, at) => (mayAwait(own, each) && outputs[at].length > 0 ? [{ at, seen: 0 }] : []));
  let lastSent = 0;
  return inputs.map((crossing) => {
    const sent = Math.max(0, crossing.time - own.latency);
    const step: Step = { message: crossing.message, gap: sent - lastSent, awaits: 0, count: 0, delay: 0 };
    let newest = -1;
    for (const cause of causes) {
      const [times, { latency }, before] = [outputs[cause.at], ports[cause.at], cause.seen];
      while (cause.seen < times.length && times[cause.seen] + latency <= sent) cause.seen++;
      const time = times[cause.seen - 1] + latency;
      if (cause.seen === before || time <= newest) continue;
      newest = time;
      Object.assign(step, { gap: 0, awaits: cause.at, count: cause.seen, delay: sent - time });
    }
    lastSent = sent;
    return Object.assign(step, { poll: polls.get(crossing), recordedAt: crossing.time });
  });
}

/** How long a memory took over each of the target's requests. */
function noteAnswers(own: readonly Crossing[], lane: Lane, latency: Ticks): void {
  const open = new OpenAccesses<[Reaction, Ticks]>();
  for (const crossing of own) {
    const access = accessOf(crossing);
    if (crossing.isInward) {
      const [reaction, sent] = open.take(access) ?? [];
      if (reaction) reaction.hold = Math.max(0, crossing.time - sent! - 2 * latency);
      if (access.status === "unmapped" || access.status === "failed") lane.refusals.set(access.address, access.status);
    } else {
      const list = lane.reactions[Number(access.op !== "read")];
      // One that was never answered is taken to be like the last.
      list.push({ hold: list.at(-1)?.hold ?? 0, spacing: 0 });
      open.add(access, [list.at(-1)!, crossing.time]);
    }
  }
}

function noteKernels(own: readonly Crossing[], lane: Lane, latency: Ticks): void {
  own.forEach(({ isInward, time }, index) => {
    if (isInward) lane.reactions[1].push({ hold: Math.max(0, time - own[index - 1].time - 2 * latency), spacing: 0 });
  });
}

/** The back-pressure on a packet output. A packet that came while the last was held waited its turn. */
function noteCredits(own: readonly Crossing[], lane: Lane, { latency, peer }: SpecimenPort): void {
  const creditBytes = Number((peer.options as PacketInputOptions).creditBytes ?? 0);
  const held: Fifo<{ reaction: Reaction; arrival: Ticks; owed: number }>[] = [];
  let [lastRelease, leastHold] = [-Infinity, Infinity];
  for (const { isInward, time, message } of own) {
    if (!isInward) {
      const { channel, size } = message as Packet;
      const owed = creditBytes === 0 ? 1 : Math.max(1, Math.ceil(size / creditBytes));
      lane.reactions[1].push({ hold: 0, spacing: 0 });
      (held[channel] ??= new Fifo()).push({ reaction: lane.reactions[1].at(-1)!, arrival: time + latency, owed });
      continue;
    }
    const waiting = held[(message as number) % MOST_LANES];
    for (let count = Math.floor((message as number) / MOST_LANES); count > 0 && waiting?.length; count--) {
      if (--waiting.peek()!.owed > 0) continue;
      const { reaction, arrival } = waiting.shift()!;
      const release = Math.max(arrival, time - latency);
      leastHold = Math.min(leastHold, release - arrival);
      if (lastRelease > arrival) Object.assign(reaction, { hold: leastHold, spacing: release - lastRelease });
      else reaction.hold = release - arrival;
      lastRelease = release;
    }
  }
}

/** What the target read and had not written itself. Changes are put at the last input before them that was no read. */
function contentsOf(crossings: readonly Crossing[], ports: readonly SpecimenPort[], lanes: readonly Lane[]): Patch[] {
  const prompts = lanes
    .flatMap(({ steps }) => steps.filter(({ message }) => (message as MemoryAccess).op !== "read"))
    .sort((a, b) => a.recordedAt! - b.recordedAt!);
  const images = ports.map(() => ({
    bytes: new SparseStore(),
    known: new SparseStore(),
    open: new OpenAccesses<number>(),
  }));
  const contents: Patch[] = [];
  let prompted = 0;
  for (const crossing of crossings) {
    const { port, isInward, time } = crossing;
    if (ports[port].protocol !== "memory" || ports[port].role !== "manager") continue;
    const { op, address, data, enables } = accessOf(crossing);
    const { bytes, known, open } = images[port];
    while (prompted < prompts.length && prompts[prompted].recordedAt! <= time) prompted++;
    if (op === "read" && !isInward) open.add(accessOf(crossing), prompted - 1);
    if (op !== (isInward ? "read" : "write")) continue;
    const prompt = isInward ? prompts[open.take(accessOf(crossing)) ?? -1] : undefined;
    if (isInward && Buffer.compare(bytes.read(address, new Uint8Array(data.length)), data) !== 0) {
      if (!known.read(address, new Uint8Array(data.length)).includes(1)) contents.push({ port, address, data });
      else if (prompt) (prompt.patches ??= []).push({ port, address, data });
    }
    bytes.write(address, data, enables);
    known.write(address, new Uint8Array(data.length).fill(1), enables);
  }
  return contents;
}

export function transcribe({ crossings, loads }: Recording, { ports, cycle }: Specimen): Script {
  const byPort = ports.map((): Crossing[] => []);
  for (const crossing of crossings) byPort[crossing.port].push(crossing);
  const polls = new Map<Crossing, Step["poll"]>();
  ports.forEach(({ protocol, role, latency }, port) => {
    if (protocol === "memory" && role === "subordinate") byPort[port] = withoutPolls(byPort[port], polls, latency);
  });
  const outputs = byPort.map((own, port) =>
    own.flatMap(({ isInward, time, message }) =>
      isInward || (ports[port].protocol === "packet" && !(message as Packet).tail) ? [] : time,
    ),
  );
  const lanes = ports.map((own, port) => {
    const lane = emptyLane();
    const inputs = byPort[port].filter(({ isInward }) => isInward);
    if (own.role === "subordinate") lane.steps = stepsAt(port, ports, inputs, outputs, polls);
    else if (own.protocol === "memory") noteAnswers(byPort[port], lane, own.latency);
    else if (own.protocol === "work") noteKernels(byPort[port], lane, own.latency);
    else lane.expected = outputs[port].length;
    if (own.protocol === "packet" && own.role === "manager") noteCredits(byPort[port], lane, own);
    return lane;
  });
  const silence = crossings.reduce((most, { time }, at) => Math.max(most, time - (crossings[at - 1]?.time ?? 0)), 0);
  const patience = Math.ceil(Math.max(SLOWDOWN * silence, LEAST_PATIENCE_CYCLES * cycle));
  return { lanes, loads, contents: contentsOf(crossings, ports, lanes), patience };
}
