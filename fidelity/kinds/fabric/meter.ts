import type { Distribution, Ticks } from "../../../core/index.ts";
import type { Packet } from "../../../protocols/index.ts";
import type { Tap } from "../../../runtime/options.ts";
import type { Tapper } from "../../surrogate.ts";

/**
 * Times packets from the head's coming into a network to the tail's leaving it. Tags do not pass through RTL, so those of
 * one source and destination are taken to keep their order; where they do not, the mean is still exact.
 */
export class Meter implements Tap {
  /** By source: the destination and time of each packet on its way, the oldest first. */
  private readonly open = new Map<number, number[]>();

  constructor(private readonly latency: Distribution) {}

  received(message: unknown, time: Ticks): void {
    const { head, source, destination } = message as Packet;
    if (!head) return;
    const open = this.open.get(source);
    if (open === undefined) this.open.set(source, [destination, time]);
    else open.push(destination, time);
  }

  sent(message: unknown, time: Ticks): void {
    const { tail, source, destination } = message as Packet;
    const open = tail ? this.open.get(source) : undefined;
    if (open === undefined) return;
    let at = 0;
    while (at < open.length && open[at] !== destination) at += 2;
    if (at === open.length) return;
    this.latency.add(time - open[at + 1]);
    for (; at + 2 < open.length; at++) open[at] = open[at + 2];
    open.pop();
    open.pop();
  }
}

/** Gives each target a Meter. */
export function meterInto(latency: Distribution): Tapper {
  const meters: Meter[] = [];
  return (_target, _port, index) => (meters[index] ??= new Meter(latency));
}
