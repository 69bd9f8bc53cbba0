// A target's function, as a fit holds it.
import { z } from "zod";
import type { Graph } from "../../core/graph.ts";
import { Period } from "../../core/time.ts";
import { digestOf, sourceOf } from "../fit/source.ts";
import type { Target } from "../targets/targets.ts";
import { STORAGE } from "./storage.ts";
import { TWIN } from "./twin.ts";

/** A place in the boundary. */
const port = z.int().min(0);
const address = z
  .number()
  .min(0)
  .max(2 ** 53);

/** Where the accesses to a range of addresses leave. Several ports take turns, `stripe` bytes at a time. */
const ROUTE = z
  .strictObject({
    start: address,
    end: address,
    ports: z.array(port).min(1),
    stripe: address.min(1),
    /** What `start` is called there. */
    becomes: address,
    /** Whether each port sees its own stripes side by side. */
    packs: z.boolean(),
  })
  .refine(({ start, end }) => start < end, "it ends before it starts");

export type Route = z.infer<typeof ROUTE>;

export const HEADER_FIELDS = ["source", "destination", "channel"] as const;

/** What it was found for. */
const common = { version: z.string(), ports: z.array(z.string()) };

export const FUNCTION = z
  .discriminatedUnion("is", [
    z.strictObject({ is: z.literal("none"), ...common }),
    z.strictObject({ is: z.literal("storage"), ...common, storage: STORAGE }),
    z.strictObject({
      is: z.literal("memory-pass-through"),
      ...common,
      /** Whether it holds data, as a cache does. If not, each byte passes once. */
      caches: z.boolean(),
      /** For each boundary port, by rising address. */
      routes: z.array(z.array(ROUTE)),
    }),
    z.strictObject({
      is: z.literal("packet-pass-through"),
      ...common,
      /** The others leave as 0. */
      keeps: z.array(z.enum(HEADER_FIELDS)),
      /** For each boundary port, pairs of a destination and its output. With one output there are none. */
      routes: z.array(z.array(z.tuple([z.number(), port]))),
    }),
    z.strictObject({ is: z.literal("twin"), ...common, twin: TWIN }),
    z.strictObject({ is: z.literal("model-twin"), ...common, twin: z.union([TWIN, z.string()]) }),
  ])
  .refine((found) => {
    if (!("routes" in found)) return true;
    const outputs = found.routes.flat(1).flatMap((route) => (Array.isArray(route) ? route[1] : route.ports));
    return found.routes.length === found.ports.length && outputs.every((each) => each < found.ports.length);
  }, "its routes are not those of its ports");

/** Plain JSON. */
export type TargetFunction = z.infer<typeof FUNCTION>;
export type FunctionOf<Is extends TargetFunction["is"]> = Extract<TargetFunction, { is: Is }>;

const isClock = (value: unknown): boolean =>
  value instanceof Period ||
  (value?.constructor === Object && Object.values(value).every((each) => each instanceof Period));

function versionOfMember(graph: Graph, id: number): unknown {
  const kind = graph.kindOf(id);
  const { model, hash, params } = sourceOf(kind, graph.timebase);
  return [model, hash, Object.entries(params).filter(([name]) => !isClock(kind.params[name]))];
}

/** All that a target's function may depend on: its sources, its parameters other than clocks, and which ports are in use. */
export function identityOf({ graph, members, ports }: Target): Pick<TargetFunction, "version" | "ports"> {
  return {
    version: digestOf(members.map((id) => versionOfMember(graph, id))),
    ports: ports.map((each) => {
      const owner = graph.ownerOf(each);
      const name = graph.kindOf(owner).layout.portName(each - graph.firstPortOf(owner));
      return members.length === 1 ? name : `${graph.labelOf(owner)}.${name}`;
    }),
  };
}
