// A target, taken out of its system.
import { type Graph, type LinkSpec, NONE, type SystemOptions } from "../../core/graph.ts";
import type { Model, PortDeclaration, Ticks, Timebase } from "../../core/index.ts";
import { Period } from "../../core/time.ts";
import { type BoundaryPort, connectedPortsOf, settledPorts, type Target } from "../targets/targets.ts";

type GroupPath = [label: string, copy: number][];
/** A member's place among the members, and a port's among the member's. */
type End = [member: number, offset: number];

export interface SpecimenPort extends BoundaryPort {
  /** Of its Link. */
  latency: Ticks;
  /** The port at the other end, with its credits. */
  peer: PortDeclaration;
}

function pathOf(graph: Graph, group: number): GroupPath {
  return group === NONE ? [] : [...pathOf(graph, graph.parentOf(group)), graph.partsOf(group)];
}

/** It keeps its components' names, and so their random streams and copies' numbers. It holds on to no graph. */
export class Specimen {
  readonly name: string;
  readonly timebase: Timebase;
  readonly ports: SpecimenPort[];
  /** The shortest period among its parameters, in ticks; without one, a nanosecond. */
  readonly cycle: number;
  private readonly options: SystemOptions;
  private readonly members: {
    path: GroupPath;
    label: string;
    model: Model;
    given: Record<string, unknown>;
    periods: [name: string, ticks: number][];
  }[];
  private readonly links: [End, End, LinkSpec][];
  private readonly ends: End[];

  constructor(target: Target) {
    const { graph, members, ports, name, boundary, timebase } = target;
    const places = new Map(members.map((id, member) => [id, member]));
    const endOf = (port: number): End => {
      const owner = graph.ownerOf(port);
      return [places.get(owner)!, port - graph.firstPortOf(owner)];
    };
    this.name = name;
    this.timebase = timebase;
    this.options = { deadlockAfter: graph.options.deadlockAfter, decisionDelay: graph.options.decisionDelay };
    this.members = members.map((id) => {
      const { model, given, params } = graph.kindOf(id);
      const paths = Object.entries(params).filter(([param]) => model.declaration.params![param].takes === "path");
      const path = pathOf(graph, graph.groupOf(id));
      const periods = Object.entries(params).flatMap(([param, value]): [string, number][] =>
        value instanceof Period ? [[param, value.ticks]] : [],
      );
      return { path, label: graph.labelOf(id), model, given: { ...given, ...Object.fromEntries(paths) }, periods };
    });
    this.links = members
      .flatMap((id) => connectedPortsOf(graph, id))
      .filter((port) => port < graph.peerOf(port) && places.has(graph.ownerOf(graph.peerOf(port))))
      .map((port) => [endOf(port), endOf(graph.peerOf(port)), graph.linkOf(port)]);
    this.ends = ports.map(endOf);
    this.ports = ports.map((port, at) => {
      const far = graph.peerOf(port);
      const peer = settledPorts(graph.kindOf(graph.ownerOf(far)))[graph.portGroupOf(far).name];
      return { ...boundary[at], latency: graph.linkOf(port).latency, peer };
    });
    const periods = this.members.flatMap((member) => member.periods);
    const shortest = periods.reduce((least, [, ticks]) => Math.min(least, ticks), Infinity);
    this.cycle = periods.length > 0 ? shortest : Math.max(1, timebase.ticksPerSecond / 1e9);
  }

  /** The same target with each of its clocks at about half the frequency; nothing if it has no clock. */
  slowed(): Specimen | undefined {
    const factor = Math.round(2 * this.cycle) / this.cycle;
    const members = this.members.map((member) => {
      const slower = member.periods.map(([name, ticks]) => [name, this.timebase.format(Math.round(factor * ticks))]);
      return { ...member, given: { ...member.given, ...Object.fromEntries(slower) } };
    });
    if (members.every(({ periods }) => periods.length === 0)) return undefined;
    return Object.assign(Object.create(Specimen.prototype), this, { members, cycle: Math.round(2 * this.cycle) });
  }

  /** Adds a fresh copy to an empty graph. Returns its boundary ports. */
  plant(graph: Graph): number[] {
    graph.timebase = this.timebase;
    Object.assign(graph.options, this.options);
    const groups = new Map<string, number>();
    const groupAt = (path: GroupPath): number =>
      path.reduce((parent, [label, index]) => {
        const key = `${parent} ${label} ${index}`;
        const copies = index === NONE ? undefined : { totals: false, index };
        if (!groups.has(key)) groups.set(key, graph.addGroup(parent, label, copies));
        return groups.get(key)!;
      }, NONE);
    const ids = this.members.map(({ path, label, model, given }) =>
      graph.addComponent(groupAt(path), label, model, given),
    );
    const portAt = ([member, offset]: End): number => graph.firstPortOf(ids[member]) + offset;
    for (const [a, b, spec] of this.links) graph.connect(portAt(a), portAt(b), graph.addLinkSpec(spec));
    return this.ends.map(portAt);
  }
}
