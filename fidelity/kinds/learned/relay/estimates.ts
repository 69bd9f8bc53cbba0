// First values for a relay's times, from the shortest that its recordings show.
import { Fifo } from "../../../../core/index.ts";
import type { MemoryAccess, Packet } from "../../../../protocols/index.ts";
import { leastSquares } from "../../../fit/least-squares.ts";
import type { Recording } from "../../../observe/recording.ts";
import type { Specimen } from "../../../replay/specimen.ts";
import { bytesOf, type Length, type Relay, sideOf } from "./schema.ts";

const MOST_OPEN = 64;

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
  port: number;
  lane: number;
  bytes: number;
  time: number;
}

class Estimates {
  readonly floors = new Map<Length, Floor>();

  constructor(
    private readonly relay: Relay,
    private readonly specimen: Specimen,
  ) {}

  /** An output is taken to follow from the last input with its address, or else, if inputs are sparse, from the latest. */
  read({ crossings }: Recording, isSparse: boolean): void {
    const { relay } = this;
    const { ports, cycle } = this.specimen;
    const [sent, caused] = [new Map<number, Event>(), new Map<number, Event>()];
    const packets = new Fifo<Event>();
    // Requests and responses that have come in, and of which nothing has yet gone out.
    const byAddress = new Map<string, Event[]>();
    let latest: Event | undefined;
    for (const { port, isInward, message, time: ticks } of crossings) {
      const { protocol } = ports[port];
      const time = relay.isClocked && isInward ? Math.ceil(ticks / cycle) : ticks / cycle;
      if (protocol === "packet" && typeof message === "number") continue;
      const lane = 2 * relay.ports[port].group + sideOf(protocol, message);
      const event = { port, lane, bytes: bytesOf(protocol, message), time };
      const { address, op, status } = message as Partial<MemoryAccess>;
      const key = `${address} ${op} ${status === "pending"}`;
      if (isInward) {
        latest = event;
        if (protocol === "memory") byAddress.set(key, [...(byAddress.get(key) ?? []).slice(-MOST_OPEN), event]);
        if (protocol === "packet" && (message as Packet).head) packets.push(event);
        continue;
      }
      const isPart = protocol === "packet" && !(message as Packet).head;
      if (isPart || relay.ports[port].partBytes === 0) this.noteGap(relay.outputs, sent.get(port), event);
      sent.set(port, event);
      const known = byAddress.get(key)?.shift() ?? byAddress.get(`${address} ${op} true`)?.shift();
      const cause = known ?? latest;
      if (cause && !isPart && isSparse)
        this.note(relay.paths[cause.lane][lane], relay.takenBytes > 0 ? 0 : cause.bytes, time - cause.time);
      const source = protocol === "packet" && !isPart ? packets.shift() : known;
      if (source) {
        const parts = protocol === "packet" && relay.takenBytes > 0 ? Math.ceil(source.bytes / relay.takenBytes) : 0;
        const last = caused.get(source.port);
        if (parts === 0) this.noteGap(relay.inputs, last, { ...source, time });
        else if (last?.bytes === source.bytes) this.note(relay.inputs[source.lane], 0, (time - last.time) / parts);
        caused.set(source.port, { ...source, time });
      }
      if (cause === latest) latest = undefined;
    }
  }

  /** Between unlike messages, a gap also holds the difference of their delays. */
  private noteGap(lengths: readonly Length[], last: Event | undefined, { lane, bytes, time }: Event): void {
    if (last?.lane === lane && last.bytes === bytes) this.note(lengths[lane], bytes, time - last.time);
  }

  private note(length: Length, bytes: number, time: number): void {
    if (!this.floors.has(length)) this.floors.set(length, new Floor());
    this.floors.get(length)!.add(bytes, time);
  }
}

/** Sets a relay's times from `all` recordings, in some of which inputs are `sparse`. */
export function estimate(
  relay: Relay,
  specimen: Specimen,
  all: readonly Recording[],
  sparse: readonly Recording[],
): void {
  const estimates = new Estimates(relay, specimen);
  for (const recording of all) estimates.read(recording, sparse.includes(recording));
  for (const length of [relay.inputs, relay.outputs, ...relay.paths].flat())
    Object.assign(length, { cycles: 0, perByte: 0 });
  estimates.floors.forEach((floor, length) => floor.fit(length));
}
