import { InputError, unknownName } from "../../core/errors.ts";
import { matcher } from "../../core/glob.ts";
import { type Graph, NONE } from "../../core/graph.ts";
import type { Kind } from "../../core/kind.ts";
import { type Amount, amountOf, type PortDeclaration, type Role } from "../../core/protocol.ts";
import type { Timebase } from "../../core/time.ts";
import type { SubordinateOptions } from "../../protocols/memory/ports.ts";

/** Enough names to suggest a near one from. */
const SUGGESTED_NAMES = 1000;

export function connectedPortsOf(graph: Graph, id: number): number[] {
  const first = graph.firstPortOf(id);
  const connected: number[] = [];
  for (let port = first, end = first + graph.kindOf(id).layout.portCount; port < end; port++) {
    if (graph.peerOf(port) !== NONE) connected.push(port);
  }
  return connected;
}

/** A port through which a target meets the rest of its system. */
export interface BoundaryPort {
  /** Within the target, such as "l1.mem". */
  name: string;
  protocol: string;
  role: Role;
}

/** What one surrogate stands in for: a component, or several that Links join. */
export class Target {
  /** @internal */
  constructor(
    /** @internal */
    readonly graph: Graph,
    /** @internal Numbers in the graph, rising. */
    readonly members: number[],
    /** @internal The members' ports whose Links lead outside, rising. */
    readonly ports: number[],
    /** @internal The innermost group that holds every member, or NONE. */
    readonly group: number,
    /** @internal Whether the members are several, and all that their group holds. */
    readonly isGroup: boolean,
  ) {}

  /** Its group's name if it is a whole group, and otherwise its first component's. */
  get name(): string {
    return this.isGroup ? this.prefix.slice(0, -1) : this.graph.nameOf(this.members[0]);
  }

  /** @internal */
  get prefix(): string {
    return this.graph.prefixOf(this.group);
  }

  get timebase(): Timebase {
    return this.graph.timebase;
  }

  get boundary(): BoundaryPort[] {
    const { graph, prefix } = this;
    return this.ports.map((port) => {
      const { protocol, role } = graph.portGroupOf(port).declaration;
      return { name: graph.portName(port).slice(prefix.length), protocol: protocol.name, role };
    });
  }

  /** @internal Equal for targets of the same models and parameters, with the same boundary on the same sorts of Link. */
  get shape(): string {
    const { graph } = this;
    let shape = "";
    for (const id of this.members) shape += `${graph.kindIndexOf(id)},`;
    const first = graph.firstPortOf(this.members[0]);
    for (const port of this.ports) shape += `${port - first}${graph.linkOf(port).bytesPerTick ? "b" : "."}`;
    return shape;
  }

  /** @internal For a message, such as "l1.mem (memory manager)". */
  describeBoundary(): string {
    const listed = this.ports.slice(0, 4).map((port) => {
      const { protocol, role } = this.graph.portGroupOf(port).declaration;
      return `${this.graph.portName(port)} (${protocol.name} ${role})`;
    });
    return `${listed.join(", ") || "no port"}${this.ports.length > listed.length ? ", …" : ""}`;
  }
}

export interface Choice {
  flag: string;
  glob: string;
  /** Whether it only makes exceptions to earlier globs, and so needs no targets of its own. */
  keeps?: boolean;
}

/** For each component, the last glob that chooses it and the last that keeps it, or NONE. A glob that matches nothing is an error. */
function matchesOf(graph: Graph, choices: readonly Choice[]): Int32Array {
  // A group's name stands for all its members.
  const tests = choices.map(({ glob }) => matcher([glob, `${glob}.*`]));
  const isUsed = choices.map(() => false);
  const matches = new Int32Array(2 * graph.componentCount).fill(NONE);
  for (let id = 0, group = NONE, prefix = ""; id < graph.componentCount; id++) {
    if (graph.groupOf(id) !== group) prefix = graph.prefixOf((group = graph.groupOf(id)));
    const name = prefix + graph.labelOf(id);
    for (let index = 0; index < tests.length; index++) {
      if (!tests[index](name)) continue;
      isUsed[index] = true;
      matches[2 * id + Number(choices[index].keeps === true)] = index;
    }
  }
  const unmatched = choices[isUsed.indexOf(false)];
  if (unmatched === undefined) return matches;
  const names = Array.from({ length: Math.min(graph.componentCount, SUGGESTED_NAMES) }, (_, id) => graph.nameOf(id));
  throw new InputError(`${unmatched.flag} matches nothing: ${unknownName("component", unmatched.glob, names).message}`);
}

/** The components in each group, those of inner groups included. */
function groupSizesOf(graph: Graph): Int32Array {
  const sizes = new Int32Array(graph.groupCount);
  for (let id = 0; id < graph.componentCount; id++) if (graph.groupOf(id) !== NONE) sizes[graph.groupOf(id)]++;
  for (let group = graph.groupCount - 1; group >= 0; group--)
    if (graph.parentOf(group) !== NONE) sizes[graph.parentOf(group)] += sizes[group];
  return sizes;
}

function commonGroupOf(graph: Graph, members: readonly number[]): number {
  let common = graph.groupOf(members[0]);
  for (const id of members) {
    for (let group = graph.groupOf(id); group !== common;) {
      if (group > common) group = graph.parentOf(group);
      else common = graph.parentOf(common);
    }
  }
  return common;
}

export interface Chosen {
  targets: Target[];
  /** Those that it matches but that stay as they are. */
  kept: Target[];
}

/**
 * The targets of each glob that is not an exception. A component goes to the last such glob that matches it, and those of
 * one glob that Links join make one target.
 */
export function targetsOf(graph: Graph, choices: readonly Choice[]): Chosen[] {
  const matches = matchesOf(graph, choices);
  const sizes = groupSizesOf(graph);
  const all = choices.filter(({ keeps }) => !keeps).map((): Chosen => ({ targets: [], kept: [] }));
  const isTaken = new Uint8Array(graph.componentCount);
  for (let first = 0; first < graph.componentCount; first++) {
    const index = matches[2 * first];
    if (index === NONE || isTaken[first]) continue;
    isTaken[first] = 1;
    const [members, ports]: number[][] = [[first], []];
    for (const id of members) {
      for (const port of connectedPortsOf(graph, id)) {
        const peer = graph.ownerOf(graph.peerOf(port));
        if (matches[2 * peer] !== index) ports.push(port);
        else if (isTaken[peer]++ === 0) members.push(peer);
        else isTaken[peer] = 1;
      }
    }
    for (const list of [members, ports]) if (list.length > 1) list.sort((a, b) => a - b);
    const group = commonGroupOf(graph, members);
    const target = new Target(graph, members, ports, group, members.length > 1 && sizes[group] === members.length);
    const kept = members.find((id) => matches[2 * id + 1] !== NONE);
    const swapped = members.find((id) => matches[2 * id + 1] === NONE);
    if (kept !== undefined && swapped !== undefined) {
      const { flag, glob } = choices[matches[2 * kept + 1]];
      throw new InputError(
        `${flag} ${glob} keeps ${graph.nameOf(kept)} but not ${graph.nameOf(swapped)}. Links join the two, and ` +
          `${choices[index].glob} matches both, so they are one target: keep all of it, or narrow the swap.`,
      );
    }
    all[index][kept === undefined ? "targets" : "kept"].push(target);
  }
  return all;
}

/** The number in the graph of the one port through which a memory target is used. */
export function memoryPortOf(graph: Graph, id: number): number {
  const connected = connectedPortsOf(graph, id);
  const roleOf = (port: number): string => {
    const { protocol, role } = graph.portGroupOf(port).declaration;
    return `${protocol.name} ${role}`;
  };
  if (connected.length === 1 && roleOf(connected[0]) === "memory subordinate") {
    const { serves = [] } = graph.portGroupOf(connected[0]).declaration.options as SubordinateOptions;
    const feature = serves.find((each) => each !== "atomics");
    if (feature === undefined) return connected[0];
    throw new InputError(`${graph.nameOf(id)} is not plain storage: it serves ${feature}, which a surrogate cannot.`);
  }
  const listed = connected.slice(0, 4).map((port) => `${graph.portName(port)} (${roleOf(port)})`);
  throw new InputError(
    `${graph.nameOf(id)} is not a memory target: that has one connected port, a memory subordinate, ` +
      `and this has ${listed.join(", ") || "none"}${connected.length > listed.length ? ", …" : ""}. Narrow the glob.`,
  );
}

const AMOUNTS = ["count", "credits", "holdsFor", "channels", "creditBytes", "pace", "width"];

/** A kind's ports, with the counts and credits that its parameters give them, for a model without those parameters. */
export function settledPorts({ model, params }: Kind): Record<string, PortDeclaration> {
  const settled = Object.entries(model.declaration.ports ?? {}).map(([name, declaration]) => {
    const options: Record<string, unknown> = { ...declaration.options, polled: false };
    for (const amount of AMOUNTS) {
      const declared = options[amount] as Amount | undefined;
      if (declared !== undefined) options[amount] = amountOf(declared, params) ?? 0;
    }
    return [name, { ...declaration, options }];
  });
  return Object.fromEntries(settled) as Record<string, PortDeclaration>;
}
