// First values for a relay's times, from the shortest that its recordings show.
import type { MemoryAccess, Packet } from "../../../../protocols/index.ts";
import { leastSquares } from "../../../fit/least-squares.ts";
import type { Recording } from "../../../observe/recording.ts";
import type { Specimen } from "../../../replay/specimen.ts";
import { bytesOf, type Length, type Relay, sideOf } from "./schema.ts";

/** For each size, the least time that was seen. */
class Floor {
  private readonly least = new Map<number, number>();

  add(bytes: number, time: number): void {
    this.least.set(bytes, Math.min(time, this.least.get(bytes) ?? Infinity));
  }

  /** A line through those, with neither part below 0. */
  fit(length: Length): void {
    const [sizes, times] = [[...this.least.keys()], [...this.least.values()]];
    const [slope] = leastSquares([sizes, sizes.map(() => 1)], times, [1e-3, 1e-9]);
    const ratios = sizes.map((bytes, at) => (bytes > 0 ? times[at] / bytes : Infinity));
    length.perByte = sizes.length > 1 ? Math.max(0, Math.min(slope, ...ratios)) : 0;
    length.cycles = Math.max(0, Math.min(...sizes.map((bytes, at) => times[at] - length.perByte * bytes)));
  }
}

interface Event {
  lane: number;
  bytes: number;
  time: number;
}

/** Sets them. In the `sparse` recordings, an output is taken to follow from the last input with its address, or else from the latest. */
export function estimate(
  relay: Relay,
  { ports, cycle }: Specimen,
  all: readonly Recording[],
  sparse: readonly Recording[],
): void {
  const floors = new Map<Length, Floor>();
  const note = (length: Length, bytes: number, time: number): void =>
    (floors.get(length) ?? floors.set(length, new Floor()).get(length)!).add(bytes, time);
  for (const recording of all) {
    const [sent, released] = [new Map<string, Event>(), ports.map(() => -Infinity)];
    const held = ports.map((): Event[] => []);
    const byAddress = new Map<number | undefined, Event>();
    let latest: Event | undefined;
    for (const { port, isInward, message, time: ticks } of recording.crossings) {
      const { protocol } = ports[port];
      const time = relay.isClocked && isInward ? Math.ceil(ticks / cycle) : ticks / cycle;
      if (protocol === "packet" && typeof message === "number") {
        const own = isInward ? undefined : held[port].shift();
        const parts = Math.max(1, relay.takenBytes && Math.ceil((own?.bytes ?? 0) / relay.takenBytes));
        if (own && released[port] >= own.time)
          note(relay.inputs[own.lane], parts > 1 ? 0 : own.bytes, (time - released[port]) / parts);
        if (own) released[port] = time;
        continue;
      }
      const event = {
        lane: 2 * relay.ports[port].group + sideOf(protocol, message),
        bytes: bytesOf(protocol, message),
        time,
      };
      const { address } = message as Partial<MemoryAccess>;
      if (isInward) {
        byAddress.set(address, (latest = event));
        if (protocol === "packet") held[port].push(event);
        continue;
      }
      const [key, isPart] = [`${port} ${event.lane}`, protocol === "packet" && !(message as Packet).head];
      const last = sent.get(key);
      if (last && (isPart || relay.ports[port].partBytes === 0))
        note(relay.outputs[event.lane], isPart ? 0 : last.bytes, time - last.time);
      sent.set(key, event);
      const cause = (protocol === "memory" && byAddress.get(address)) || latest;
      byAddress.delete(address);
      if (cause && !isPart && sparse.includes(recording))
        note(relay.paths[cause.lane][event.lane], relay.takenBytes > 0 ? 0 : cause.bytes, time - cause.time);
      latest = undefined;
    }
  }
  for (const length of [relay.inputs, relay.outputs, ...relay.paths].flat())
    Object.assign(length, { cycles: 0, perByte: 0 });
  floors.forEach((floor, length) => floor.fit(length));
}
