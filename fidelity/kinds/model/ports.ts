// Which port of a model takes the place of each of a target's.
import { InputError, unknownName } from "../../../core/errors.ts";
import type { Model, PortRef } from "../../../core/index.ts";
import type { Kind } from "../../../core/kind.ts";
import type { Site } from "../../targets/site.ts";
import type { Target } from "../../targets/targets.ts";
import type { Params } from "./parameters.ts";

interface Port {
  name: string;
  /** Such as "memory subordinate". */
  sort: string;
  /** The name of its array, or its own. */
  group: string;
  isNeeded: boolean;
}

function portAt({ layout }: Kind, offset: number): Port {
  const { name: group, declaration, isArray } = layout.groupAt(offset);
  const { protocol, role, options } = declaration;
  return {
    name: layout.portName(offset),
    sort: `${protocol.name} ${role}`,
    group,
    isNeeded: !options.optional && !isArray,
  };
}

const listed = (ports: readonly Port[]): string =>
  ports
    .slice(0, 6)
    .map(({ name, sort }) => `${name} (${sort})`)
    .join(", ") + (ports.length > 6 ? ", …" : "") || "no port";

/** For each boundary port, the offset of the model's: that of the same name, or else the only one of its protocol and role. */
export function matchPorts(target: Target, kind: Kind): number[] {
  const { graph } = target;
  const wanted = target.ports.map((port) => {
    const owner = graph.ownerOf(port);
    return portAt(graph.kindOf(owner), port - graph.firstPortOf(owner));
  });
  const offered = Array.from({ length: kind.layout.portCount }, (_, offset) => portAt(kind, offset));
  const refusal = (cause: string): InputError =>
    new InputError(
      `${kind.name} has other ports than ${target.name}: ${cause} It has ${listed(offered)}, and the target ${listed(wanted)}.`,
    );
  const free = new Set(offered);
  const take = (port: Port | undefined): Port | undefined => (port && free.delete(port) ? port : undefined);
  const matched = wanted.map(({ name, sort }) =>
    take(offered.find((each) => each.name === name && each.sort === sort)),
  );
  wanted.forEach(({ name, sort, group }, at) => {
    if (matched[at]) return;
    const like = [...free].filter((each) => each.sort === sort);
    if (like.length === 0) throw refusal(`it lacks a ${sort} for ${name}.`);
    const candidates = like.some(({ isNeeded }) => isNeeded) ? like.filter(({ isNeeded }) => isNeeded) : like;
    // Elements of one array go in order to those of another.
    const hasRival = wanted.some((other, place) => !matched[place] && other.sort === sort && other.group !== group);
    if (hasRival || candidates.some((each) => each.group !== candidates[0].group)) {
      const { message } = unknownName(
        "port",
        name,
        like.map((each) => each.name),
      );
      throw refusal(`several are a ${sort}, so they must be named alike: ${message}`);
    }
    matched[at] = take(candidates[0]);
  });
  const spare = [...free].find(({ isNeeded }) => isNeeded);
  if (spare) throw refusal(`nothing would be connected to ${spare.name}.`);
  return matched.map((port) => offered.indexOf(port!));
}

/** Returns a `Swapper.replace` that puts a model with these parameters in each target's place. */
export function replacerOf(model: Model, params: Params): (target: Target, site: Site) => PortRef[] {
  const byShape = new Map<string, number[]>();
  return (target, site) => {
    const { graph, shape } = target;
    const handle = site.add(model, params as never);
    const kind = graph.kindOf(graph.componentCount - 1);
    if (!byShape.has(shape)) byShape.set(shape, matchPorts(target, kind));
    const ports = kind.layout.groups.flatMap(({ name }) => handle[name]);
    return byShape.get(shape)!.map((offset) => ports[offset]);
  };
}
