// Carries envelopes between nodes: cuts them into packets, joins those again, and restores their order.
import { Fifo, SimulationError } from "../../core/index.ts";
import { newPacket, type Packet } from "../../protocols/index.ts";
import {
  ANY,
  type Envelope,
  extrasOf,
  type Fragment,
  lagOf,
  type RankState,
  type Request,
  type Site,
} from "./state.ts";
import { addPiece, isPiece, nextPiece, serialised } from "./wire.ts";

export type Deliver = (site: Site, envelope: Envelope) => void;

/** A rank with more counts than this keeps them in a Map. Most have a few neighbours, and a list takes half the memory. */
const MOST_LISTED = 16;

/** Gives the count under `key`, and adds `step` to it. */
function countUnder(state: RankState, key: number, step: number): number {
  const counts = state.sequences ?? [];
  if (counts instanceof Map) {
    const found = counts.get(key) ?? 0;
    counts.set(key, found + step);
    return found;
  }
  for (let at = 0; at < counts.length; at += 2) if (counts[at] === key) return (counts[at + 1] += step) - step;
  const longer = counts.concat(key, step);
  const pairs = (): [number, number][] => longer.flatMap((each, at) => (at % 2 === 0 ? [[each, longer[at + 1]]] : []));
  state.sequences = counts.length < 2 * MOST_LISTED ? longer : new Map(pairs());
  return 0;
}

/** The number that keeps the next message to `node` behind the earlier ones. */
export function nextSequence({ state }: Site, node: number): number {
  return countUnder(state, 2 * node, 1);
}

/** Whether a message of `bytes` would leave whole, at once. */
export function leavesAtOnce({ host, state }: Site, bytes: number): boolean {
  return bytes <= host.params.packetBytes && state.extras?.outbox === undefined && host.canTransmit;
}

/** Sends a message of one packet, ahead of any long ones that are queued. */
export function transmit(site: Site, to: number, envelope: Envelope, bytes: number): void {
  const { host, node } = site;
  const size = host.params.headerBytes + bytes;
  if (!host.serialises) return launch(site, to, size, envelope);
  launch(site, to, nextPiece(serialised(envelope), { node, serial: 0, index: 0, count: 1 }, size)[0]);
}

function launch(site: Site, to: number, contents: Uint8Array | number, payload?: Envelope | Fragment): void {
  const delay = lagOf(site);
  const packet = newPacket(contents, site.node, to, site.host.now + delay);
  packet.payload = payload;
  site.host.transmit(packet, delay);
}

/** Sends an envelope and `bytes` of data, as credits allow. `request` is done when the last packet has left. */
export function enqueue(site: Site, to: number, envelope: Envelope, bytes: number, request?: Request): void {
  const { state } = site;
  const rest = site.host.serialises ? serialised(envelope) : undefined;
  const outgoing = { to, envelope, request, bytes, serial: ++state.serial, sent: 0, rest };
  (extrasOf(state).outbox ??= new Fifo()).push(outgoing);
  drain(site);
}

export function drain(site: Site): void {
  const { host, state, node } = site;
  const { headerBytes, packetBytes } = host.params;
  const outbox = state.extras?.outbox;
  if (outbox === undefined) return;
  for (let first = outbox.peek(); first !== undefined; first = outbox.peek()) {
    if (!host.canTransmit) return;
    const { to, envelope, request, bytes, serial } = first;
    const count = Math.max(1, Math.ceil(bytes / packetBytes));
    const index = first.sent++;
    const isLast = first.sent === count;
    const size = headerBytes + Math.min(packetBytes, bytes - index * packetBytes);
    if (first.rest !== undefined) {
      const [data, rest] = nextPiece(first.rest, { node, serial, index, count }, size);
      first.rest = rest;
      launch(site, to, data);
    } else if (count === 1) launch(site, to, size, envelope);
    else launch(site, to, size, { mpi: "fragment", node, serial, count, envelope: isLast ? envelope : undefined });
    if (!isLast) continue;
    outbox.shift();
    if (request !== undefined) request.isDone = true;
  }
  state.extras!.outbox = undefined;
}

/** Takes a whole packet, and delivers each message that it completes or was holding up. Any other packet is kept. */
export function accept(site: Site, packet: Packet, deliver: Deliver): void {
  const payload = packet.payload as Envelope | Fragment | undefined;
  let envelope: Envelope | undefined;
  if (payload?.mpi !== undefined) envelope = payload.mpi === "fragment" ? joined(site, payload) : payload;
  else if (site.host.serialises && isPiece(packet.data)) envelope = addPiece(site, packet.data);
  else keep(site, packet);
  if (envelope === undefined) return;
  if (envelope.sequence === ANY) return deliver(site, envelope);

  const { state } = site;
  const { node } = envelope;
  let expected = countUnder(state, 2 * node + 1, 0);
  if (envelope.sequence !== expected)
    return void (extrasOf(state).early ??= new Map()).set(`${node}:${envelope.sequence}`, envelope);
  const early = state.extras?.early;
  for (let next: Envelope | undefined = envelope; next !== undefined;) {
    expected = countUnder(state, 2 * node + 1, 1) + 1;
    deliver(site, next);
    next = early?.size ? early.get(`${node}:${expected}`) : undefined;
    if (next !== undefined) early!.delete(`${node}:${expected}`);
  }
}

/** A PortalsNic takes every packet whose payload has the key `portals`, so one that gets here has met none. */
function keep({ state, node }: Site, packet: Packet): void {
  if ((packet.payload as { portals?: string } | undefined)?.portals !== undefined) {
    const what =
      packet.source === node ? "its program makes Portals calls" : `node ${packet.source} sent it a Portals request`;
    throw new SimulationError(`${what}, but it has no PortalsNic. Attach it through withPortalsNics().`);
  }
  (extrasOf(state).packets ??= []).push(packet);
}

function joined({ state }: Site, { node, serial, count, envelope }: Fragment): Envelope | undefined {
  const extras = extrasOf(state);
  const partial = (extras.partial ??= new Map());
  const key = `${node}:${serial}`;
  let message = partial.get(key);
  if (message === undefined) partial.set(key, (message = { count: 0, envelope }));
  message.envelope ??= envelope;
  if (++message.count < count) return undefined;
  partial.delete(key);
  if (partial.size === 0) extras.partial = undefined;
  return message.envelope;
}
