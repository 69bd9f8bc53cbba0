import { InputError, unknownName } from "../core/errors.ts";
import { matcher } from "../core/glob.ts";
import { type Graph, NONE } from "../core/graph.ts";
import type { Kind } from "../core/kind.ts";
import { amountOf, type PortDeclaration } from "../core/protocol.ts";
import type { SubordinateOptions } from "../protocols/memory/ports.ts";

/** Enough names to suggest a near one from. */
const SUGGESTED_NAMES = 1000;

/** The components that each glob matches. A glob that matches nothing is an error. */
export function matchesOf(graph: Graph, globs: readonly { flag: string; glob: string }[]): number[][] {
  // A group's name stands for all its members.
  const tests = globs.map(({ glob }) => matcher([glob, `${glob}.*`]));
  const matches = globs.map((): number[] => []);
  for (let id = 0; id < graph.componentCount; id++) {
    const name = graph.nameOf(id);
    for (let index = 0; index < tests.length; index++) if (tests[index](name)) matches[index].push(id);
  }
  const unmatched = globs.find((_, index) => matches[index].length === 0);
  if (unmatched === undefined) return matches;
  const names = Array.from({ length: Math.min(graph.componentCount, SUGGESTED_NAMES) }, (_, id) => graph.nameOf(id));
  throw new InputError(`${unmatched.flag} matches nothing: ${unknownName("component", unmatched.glob, names).message}`);
}

/** The number in the graph of the one port through which a memory target is used. */
export function memoryPortOf(graph: Graph, id: number): number {
  const first = graph.firstPortOf(id);
  const connected: number[] = [];
  for (let port = first; port < first + graph.kindOf(id).layout.portCount; port++) {
    if (graph.peerOf(port) !== NONE) connected.push(port);
  }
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

/** A kind's ports, with the counts and credits that its parameters give them, for a model without those parameters. */
export function settledPorts({ model, params }: Kind): Record<string, PortDeclaration> {
  const settled = Object.entries(model.declaration.ports ?? {}).map(([name, declaration]) => {
    const options: Record<string, unknown> = { ...declaration.options, polled: false };
    for (const amount of ["count", "credits", "holdsFor"] as const) {
      const declared = (declaration.options as SubordinateOptions)[amount];
      if (declared !== undefined) options[amount] = amountOf(declared, params) ?? 0;
    }
    return [name, { ...declaration, options }];
  });
  return Object.fromEntries(settled) as Record<string, PortDeclaration>;
}
