import { describePacket, type Packet, PacketAssembler } from "../../../protocols/index.ts";
import { copyOf, type Recording } from "../../observe/recording.ts";
import type { Script } from "../../replay/script.ts";
import type { Specimen } from "../../replay/specimen.ts";
import { type FunctionOf, HEADER_FIELDS } from "../fields.ts";
import { makerFor } from "../makers.ts";
import { portsOfSort } from "../roles.ts";
import { check } from "./check.ts";
import { attempt, type Examined, packetScriptOf, type Subject } from "./subject.ts";

/** Between the credits of an output that is pushed back hard, in cycles. */
const HARD_SPACING = 16;
const REPLAYED = 2;

type Seen = Packet & { port: number };

const contentsOf = ({ size, data }: Packet): string =>
  data?.some(Boolean) ? Buffer.from(data.buffer, data.byteOffset, size).toString("latin1") : `${size} zeros`;

/** Pairs each whole packet that left with one that came in, or says why that cannot be done. */
function journeysIn({ crossings }: Recording, { ports }: Specimen, isDrained: boolean): [Seen, Seen][] | string {
  const assemblers = ports.map(() => new PacketAssembler());
  const inside = new Map<string, Seen[]>();
  const journeys: [Seen, Seen][] = [];
  for (const { port, isInward, message } of crossings) {
    if (isInward && ports[port].role === "manager") continue;
    const whole = assemblers[port].add(copyOf("packet", message) as Packet);
    if (whole === undefined) continue;
    const [packet, key] = [{ ...whole, port }, contentsOf(whole)];
    const like = inside.get(key) ?? inside.set(key, []).get(key)!;
    if (isInward) like.push(packet);
    else if (like.length === 0) return `${ports[port].name} sent a ${describePacket(packet)} that had not come in`;
    else {
      const same = like.findIndex(
        ({ source, destination }) => source === packet.source && destination === packet.destination,
      );
      journeys.push([like.splice(Math.max(0, same), 1)[0], packet]);
    }
  }
  const [lost] = isDrained ? [...inside.values()].flat() : [];
  return lost ? `a ${describePacket(lost)} that came in at ${ports[lost.port].name} never left` : journeys;
}

/** The same packets with no gaps, into outputs that take them slowly. A design that drops packets when it is full then does. */
function pushedBack(script: Script, { cycle }: Specimen): Script {
  const slow = [{ hold: 0, spacing: Math.round(HARD_SPACING * cycle) }];
  const lanes = script.lanes.map((lane): Script["lanes"][number] => ({
    ...lane,
    steps: lane.steps.map((step) => ({ ...step, gap: 0 })),
    reactions: [[], slow],
  }));
  return { ...script, lanes };
}

/** With random bytes in the packets, unless they have none and the target takes none. */
async function replaysOf(subject: Subject): Promise<Recording[] | undefined> {
  const replays: Recording[] = [];
  for (const recording of subject.recordings.slice(0, REPLAYED)) {
    let script = packetScriptOf(subject, recording, true);
    let played = await attempt(subject, script);
    if (!played && recording.crossings.every(({ isInward, message }) => isInward || !(message as Packet).data))
      played = await attempt(subject, (script = packetScriptOf(subject, recording, false)));
    const pushed = played && (await attempt(subject, pushedBack(script, subject.specimen)));
    if (!played || !pushed) return undefined;
    replays.push(played.recording, pushed.recording);
  }
  return replays;
}

/** A field that the packet did not have may be 0, or stand for one of its addresses. */
function changedField([before, after]: [Seen, Seen]): string | undefined {
  return Object.entries(after.fields ?? {}).find(([name, value]) => {
    const given = before.fields?.[name];
    return given === undefined
      ? ![0, before.source, before.destination].includes(Number(value))
      : BigInt(given) !== BigInt(value);
  })?.[0];
}

/** For a target with packet inputs and outputs alone. Says why it does not pass packets through, if it does not. */
export async function asPacketPassThrough(subject: Subject): Promise<Examined | string> {
  const { specimen, identity, recordings } = subject;
  const replays = await replaysOf(subject);
  if (replays === undefined) return "it fails on packets with other bytes, or under back-pressure";
  const all = [...replays, ...recordings].map((each) => journeysIn(each, specimen, replays.includes(each)));
  const failure = all.find((each) => typeof each === "string");
  if (failure !== undefined) return failure;
  const journeys = (all as [Seen, Seen][][]).slice(0, replays.length).flat();
  if (journeys.length === 0) return "no packet passed through it";
  const keeps = HEADER_FIELDS.filter((field) => journeys.every(([before, after]) => before[field] === after[field]));
  const changed =
    (["source", "destination"] as const).find(
      (field) => !keeps.includes(field) && journeys.some(([, after]) => after[field] !== 0),
    ) ?? journeys.map(changedField).find(Boolean);
  if (changed !== undefined) return `it changes the ${changed} of packets`;

  const outputs = portsOfSort(specimen.ports, "packet manager");
  const tables = specimen.ports.map(() => new Map<number, number>());
  // Packets without data are told apart only by their addresses.
  const routed =
    keeps.includes("source") && keeps.includes("destination") ? (all as [Seen, Seen][][]).flat() : journeys;
  for (const [index, [{ port, destination }, after]] of outputs.length > 1 ? routed.entries() : []) {
    if (!tables[port].has(destination)) tables[port].set(destination, after.port);
    else if (tables[port].get(destination) !== after.port && index < journeys.length)
      return `packets from ${specimen.ports[port].name} to ${destination} leave by more than one port`;
  }
  const routes = tables.map((table) => [...table].sort((a, b) => a[0] - b[0]));
  const found: FunctionOf<"packet-pass-through"> = { is: "packet-pass-through", ...identity, keeps, routes };
  const maker = makerFor(found, undefined, specimen)!;
  const isSupplied = [...replays, ...recordings].every((each) => check(maker, specimen, each).difference === undefined);
  return {
    found,
    findings: [
      `It passes packets on unchanged${outputs.length > 1 ? ", by the port that the destination chooses" : ""}.`,
    ],
    supplies: isSupplied ? outputs : [],
  };
}
