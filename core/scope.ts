import { at, InputError, requireKnown } from "./errors.ts";
import { type Graph, type Mark, NONE, type SystemOptions } from "./graph.ts";
import { componentOf, Copies, type Handle, handleOf, PortRef } from "./handles.ts";
import type { Model, PortDeclarations } from "./model.ts";
import type { ParamDeclarations, ParamInputs } from "./params.ts";
import type { Opposite, Role } from "./protocol.ts";
import { Timebase } from "./time.ts";
import { shown } from "./units.ts";

/** A Link's latency, or its latency and bandwidth. */
export type LinkOptions = string | { latency: string; bandwidth?: string };

/** Parameters may be left out when none is required. */
type ParamsArgument<P extends ParamDeclarations> =
  Record<never, never> extends ParamInputs<P> ? [params?: ParamInputs<P>] : [params: ParamInputs<P>];

const NAME = /^[\p{L}\p{N}_-]{1,200}$/u;
const DEEPEST_NESTING = 64;
const OPPOSITES: Record<Role, Role> = { manager: "subordinate", subordinate: "manager", peer: "peer" };
const LINK_OPTION_NAMES = ["latency", "bandwidth"];
const OPTION_NAMES = ["timebase", "until", "warmup", "sampleEvery", "decisionDelay", "deadlockAfter"];

/** What all the scopes of one system share. */
interface Site {
  readonly graph: Graph;
  readonly linkSpecs: Map<string, number>;
  /** Where the innermost group that is being described for copying began. */
  template: Mark | undefined;
}

/** The names taken in one scope, where copies named "node" take "node0", "node1" and so on. */
class Names {
  private readonly single = new Set<string>();
  private readonly counts = new Map<string, number>();

  claim(name: string, count?: number): void {
    if (typeof name !== "string" || !NAME.test(name)) {
      throw new InputError(`${shown(name)} cannot be a name: use up to 200 letters, digits, "_" and "-".`);
    }
    if (count === undefined) {
      this.mustBeFree(name);
      this.single.add(name);
      return;
    }
    this.mustBeFree(`${name}0`);
    const taken = [...this.single, ...[...this.counts.keys()].map((other) => `${other}0`)];
    const clash = taken.find((other) => isCopyName(other, name, count));
    if (clash !== undefined) this.mustBeFree(clash);
    this.counts.set(name, count);
  }

  private mustBeFree(name: string): void {
    let taken = this.single.has(name);
    for (const [stem, count] of this.counts) taken ||= isCopyName(name, stem, count);
    if (taken) throw new InputError(`the name "${name}" is already taken.`);
  }
}

function isCopyName(name: string, stem: string, count: number): boolean {
  const rest = name.slice(stem.length);
  return name.startsWith(stem) && /^(0|[1-9]\d*)$/.test(rest) && Number(rest) < count;
}

/** Where components are added and connected: the top of a system, or a group in it. */
export class Scope {
  private readonly names = new Names();
  private readonly template: Mark | undefined;

  /** @internal */
  constructor(
    private readonly site: Site,
    private readonly id = NONE,
    private readonly depth = 0,
  ) {
    this.template = site.template;
    if (depth > DEEPEST_NESTING) throw new InputError(`groups may be nested at most ${DEEPEST_NESTING} deep.`);
  }

  /** @internal */
  get graph(): Graph {
    return this.site.graph;
  }

  get timebase(): Timebase {
    return this.site.graph.timebase;
  }

  /** Adds a component, and returns its ports. */
  add<P extends ParamDeclarations, Ports extends PortDeclarations>(
    name: string,
    model: Model<P, Ports>,
    ...[params]: ParamsArgument<NoInfer<P>>
  ): Handle<Ports> {
    const { graph } = this.site;
    return at(
      () => graph.prefixOf(this.id) + String(name),
      () => {
        this.claim(name);
        return handleOf(graph, graph.addComponent(this.id, name, model as Model, params ?? {})) as Handle<Ports>;
      },
    );
  }

  /** Joins two ports with a Link, which carries messages both ways. */
  connect<Name extends string, R extends Role>(
    a: PortRef<Name, R>,
    b: PortRef<NoInfer<Name>, Opposite<NoInfer<R>>>,
    link: LinkOptions,
    ...surplus: []
  ): void {
    if (surplus.length > 0)
      throw new InputError('connect() takes one description of the Link: { latency: "1ns", bandwidth: "1GB/s" }.');
    const { graph } = this.site;
    for (const port of [a, b]) if (!((port as unknown) instanceof PortRef)) throw this.notAPort(port);
    at(
      () => `cannot connect ${graph.portName(a.id)} to ${graph.portName(b.id)}`,
      () => {
        this.checkPair(a.id, b.id);
        graph.connect(a.id, b.id, this.linkSpec(link));
      },
    );
  }

  /** Adds a group whose members are named "name.member", and returns what `build` does: usually the ports it exports. */
  group<Exports, Args extends unknown[]>(
    name: string,
    build: (group: Scope, ...args: Args) => Exports,
    ...args: Args
  ): Exports {
    this.claim(name);
    return build(new Scope(this.site, this.site.graph.addGroup(this.id, name), this.depth + 1), ...args);
  }

  /**
   * Adds `count` equal groups named "name0", "name1" and so on, calling `build` only once. With `totals`, statistics
   * are summed over the copies, under "name*".
   */
  copies<Exports>(
    name: string,
    count: number,
    build: (group: Scope) => Exports,
    options: { totals?: boolean } = {},
  ): Copies<Exports> {
    requireKnown("option of copies", options, ["totals"]);
    const { totals = false } = options;
    const { site } = this;
    if (!Number.isInteger(count) || count < 1)
      throw new InputError(`"${name}" needs 1 or more copies, not ${shown(count)}.`);
    this.claim(name, count);
    const start = (site.template = site.graph.mark());
    const exports = build(new Scope(site, site.graph.addGroup(this.id, name, { totals }), this.depth + 1));
    site.template = this.template;
    return new Copies(count, exports, start, site.graph.repeat(start, count - 1));
  }

  /** Says which worker runs a component under the manual partitioner. Those not placed follow their neighbours. */
  place(component: object, worker: number): void {
    const id = componentOf(component);
    if (id === undefined) throw new InputError("place() takes what add() returned.");
    if (!Number.isInteger(worker) || worker < 0) throw new InputError(`${shown(worker)} is not a worker's number.`);
    if (this.site.template) throw new InputError("place each copy from outside: sys.place(nodes.at(3).cpu, 1).");
    this.site.graph.placements.set(id, worker);
  }

  configure(options: SystemOptions): void {
    const { graph } = this.site;
    requireKnown("option", options, OPTION_NAMES);
    if (options.timebase !== undefined) {
      if (graph.componentCount > 0) throw new InputError("set the timebase before adding components.");
      graph.timebase = new Timebase(options.timebase);
    }
    Object.assign(graph.options, options);
  }

  private claim(name: string, count?: number): void {
    if (this.template !== this.site.template) {
      throw new InputError("the members of copies are added to the scope that their function is given, while it runs.");
    }
    this.names.claim(name, count);
  }

  private notAPort(value: unknown): InputError {
    const { graph } = this.site;
    const component = componentOf(value);
    if (component !== undefined) {
      const ports = graph.kindOf(component).layout.groups.map(({ name }) => name);
      return new InputError(
        `connect() takes ports, but ${graph.nameOf(component)} is a component. Its ports: ${ports.join(", ")}.`,
      );
    }
    if (Array.isArray(value))
      return new InputError("connect() takes single ports, but was given an array: add an index.");
    return new InputError(`connect() takes ports, not ${shown(value)}. Is a name misspelt, or an index past the end?`);
  }

  private checkPair(a: number, b: number): void {
    const { graph, template } = this.site;
    if (a === b) throw new InputError("they are one port.");
    for (const port of [a, b]) {
      const peer = graph.peerOf(port);
      if (peer !== NONE)
        throw new InputError(`${graph.portName(port)} is already connected to ${graph.portName(peer)}.`);
      if (template && port < template.ports) {
        throw new InputError(
          `${graph.portName(port)} is outside the copies. Return the inner port, and connect each copy's.`,
        );
      }
    }
    const [first, second] = [graph.portGroupOf(a).declaration, graph.portGroupOf(b).declaration];
    if (first.protocol !== second.protocol) {
      throw new InputError(`their protocols differ: ${first.protocol.name} and ${second.protocol.name}.`);
    }
    if (second.role !== OPPOSITES[first.role]) {
      throw new InputError(`a ${first.role} connects to a ${OPPOSITES[first.role]}, not to a ${second.role}.`);
    }
  }

  private linkSpec(link: LinkOptions): number {
    const { graph, linkSpecs } = this.site;
    const options = typeof link === "object" && link !== null ? link : { latency: link, bandwidth: undefined };
    requireKnown("Link option", options, LINK_OPTION_NAMES);
    const { latency, bandwidth } = options;
    if (latency === undefined) throw new InputError('a Link needs a latency, such as "1ns".');
    const key = bandwidth === undefined ? latency : `${latency}\0${bandwidth}`;
    let index = linkSpecs.get(key);
    if (index === undefined) {
      const { timebase } = graph;
      const spec = {
        latency: timebase.ticks(latency),
        bytesPerTick: bandwidth === undefined ? 0 : timebase.bytesPerTick(bandwidth),
      };
      if (spec.latency === 0) throw new InputError(`a Link's latency cannot be zero: the least is ${timebase.text}.`);
      linkSpecs.set(key, (index = graph.addLinkSpec(spec)));
    }
    return index;
  }
}
