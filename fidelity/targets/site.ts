import { InputError } from "../../core/errors.ts";
import { type Graph, NONE } from "../../core/graph.ts";
import { type Handle, handleOf, PortRef } from "../../core/handles.ts";
import type { Model, PortDeclarations } from "../../core/model.ts";
import type { ParamDeclarations, ParamInputs } from "../../core/params.ts";
import { Scope } from "../../core/scope.ts";
import type { Ticks } from "../../core/time.ts";
import { connectedPortsOf, type Target } from "./targets.ts";

/** A set of changes to a graph that has been built. What is added for a target takes its place in the graph's order. */
export class Rewiring {
  /** Pairs of the first component added at a site, and the component before which it goes. */
  private readonly anchors: number[] = [];
  private readonly isRemoved: Uint8Array;
  private readonly linkSpecs = new Map<string, number>();

  constructor(readonly graph: Graph) {
    this.isRemoved = new Uint8Array(graph.componentCount);
  }

  siteOf(target: Target): Site {
    this.anchors.push(this.graph.componentCount, target.members[0]);
    return new Site(this, target);
  }

  scopeIn(group: number, label: string): Scope {
    const { graph, linkSpecs } = this;
    return new Scope({ graph, linkSpecs, template: undefined }, graph.addGroup(group, label));
  }

  link(a: number, b: number, latency: Ticks, bytesPerTick = 0): void {
    const key = `\0${latency} ${bytesPerTick}`;
    if (!this.linkSpecs.has(key)) this.linkSpecs.set(key, this.graph.addLinkSpec({ latency, bytesPerTick }));
    this.graph.connect(a, b, this.linkSpecs.get(key)!);
  }

  /** Throws unless `ports` are free, and like the target's boundary ports one for one. */
  checkPorts(target: Target, ports: readonly PortRef[]): void {
    const { graph } = this;
    const sortOf = (port: number): string => {
      const { protocol, role } = graph.portGroupOf(port).declaration;
      return `${protocol.name} ${role}`;
    };
    const isAlike = (own: number, at: number): boolean =>
      ports[at] instanceof PortRef && graph.peerOf(ports[at].id) === NONE && sortOf(own) === sortOf(ports[at].id);
    if (ports?.length !== target.ports.length || !target.ports.every(isAlike))
      throw new InputError(
        `the surrogate of ${target.name} must give a free port for each of ${target.describeBoundary()}.`,
      );
  }

  /** Takes the target out, and gives its Links to `ports`. */
  replace(target: Target, ports: readonly PortRef[]): void {
    const { graph } = this;
    this.checkPorts(target, ports);
    target.ports.forEach((port, at) => graph.moveLink(port, ports[at].id));
    for (const id of target.members) this.isRemoved[id] = 1;
    const worker = graph.placements.get(target.members[0]);
    if (worker !== undefined && ports.length > 0) graph.placements.set(graph.ownerOf(ports[0].id), worker);
  }

  /** Numbers the graph afresh. Returns each component's earlier number, and each port's new one. */
  finish(): { earlierIds: Int32Array; newPorts: Int32Array } {
    const { graph, anchors, isRemoved } = this;
    const sites = Int32Array.from({ length: anchors.length / 2 }, (_, site) => site);
    sites.sort((a, b) => anchors[2 * a + 1] - anchors[2 * b + 1] || a - b);
    const order = new Int32Array(graph.componentCount);
    let count = 0;
    for (let id = 0, next = 0; id < isRemoved.length; id++) {
      for (; next < sites.length && anchors[2 * sites[next] + 1] === id; next++) {
        const end = anchors[2 * sites[next] + 2] ?? graph.componentCount;
        for (let added = anchors[2 * sites[next]]; added < end; added++) order[count++] = added;
      }
      if (!isRemoved[id]) order[count++] = id;
    }
    const earlierIds = order.subarray(0, count);
    return { earlierIds, newPorts: graph.rearrange(earlierIds) };
  }
}

/** Where the surrogate of one target is built. */
export class Site {
  /** @internal Set where the target stays, and so keeps its name. */
  isBeside = false;

  /** @internal */
  constructor(
    private readonly rewiring: Rewiring,
    private readonly target: Target,
  ) {}

  /** Adds a surrogate of one component. It takes the target's name, or in a group's place is its member "surrogate". Anything else that is added needs a `role` for its name. */
  add<P extends ParamDeclarations, Ports extends PortDeclarations>(
    model: Model<P, Ports>,
    params?: ParamInputs<NoInfer<P>>,
    role = "surrogate",
  ): Handle<Ports> {
    const { graph } = this.rewiring;
    return handleOf(graph, graph.addComponent(...this.place(role), model as Model, params ?? {})) as Handle<Ports>;
  }

  /**
   * @internal Adds a copy of the target with its inner Links, in which some members have other `models`. Unless the target
   * stays, they keep their names, and so their random streams. Returns its boundary ports.
   */
  copy(models: readonly (Model | undefined)[]): PortRef[] {
    const { graph, members, ports, isGroup, group, prefix } = this.target;
    const copies = new Map<number, number>();
    members.forEach((id, at) => {
      const [own, label] = [graph.groupOf(id), graph.labelOf(id)];
      const copy = !this.isBeside
        ? graph.addLike(id, own, label)
        : isGroup
          ? graph.addLike(id, group, `surrogate.${graph.nameOf(id).slice(prefix.length)}`)
          : graph.addLike(id, own, `${label}-surrogate`);
      if (models[at]) graph.recast(copy, models[at]);
      if (graph.placements.has(id)) graph.placements.set(copy, graph.placements.get(id)!);
      copies.set(id, copy);
    });
    const copyOf = (port: number): number => {
      const owner = graph.ownerOf(port);
      return graph.firstPortOf(copies.get(owner)!) + port - graph.firstPortOf(owner);
    };
    for (const port of members.flatMap((id) => connectedPortsOf(graph, id))) {
      const [peer, { latency, bytesPerTick }] = [graph.peerOf(port), graph.linkOf(port)];
      if (port < peer && copies.has(graph.ownerOf(peer)))
        this.rewiring.link(copyOf(port), copyOf(peer), latency, bytesPerTick);
    }
    return ports.map((port) => new PortRef(copyOf(port)));
  }

  /** A new group, named likewise, for a surrogate of many components or for what watches a kept target. */
  group(role = "surrogate"): Scope {
    return this.rewiring.scopeIn(...this.place(role));
  }

  /**
   * Cuts the Link at the target's `port`th boundary port: `inner` is joined to the target and `outer` to its peer. The
   * inner Link gets `ticks` of the latency, and the outer one the rest and the bandwidth, so the way takes as long as it did.
   */
  interpose(port: number, inner: PortRef, outer: PortRef, ticks: Ticks = 1): void {
    const { rewiring, target } = this;
    const { graph } = rewiring;
    const own = target.ports[port];
    const { latency, bytesPerTick } = graph.linkOf(own);
    if (latency <= ticks)
      throw new InputError(`the Link at ${graph.portName(own)} must take more than ${graph.timebase.format(ticks)}.`);
    rewiring.link(outer.id, graph.peerOf(own), latency - ticks, bytesPerTick);
    rewiring.link(inner.id, own, ticks);
  }

  /** Joins two ports of what has been added at any site, with a Link of that many ticks. */
  connect(a: PortRef, b: PortRef, latency: Ticks): void {
    this.rewiring.link(a.id, b.id, latency);
  }

  private place(role: string): [group: number, label: string] {
    const { graph, members, group, isGroup } = this.target;
    if (isGroup) return [group, role];
    const label = graph.labelOf(members[0]);
    return [graph.groupOf(members[0]), role === "surrogate" && !this.isBeside ? label : `${label}-${role}`];
  }
}
