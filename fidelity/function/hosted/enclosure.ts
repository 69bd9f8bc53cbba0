// The private system of a twin that is a model: the twin, and a mirror that stands for all that is around its target.
import { at, InputError } from "../../../core/errors.ts";
import { Graph, NONE } from "../../../core/graph.ts";
import { type Model, model } from "../../../core/index.ts";
import type { Handler } from "../../../core/kernel.ts";
import type { Kind } from "../../../core/kind.ts";
import { declarationFor } from "../../replay/player.ts";
import type { Specimen } from "../../replay/specimen.ts";
import { sortOf } from "../roles.ts";

export const [TWIN_ID, MIRROR_ID] = [0, 1];

export interface ModelTwin {
  /** For messages. */
  name: string;
  hash: string;
  model: Model;
  params: Record<string, unknown>;
  resolvePath(path: string): string;
}

/** The mirror's state: what has come from the twin and is not yet passed on. */
export type Outputs = [port: number, message: unknown][];

/** For each of the target's ports, the twin's: that of the same name, or where the names differ, the next of the same sort. */
function matchPorts({ layout }: Kind, { ports, name }: Specimen): number[] {
  const own = Array.from({ length: layout.portCount }, (_, offset) => {
    const { protocol, role, options } = layout.groupAt(offset).declaration;
    return { offset, name: layout.portName(offset), sort: sortOf({ protocol: protocol.name, role }), options };
  });
  const wanted = ports.map((port) => ({ name: port.name.split(".").at(-1)!, sort: sortOf(port) }));
  const free = new Set(own);
  const claim = (isMatch: (port: (typeof own)[number]) => boolean): (typeof own)[number] | undefined => {
    const found = [...free].find(isMatch);
    if (found) free.delete(found);
    return found;
  };
  const matches = wanted
    .map((port) => claim((each) => each.name === port.name && each.sort === port.sort))
    .map((named, port) => named ?? claim((each) => each.sort === wanted[port].sort && !each.options.optional))
    .map((found, port) => found ?? claim((each) => each.sort === wanted[port].sort));
  const listed = (all: readonly { name: string; sort: string }[]): string =>
    all
      .slice(0, 8)
      .map((port) => `${port.name} (${port.sort})`)
      .join(", ") + (all.length > 8 ? ", …" : "");
  const lacking = wanted.filter((_, port) => matches[port] === undefined);
  if (lacking.length > 0)
    throw new InputError(
      `it has other ports than ${name}: it lacks ${listed(lacking)}, and has ${listed(own) || "none"}.`,
    );
  const extra = [...free].filter(({ options }) => !options.optional);
  if (extra.length > 0)
    throw new InputError(`it has other ports than ${name}, which has none in use for its ${listed(extra)}.`);
  return matches.map((port) => port!.offset);
}

/** One graph serves every instance for like targets. */
export function enclosureOf(twin: ModelTwin, specimen: Specimen): Graph {
  class Mirror extends model({
    help: "Stands for the surroundings of a twin.",
    ports: Object.fromEntries(specimen.ports.map((port, index) => [`p${index}`, declarationFor(port)])),
    state: (): Outputs => [],
  }) {
    override handlerFor(name: string): Handler {
      const port = Number(name.slice(1));
      return (message) => this.state.push([port, message]);
    }
  }
  const graph = new Graph(twin.resolvePath);
  graph.timebase = specimen.timebase;
  const offsets = at(`the twin ${twin.name}`, () =>
    matchPorts(graph.kindOf(graph.addComponent(NONE, "twin", twin.model, twin.params)), specimen),
  );
  const first = graph.firstPortOf(graph.addComponent(NONE, "surroundings", Mirror as Model, {}));
  const link = graph.addLinkSpec({ latency: 1, bytesPerTick: 0 });
  offsets.forEach((offset, port) => graph.connect(offset, first + port, link));
  return graph;
}
