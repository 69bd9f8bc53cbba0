import { InputError } from "../../../core/index.ts";
import { mustBeCounts, mustBeOneOf, mustKnow } from "../../options.ts";
import { checked, product, type Topology } from "./topology.ts";

export interface FatTreeOptions {
  /** For each level from the leaves to the top: a router's links down. Their product is the number of nodes. */
  down: readonly number[];
  /** For each level but the top: a router's links up. By default as many as go down, for full bisection bandwidth. */
  up?: readonly number[];
  /** Which link up a packet takes: one fixed by its destination (the default), any, or the least loaded. */
  routing?: "deterministic" | "valiant" | "adaptive";
}

/** A folded Clos network. Packets climb to the lowest level that is above both nodes, and then go down. */
export function fatTree(options: FatTreeOptions): Topology {
  mustKnow("fatTree", options, ["down", "up", "routing"]);
  mustBeCounts("down", options?.down);
  const { down, up = down.slice(0, -1), routing = "deterministic" } = options;
  mustBeCounts("up", up);
  mustBeOneOf("routing", routing, ["deterministic", "valiant", "adaptive"]);
  if (up.length !== down.length - 1)
    throw new InputError(`down has ${down.length} levels and up ${up.length}. Up has one for each but the top.`);

  const nodes = product(down);
  let routers = 0;
  // At each level, `width` routers stand side by side above each subtree of `span` nodes.
  const levels = down.map((downs, level) => {
    const [span, width, first] = [product(down.slice(0, level + 1)), product(up.slice(0, level)), routers];
    routers += (nodes / span) * width;
    return { downs, ups: up[level] ?? 0, span, width, first, end: routers };
  });
  const levelOf = (router: number): number => levels.findIndex(({ end }) => router < end);

  return checked({
    name: `fatTree(down ${String(down)}; up ${String(up)}; ${routing})`,
    nodes,
    routers,
    radix: Math.max(...levels.map(({ downs, ups }) => downs + ups)),
    vcClasses: 1,
    portOf: (node) => ({ router: Math.floor(node / levels[0].downs), port: node % levels[0].downs }),

    peerOf(router, port) {
      const level = levelOf(router);
      const { downs, ups, width, first } = levels[level];
      const [subtree, place] = [Math.floor((router - first) / width), (router - first) % width];
      if (port >= downs + ups || (level === 0 && port < downs)) return undefined;
      if (port < downs) {
        const below = levels[level - 1];
        return {
          router: below.first + (subtree * downs + port) * below.width + (place % below.width),
          port: below.downs + Math.floor(place / below.width),
        };
      }
      const above = levels[level + 1];
      return {
        router: above.first + Math.floor(subtree / above.downs) * above.width + (port - downs) * width + place,
        port: subtree % above.downs,
      };
    },

    route({ destination }, router) {
      const { downs, ups, span, width, first } = levels[levelOf(router.index)];
      if (Math.floor(destination / span) === Math.floor((router.index - first) / width))
        return { port: Math.floor(((destination % span) * downs) / span) };
      let port = downs + (routing === "valiant" ? router.random.below(ups) : Math.floor(destination / width) % ups);
      if (routing !== "adaptive") return { port };
      for (let other = downs, least = router.load(port); other < downs + ups && least > 0; other++) {
        const load = router.load(other);
        if (load < least) [port, least] = [other, load];
      }
      return { port };
    },
  });
}
