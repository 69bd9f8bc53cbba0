import { InputError, type Random } from "../../core/index.ts";

export interface TrafficShape {
  readonly nodes: number;
  /** The sides of the grid in which the nodes are numbered, the fastest first. */
  readonly shape: readonly number[];
  readonly hotspot: number;
  readonly hotspotShare: number;
}

/** Chooses where synthetic packets go. */
export interface TrafficPattern {
  destination(source: number, network: TrafficShape, random: Random): number;
  /** Throws an InputError for a network that it does not fit. */
  check?(network: TrafficShape): void;
}

export const TRAFFIC_PATTERNS: Record<string, TrafficPattern> = {
  uniform: { destination: (_, { nodes }, random) => random.below(nodes) },

  transpose: {
    check({ nodes, shape }) {
      if (!Number.isInteger(Math.sqrt(nodes)) || (shape.length === 2 && shape[0] !== shape[1]))
        throw new InputError(`transpose needs a square of nodes, not ${shape.join(" × ")}.`);
    },
    destination(source, { nodes }) {
      const side = Math.sqrt(nodes);
      return (source % side) * side + Math.floor(source / side);
    },
  },

  // Each coordinate is mirrored, which complements every bit where the count is a power of two.
  bitcomp: { destination: (source, { nodes }) => nodes - 1 - source },

  tornado: {
    destination(source, { shape }) {
      let [destination, stride] = [0, 1];
      for (const side of shape) {
        destination += ((Math.floor(source / stride) + Math.ceil(side / 2) - 1) % side) * stride;
        stride *= side;
      }
      return destination;
    },
  },

  hotspot: {
    check({ nodes, hotspot }) {
      if (hotspot >= nodes) throw new InputError(`the hotspot is ${hotspot}, but the nodes are 0 to ${nodes - 1}.`);
    },
    destination: (_, { nodes, hotspot, hotspotShare }, random) =>
      random.chance(hotspotShare) ? hotspot : random.below(nodes),
  },
};
