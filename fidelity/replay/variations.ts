// Seeded workloads for a target on its own: the user's recordings with other timing, and made-up traffic where any will do.
import { Random } from "../../core/index.ts";
import type { MemoryAccess, Packet } from "../../protocols/index.ts";
import type { Recording } from "../observe/recording.ts";
import type { Lane, Reaction, Script, Step } from "./script.ts";
import type { Specimen, SpecimenPort } from "./specimen.ts";
import { type AddressSpace, drawTraffic, logUniform, pick, stepsOf, type Traffic } from "./traffic.ts";
import { transcribe } from "./transcribe.ts";

/** All that makes one workload. Times are in the target's cycles. */
export interface Variation {
  /** Which recording it starts from. */
  recording: number;
  /** A factor on the time before each input, and a pause before each that begins a request or packet. */
  pace: number;
  pause: number;
  /** A factor on the latency of the target's own requests, and the least time between their answers or credits. */
  latency: number;
  spacing: number;
  /** A factor on the sizes of whole packets. */
  size: number;
  /** In place of the recorded requests. */
  traffic?: Traffic;
}

/** Only the start of a long recording is varied. */
const MOST_CROSSINGS = 20_000;
const MOST_PAUSED_CYCLES = 1e6;
const LARGEST_PACKET = 16_384;

export class Variations {
  private readonly scripts: Script[];
  private readonly sizes: number[];

  /** With a `space`, memory subordinates also get made-up traffic. */
  constructor(
    private readonly specimen: Specimen,
    recordings: readonly Recording[],
    private readonly space?: AddressSpace,
  ) {
    this.scripts = recordings.map((each) =>
      transcribe({ ...each, crossings: each.crossings.slice(0, MOST_CROSSINGS) }, specimen),
    );
    const requests = this.scripts.flatMap(({ lanes }) =>
      lanes.flatMap(({ steps }, port) => (isMemoryInput(specimen.ports[port]) ? steps : [])),
    );
    this.sizes = [...new Set(requests.map(({ message }) => (message as MemoryAccess).data.length))];
  }

  draw(random: Random): Variation {
    const { space, sizes } = this;
    const sometimes = (usual: number, least: number, most: number): number =>
      random.chance(0.5) ? usual : logUniform(random, least, most);
    return {
      recording: random.below(this.scripts.length),
      pace: sometimes(1, 0.05, 8),
      pause: Math.round(random.chance(0.5) ? 0 : sometimes(0, 1, 3000)),
      latency: sometimes(1, 0.2, 8),
      spacing: Math.round(sometimes(0, 1, 24)),
      size: random.chance(0.5) ? 1 : sometimes(1, 0.1, 10),
      traffic: space && sizes.length > 0 && random.chance(0.85) ? drawTraffic(random, space, sizes) : undefined,
    };
  }

  /** A workload like this one, with a few of its parameters drawn again. */
  near(variation: Variation, random: Random): Variation {
    const mixed = <T extends object>(old: T, fresh: T): T => {
      const keys = Object.keys(old).filter((key) => key !== "traffic") as (keyof T)[];
      const changed = [0, 1, 2].map(() => pick(random, keys));
      return { ...old, ...Object.fromEntries(changed.map((key) => [key, fresh[key]])) };
    };
    const traffic = variation.traffic && mixed(variation.traffic, drawTraffic(random, this.space!, this.sizes));
    return { ...mixed(variation, this.draw(random)), traffic };
  }

  scriptOf(variation: Variation): Script {
    const { ports, cycle } = this.specimen;
    const { traffic } = variation;
    const script = this.scripts[variation.recording];
    const count = script.lanes.reduce((sum, { steps }) => sum + steps.length, 0);
    const pause = Math.round(cycle * Math.min(variation.pause, MOST_PAUSED_CYCLES / count));
    const lanes = script.lanes.map((lane, port): Lane => {
      if (traffic && isMemoryInput(ports[port])) {
        const random = new Random(traffic.seed, `port ${port}`);
        return { ...lane, steps: stepsOf(traffic, this.space!, port, cycle, random) };
      }
      const react = ({ hold, spacing }: Reaction): Reaction => ({
        hold: Math.round(hold * variation.latency),
        spacing: Math.max(spacing, Math.round(variation.spacing * cycle)),
      });
      const steps = lane.steps.map((step) => varied(step, ports[port], variation, pause));
      return { ...lane, steps, reactions: [lane.reactions[0].map(react), lane.reactions[1].map(react)] };
    });
    return { ...script, lanes };
  }
}

function isMemoryInput({ protocol, role }: SpecimenPort): boolean {
  return protocol === "memory" && role === "subordinate";
}

function resized(packet: Packet, factor: number): Packet {
  const { head, tail, size, data } = packet;
  if (!head || !tail || size === 0 || factor === 1) return packet;
  const length = Math.min(Math.max(1, Math.round(size * factor)), Math.max(size, LARGEST_PACKET));
  return { ...packet, size: length, data: data && new Uint8Array(length).map((_, at) => data[at % size]) };
}

function varied(step: Step, { protocol }: SpecimenPort, { pace, size }: Variation, pause: number): Step {
  const isPacket = protocol === "packet";
  const wait = isPacket && !(step.message as Packet).head ? 0 : pause;
  const message = isPacket ? resized(step.message as Packet, size) : step.message;
  return { ...step, message, gap: Math.round(step.gap * pace) + wait, delay: Math.round(step.delay * pace) };
}
