import { mustBeCount, mustBeCounts, mustBeOneOf, mustKnow } from "../../options.ts";
import { checked, type Hop, product, type Topology } from "./topology.ts";

export interface MeshOptions {
  /** Node n is on router floor(n / nodesPerRouter); 1 by default. */
  nodesPerRouter?: number;
}

export interface TorusOptions extends MeshOptions {
  /** Which way a packet goes when both are as long: by the parity of its coordinate (the default), or by a coin. */
  ties?: "parity" | "random";
}

/** How many routers after this one will send a packet out of the same port, in the same class. */
type StraightRun = (router: number, port: number, destination: number) => number;

/** By a grid's own `route`, since a user may copy a grid and give it another. */
const straightRuns = new WeakMap<Topology["route"], StraightRun>();

export function straightRunOf({ route }: Topology): StraightRun | undefined {
  return straightRuns.get(route);
}

/** A router's ports are its nodes', and then for each dimension the rising way and the falling way. */
function grid(name: string, given: readonly number[], locals: number, ties?: TorusOptions["ties"]): Topology {
  mustBeCounts("the sides", given);
  mustBeCount("nodesPerRouter", locals);
  const sides = [...given];
  const wraps = ties !== undefined;
  const strides = sides.map((_, dimension) => product(sides.slice(0, dimension)));
  const routers = product(sides);
  const radix = locals + 2 * sides.length;
  /** By 2 · port + class, made when first needed, so that routing allocates nothing. */
  const hops: Hop[] = [];
  const hop = (port: number, vcClass: number): Hop =>
    (hops[2 * port + vcClass] ??= { port, vcClass: port < locals ? undefined : vcClass });
  const topology = checked({
    name,
    routers,
    nodes: routers * locals,
    radix,
    vcClasses: wraps ? 2 : 1,
    shape: locals === 1 ? sides : undefined,
    portOf: (node) => ({ router: Math.floor(node / locals), port: node % locals }),

    peerOf(router, port) {
      if (port < locals) return undefined;
      const way = port - locals;
      const [side, stride] = [sides[way >> 1], strides[way >> 1]];
      const here = Math.floor(router / stride) % side;
      const next = here + (way & 1 ? -1 : 1);
      if (side === 1 || (!wraps && (next < 0 || next === side))) return undefined;
      return { router: router + (((next + side) % side) - here) * stride, port: locals + (way ^ 1) };
    },

    route({ destination }, router, port, vcClass) {
      let from = router.index;
      let to = locals === 1 ? destination : (destination / locals) | 0;
      for (let dimension = 0; from !== to; dimension++) {
        const side = sides[dimension];
        const fromAbove = (from / side) | 0;
        const toAbove = (to / side) | 0;
        const here = from - fromAbove * side;
        const there = to - toAbove * side;
        from = fromAbove;
        to = toAbove;
        if (here === there) continue;
        const rising = locals + 2 * dimension;
        if (!wraps) return hop(there > here ? rising : rising + 1, 0);
        if (port === rising || port === rising + 1) return hop(port === rising ? rising + 1 : rising, vcClass);
        const excess = 2 * ((there - here + side) % side) - side;
        const falls = excess === 0 ? (ties === "random" ? router.random.below(2) : here % 2) : Number(excess > 0);
        // Each way round, packets that wrap and packets that do not get a class each, and neither kind closes the ring.
        return hop(rising + falls, there < here ? 1 : 0);
      }
      return hop(destination % locals, 0);
    },
  });
  straightRuns.set(topology.route, (router, port, destination) => {
    if (port < locals) return 0;
    const side = sides[(port - locals) >> 1];
    const stride = strides[(port - locals) >> 1];
    const rise = (((((destination / locals) | 0) / stride) | 0) % side) - (((router / stride) | 0) % side);
    return ((((port - locals) & 1 ? -rise : rise) + side) % side) - 1;
  });
  return topology;
}

/** A mesh with these sides, routed one dimension after another. Router x + sides[0] · y is at (x, y). */
export function mesh(sides: readonly number[], options: MeshOptions = {}): Topology {
  mustKnow("mesh", options, ["nodesPerRouter"]);
  const { nodesPerRouter = 1 } = options;
  return grid(`mesh(${String(sides)}; ${nodesPerRouter} a router)`, sides, nodesPerRouter);
}

/** A mesh whose rows are rings. Packets take the shorter way round. */
export function torus(sides: readonly number[], options: TorusOptions = {}): Topology {
  mustKnow("torus", options, ["nodesPerRouter", "ties"]);
  const { nodesPerRouter = 1, ties = "parity" } = options;
  mustBeOneOf("rule for ties", ties, ["parity", "random"]);
  return grid(`torus(${String(sides)}; ${nodesPerRouter} a router; ${ties})`, sides, nodesPerRouter, ties);
}

/** One router with a port for every node. */
export function crossbar(nodes: number): Topology {
  mustBeCount("a crossbar's nodes", nodes);
  return { ...grid(`crossbar(${nodes})`, [], nodes), shape: undefined };
}
