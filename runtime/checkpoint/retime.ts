import type { LinkSpec } from "../../core/graph.ts";
import { Envelope, lastByteTick } from "../../core/port.ts";
import type { Ticks } from "../../core/time.ts";
import type { Pending } from "./parts.ts";

export interface Retimed {
  /** In the order in which they were to arrive before. */
  arriving: Pending[];
  /** When the Link will have sent them all. */
  freeAt: number;
  /** How many would have arrived before `now`, and arrive then instead. */
  overdue: number;
}

/**
 * Times the messages in one direction of a Link as if it changed at `now`. Each has the new latency from when it left.
 * Bytes that have not left yet go at the new bandwidth, in their order.
 */
export function retime(arriving: readonly Pending[], before: LinkSpec, after: LinkSpec, now: Ticks): Retimed {
  const resent = new Map<unknown, Envelope>();
  let freeAt = 0;
  const envelopes = arriving.map(([, cargo]) => cargo).filter((cargo) => cargo instanceof Envelope);
  for (const envelope of after.bytesPerTick === before.bytesPerTick ? [] : envelopes) {
    const { message, readyAt, bytes, sentAt } = envelope;
    if (sentAt <= now) continue;
    const left = Math.min(bytes, (sentAt - now) * before.bytesPerTick);
    freeAt = Math.max(freeAt, readyAt, now) + (after.bytesPerTick === 0 ? 0 : left / after.bytesPerTick);
    resent.set(envelope, new Envelope(message, readyAt, left, freeAt));
  }

  let overdue = 0;
  const retimed = arriving.map(([arrival, cargo]): Pending => {
    const envelope = resent.get(cargo);
    const time = (envelope ? lastByteTick(envelope.sentAt) : arrival - before.latency) + after.latency;
    if (time < now) overdue++;
    return [Math.max(time, now), envelope ?? cargo];
  });
  return { arriving: retimed, freeAt, overdue };
}
