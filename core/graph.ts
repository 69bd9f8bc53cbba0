import type { Hash } from "node:crypto";
import { Column } from "./column.ts";
import { InputError } from "./errors.ts";
import { type Kind, KindTable, type PortGroup } from "./kind.ts";
import { checkHeap } from "./memory.ts";
import type { Model } from "./model.ts";
import type { ParamContext } from "./params.ts";
import { type Ticks, Timebase } from "./time.ts";

export interface LinkSpec {
  readonly latency: Ticks;
  /** 0 for no limit. */
  readonly bytesPerTick: number;
}

/** How a system wants to be run. Times are as people write them. */
export interface SystemOptions {
  /** The length of a tick, "1ps" by default. Set it before adding components. */
  timebase?: string;
  /** When to stop, unless the run gives another time. */
  until?: string;
  /** When to reset statistics, unless the run gives another time. */
  warmup?: string;
  /** How often to sample statistics, unless the run gives another period. */
  sampleEvery?: string;
  /** How long after a component raises a global decision it takes effect: "1us" by default. */
  decisionDelay?: string;
  /** How long without progress makes a deadlock: "1ms" by default. */
  deadlockAfter?: string;
}

/** The sizes of the graph's tables at some point of building it. */
export interface Mark {
  groups: number;
  components: number;
  ports: number;
}

const MOST_COMPONENTS = 1 << 26;
const MOST_PORTS = 1 << 28;
/** One fewer than a Map holds. */
const MOST_NAMES = (1 << 24) - 1;
const GROWTH_BYTES_PER_NAME = 100;
export const NONE = -1;

/**
 * A system's components, groups, ports and Links, each known by a number. It is kept in columns, and names are made on
 * demand, so that every worker can afford the whole of a system with millions of components.
 */
export class Graph implements ParamContext {
  timebase = new Timebase();
  readonly options: SystemOptions = {};
  /** The worker that the system asked for, by component, for the manual partitioner. */
  readonly placements = new Map<number, number>();

  private readonly table = new KindTable();
  private readonly labels: string[] = [];
  private readonly labelIndices = new Map<string, number>();
  private readonly links: LinkSpec[] = [];

  private readonly groupParent = new Column();
  private readonly groupLabel = new Column();
  private readonly groupCopy = new Column();
  private readonly groupIsTotalled = new Column();
  private readonly componentKind = new Column();
  private readonly componentGroup = new Column();
  private readonly componentLabel = new Column();
  private readonly componentFirstPort = new Column();
  private readonly portOwner = new Column();
  private readonly portPeer = new Column();
  private readonly portLink = new Column();

  constructor(readonly resolvePath: (path: string) => string) {}

  get componentCount(): number {
    return this.componentKind.length;
  }

  get portCount(): number {
    return this.portOwner.length;
  }

  kindOf(component: number): Kind {
    return this.table.kinds[this.componentKind.values[component]];
  }

  /** Equal for components of one kind. */
  kindIndexOf(component: number): number {
    return this.componentKind.values[component];
  }

  /** The kinds that some component has, each with the first that has it. */
  kindsInUse(): Map<Kind, number> {
    const kinds = new Map<Kind, number>();
    for (let component = 0; component < this.componentCount; component++) {
      if (!kinds.has(this.kindOf(component))) kinds.set(this.kindOf(component), component);
    }
    return kinds;
  }

  /** What the components that the run waits for declare as `workload`; false if there are none. */
  workloads(): boolean | "fallback" {
    const facts = [...this.kindsInUse().keys()].map((kind) => kind.fact("workload"));
    return facts.some((fact) => fact && fact !== "fallback") || (facts.includes("fallback") && "fallback");
  }

  get groupCount(): number {
    return this.groupParent.length;
  }

  /** The innermost group, or NONE. */
  groupOf(component: number): number {
    return this.componentGroup.values[component];
  }

  /** A group's number is above its parent's. */
  parentOf(group: number): number {
    return this.groupParent.values[group];
  }

  /** The last part of a component's name. */
  labelOf(component: number): string {
    return this.labels[this.componentLabel.values[component]];
  }

  nameOf(component: number): string {
    return this.prefixOf(this.componentGroup.values[component]) + this.labels[this.componentLabel.values[component]];
  }

  /** The name that its statistics go under: "node*.l1" where a group's copies are kept as totals. */
  statsNameOf(component: number): string {
    return (
      this.prefixOf(this.componentGroup.values[component], true) + this.labels[this.componentLabel.values[component]]
    );
  }

  /** Such as "node3.", or "" for the top of the system. */
  prefixOf(group: number, totals = false): string {
    if (group === NONE) return "";
    const copy = this.groupCopy.values[group];
    const suffix = copy === NONE ? "" : totals && this.groupIsTotalled.values[group] ? "*" : copy;
    return `${this.prefixOf(this.groupParent.values[group], totals)}${this.labels[this.groupLabel.values[group]]}${suffix}.`;
  }

  /** The last part of a group's name, with a star in place of a copy's number. */
  patternOf(group: number): string {
    return this.labels[this.groupLabel.values[group]] + (this.groupCopy.values[group] === NONE ? "" : "*");
  }

  /** A group's name without its copy's number, and that number or NONE. */
  partsOf(group: number): [label: string, copy: number] {
    return [this.labels[this.groupLabel.values[group]], this.groupCopy.values[group]];
  }

  copyIndicesOf(component: number): number[] {
    const indices: number[] = [];
    for (let group = this.componentGroup.values[component]; group !== NONE; group = this.groupParent.values[group]) {
      if (this.groupCopy.values[group] !== NONE) indices.unshift(this.groupCopy.values[group]);
    }
    return indices;
  }

  firstPortOf(component: number): number {
    return this.componentFirstPort.values[component];
  }

  ownerOf(port: number): number {
    return this.portOwner.values[port];
  }

  /** The port at the other end, or NONE. */
  peerOf(port: number): number {
    return this.portPeer.values[port];
  }

  /** For a connected port. */
  linkOf(port: number): LinkSpec {
    return this.links[this.portLink.values[port]];
  }

  portGroupOf(port: number): PortGroup {
    const owner = this.ownerOf(port);
    return this.kindOf(owner).layout.groupAt(port - this.firstPortOf(owner));
  }

  portName(port: number): string {
    const owner = this.ownerOf(port);
    return `${this.nameOf(owner)}.${this.kindOf(owner).layout.portName(port - this.firstPortOf(owner))}`;
  }

  /** Feeds all that defines the graph's shape to a hash. */
  digest(hash: Hash): void {
    const columns = [
      this.groupParent,
      this.groupLabel,
      this.groupCopy,
      this.groupIsTotalled,
      this.portPeer,
      this.portLink,
    ];
    for (const { values, length } of [...columns, this.componentKind, this.componentGroup, this.componentLabel]) {
      hash.update(values.subarray(0, length));
    }
    hash.update(JSON.stringify([this.labels, this.links, this.options]));
  }

  /** Moves the Link at one port to another, which must be free. */
  moveLink(from: number, to: number): void {
    this.connect(to, this.peerOf(from), this.portLink.values[from]);
    this.portPeer.values[from] = this.portLink.values[from] = NONE;
  }

  /**
   * Keeps only the components in `order`, and numbers them in that order. No Link may lead from one that is kept to one
   * that is not. Returns each port's new number, or NONE.
   */
  rearrange(order: Int32Array): Int32Array {
    const newPorts = new Int32Array(this.portCount).fill(NONE);
    const oldPorts = new Column();
    const [owners, firstPorts] = [new Column(), new Column()];
    const placements = new Map(this.placements);
    this.placements.clear();
    order.forEach((old, component) => {
      firstPorts.push(oldPorts.length);
      const first = this.firstPortOf(old);
      for (let port = first, end = first + this.kindOf(old).layout.portCount; port < end; port++) {
        newPorts[port] = oldPorts.push(port);
        owners.push(component);
      }
      if (placements.has(old)) this.placements.set(component, placements.get(old)!);
    });
    for (const column of [this.componentKind, this.componentGroup, this.componentLabel]) column.select(order);
    for (const column of [this.portPeer, this.portLink]) column.select(oldPorts.values.subarray(0, oldPorts.length));
    Object.assign(this.componentFirstPort, firstPorts);
    Object.assign(this.portOwner, owners);
    const { values: peers, length } = this.portPeer;
    for (let port = 0; port < length; port++) if (peers[port] !== NONE) peers[port] = newPorts[peers[port]];
    return newPorts;
  }

  addGroup(parent: number, label: string, copies?: { totals: boolean; index?: number }): number {
    this.groupLabel.push(this.labelIndex(label));
    this.groupCopy.push(copies ? (copies.index ?? 0) : NONE);
    this.groupIsTotalled.push(copies?.totals ? 1 : 0);
    return this.groupParent.push(parent);
  }

  addComponent(group: number, label: string, model: Model, params: Record<string, unknown>): number {
    return this.addOfKind(group, label, this.table.intern(model, params, this));
  }

  /** Adds a component with the model and parameters of another, and no Links. */
  addLike(component: number, group: number, label: string): number {
    return this.addOfKind(group, label, this.kindIndexOf(component));
  }

  /** Gives a component another model, with the same parameters and ports. */
  recast(component: number, model: Model): void {
    this.componentKind.values[component] = this.table.recast(this.kindIndexOf(component), model, this);
  }

  private addOfKind(group: number, label: string, kind: number): number {
    const { portCount } = this.table.kinds[kind].layout;
    checkSize(this.componentCount + 1, this.portCount + portCount);
    const component = this.componentKind.push(kind);
    if (component % 1024 === 1023) checkHeap();
    this.componentGroup.push(group);
    this.componentLabel.push(this.labelIndex(label));
    this.componentFirstPort.push(this.portCount);
    for (let offset = 0; offset < portCount; offset++) {
      this.portOwner.push(component);
      this.portPeer.push(NONE);
      this.portLink.push(NONE);
    }
    return component;
  }

  addLinkSpec(spec: LinkSpec): number {
    return this.links.push(spec) - 1;
  }

  connect(a: number, b: number, linkSpec: number): void {
    this.portPeer.values[a] = b;
    this.portPeer.values[b] = a;
    this.portLink.values[a] = this.portLink.values[b] = linkSpec;
  }

  mark(): Mark {
    return { groups: this.groupParent.length, components: this.componentCount, ports: this.portCount };
  }

  /** Makes `times` more copies of all that was added since `start`, which began with a group. Returns one copy's size. */
  repeat(start: Mark, times: number): Mark {
    const end = this.mark();
    const [groups, components, ports] = [
      end.groups - start.groups,
      end.components - start.components,
      end.ports - start.ports,
    ];
    checkSize(Math.max(end.components + times * components, end.groups + times * groups), end.ports + times * ports);
    this.groupParent.repeat(start.groups, times, groups, start.groups);
    for (const column of [this.groupLabel, this.groupCopy, this.groupIsTotalled]) column.repeat(start.groups, times);
    for (let copy = 1; copy <= times; copy++) this.groupCopy.values[start.groups + copy * groups] = copy;
    for (const column of [this.componentKind, this.componentLabel]) column.repeat(start.components, times);
    this.componentGroup.repeat(start.components, times, groups);
    this.componentFirstPort.repeat(start.components, times, ports);
    this.portOwner.repeat(start.ports, times, components);
    this.portPeer.repeat(start.ports, times, ports);
    this.portLink.repeat(start.ports, times);
    return { groups, components, ports };
  }

  private labelIndex(label: string): number {
    let index = this.labelIndices.get(label);
    if (index === undefined) {
      if (this.labels.length === MOST_NAMES)
        throw new InputError(`a system may have at most ${MOST_NAMES} different names. Use copies(), which has one.`);
      // The tables of names are about to double.
      if (this.labels.length > 1024 && (this.labels.length & (this.labels.length + 1)) === 0)
        checkHeap(GROWTH_BYTES_PER_NAME * this.labels.length);
      this.labelIndices.set(label, (index = this.labels.push(label) - 1));
    }
    return index;
  }
}

function checkSize(components: number, ports: number): void {
  if (components > MOST_COMPONENTS) throw new InputError(`a system may have at most ${MOST_COMPONENTS} components.`);
  if (ports > MOST_PORTS) throw new InputError(`a system may have at most ${MOST_PORTS} ports.`);
}
