// Decides which payloads each member of a target drops, and what supplies them.
import { at } from "../../../core/errors.ts";
import { type Graph, NONE } from "../../../core/graph.ts";
import type { Model } from "../../../core/index.ts";
import type { Slice } from "../../../core/model.ts";
import type { VariablePort } from "../../../protocols/memory/variable.ts";
import { identityOf } from "../../function/fields.ts";
import { hasChanged, isTrusted, makerOf, unsuitedFor } from "../../function/function.ts";
import { connectedPortsOf, Target } from "../../targets/targets.ts";
import type { SliceFields, Supply } from "./fields.ts";
import { type Place, supplied } from "./supplied.ts";

export interface SlicePlan {
  /** For each member: its slice and the model that runs it, unless it stays as it is. */
  members: ({ slice: Slice; model: Model } | undefined)[];
  /** The boundary ports whose payloads are not real. */
  blank: number[];
  /** How the target differs from what the fit's function was found for, in words that follow its name. */
  warning: string | undefined;
}

export const isSliceable = (graph: Graph, id: number): boolean =>
  graph.kindOf(id).model.declaration.slice !== undefined;

/** One member of a target, as a target by itself. */
export const aloneOf = (graph: Graph, id: number): Target =>
  new Target(graph, [id], connectedPortsOf(graph, id), graph.groupOf(id), false);

function placeOf(graph: Graph, port: number): Place {
  const { name, offset, isArray, declaration } = graph.portGroupOf(port);
  const lane = isArray ? port - graph.firstPortOf(graph.ownerOf(port)) - offset : undefined;
  return { name, lane, protocol: declaration.protocol.name, role: declaration.role };
}

const carriesData = ({ protocol, role }: Place): boolean =>
  protocol === "memory" || (protocol === "packet" && role === "manager");

/** A function, with the target that it is of. */
interface Source {
  supply: Supply;
  target: Target;
}

/**
 * It starts by dropping all that no function or outside port needs, and then keeps each payload on an inner Link that the
 * other end turns out to read, until nothing changes.
 */
class Planner {
  warning: string | undefined = undefined;
  readonly blank: number[];
  /** The ports whose payloads must be real as they leave. */
  private readonly needed = new Set<number>();
  private readonly graph: Graph;
  private readonly whole: Source | undefined;
  private readonly own = new Map<number, Source>();

  constructor(
    fields: SliceFields,
    private readonly target: Target,
  ) {
    const { graph, members, ports } = target;
    this.graph = graph;
    this.whole = this.wholeOf(fields);
    const isBlank = (port: number): boolean => {
      const place = placeOf(graph, port);
      return (
        fields.timingOnly && carriesData(place) && place.role === "manager" && isSliceable(graph, graph.ownerOf(port))
      );
    };
    this.blank = ports.flatMap((port, index) => (isBlank(port) ? index : []));
    ports.forEach((port, index) => {
      if (!this.blank.includes(index) && !this.whole?.supply.supplies.includes(index)) this.needed.add(port);
    });
    for (const id of members) {
      if (!isSliceable(graph, id)) this.needInputsOf(id);
      else if (members.length > 1) this.findOwn(id, fields.members);
    }
  }

  /** Nothing for a member that stays as it is. */
  settle(): ({ slice: Slice; source: Source | undefined } | undefined)[] {
    const { needed, target } = this;
    for (;;) {
      // What is known without a slice comes first, since each slice is compiled.
      for (let size = -1; size !== needed.size;) {
        size = needed.size;
        for (const [id, source] of this.own) if (this.sourceOf(id) === source) this.needInputsOf(id);
      }
      const { size } = needed;
      const all = target.members.map((id) => {
        const slice = this.sliceOf(id);
        this.needInputsOf(id, slice?.reads);
        return slice && { slice, source: this.sourceOf(id) };
      });
      if (needed.size === size) return all;
    }
  }

  /** One component must have all the ports, since components share no state. */
  private wholeOf(supply: Supply): Source | undefined {
    const { graph, target } = this;
    const owners = new Set(target.ports.map((port) => graph.ownerOf(port)));
    if (supply.supplies.length === 0 || owners.size !== 1 || !isSliceable(graph, [...owners][0])) return undefined;
    const { function: found, supplies } = supply;
    const [unsuited, isChanged] = [unsuitedFor(found, target), hasChanged(found, target)];
    const isUsed = unsuited === undefined && (!isChanged || isTrusted(found));
    if (unsuited !== undefined || isChanged) {
      const cause = unsuited ?? "has other sources or parameters than when its function was found";
      const remedy = "twin" in found && unsuited === undefined ? "A new fit, or --trust-twins," : "A new fit";
      this.warning = isUsed
        ? `${cause}, and its twin has not been checked against them.`
        : `${cause}, so its slice keeps all its data, which is exact and no faster. ${remedy} would drop it.`;
    }
    return isUsed ? { supply: { function: found, supplies }, target } : undefined;
  }

  private findOwn(id: number, supplies: readonly Supply[]): void {
    const target = aloneOf(this.graph, id);
    const { version, ports } = identityOf(target);
    const supply = supplies.find(
      ({ function: found }) => found.version === version && found.ports.join() === ports.join(),
    );
    if (supply) this.own.set(id, { supply, target });
  }

  private needInputsOf(id: number, names?: readonly string[]): void {
    const { graph } = this;
    for (const port of connectedPortsOf(graph, id))
      if (names?.includes(graph.portGroupOf(port).name) !== false) this.needed.add(graph.peerOf(port));
  }

  private dataPortsOf(id: number): number[] {
    return connectedPortsOf(this.graph, id).filter((port) => carriesData(placeOf(this.graph, port)));
  }

  private sourceOf(id: number): Source | undefined {
    const { whole, graph, needed } = this;
    if (this.own.has(id) && this.dataPortsOf(id).some((port) => needed.has(port))) return this.own.get(id);
    return whole && graph.ownerOf(whole.target.ports[0]) === id ? whole : undefined;
  }

  private sliceOf(id: number): Slice | undefined {
    const { graph, needed } = this;
    const { model, layout } = graph.kindOf(id);
    if (model.declaration.slice === undefined) return undefined;
    const source = this.sourceOf(id);
    const supplies = new Set(source?.supply.supplies.map((index) => source.target.ports[index]));
    const isKept = (port: number): boolean => needed.has(port) && !supplies.has(port);
    const nameOf = (port: number): string => graph.portGroupOf(port).name;
    const ports = this.dataPortsOf(id);
    // The lanes of an array are dropped together.
    const kept = new Set(ports.filter(isKept).map(nameOf));
    if (ports.every((port) => kept.has(nameOf(port)))) return undefined;
    const dropped = layout.groups.filter(({ name, offset, declaration }) => {
      const first = graph.firstPortOf(id) + offset;
      const isIdleVariable = (declaration as VariablePort).variable && graph.peerOf(first) === NONE;
      return carriesData(placeOf(graph, first)) && !kept.has(name) && !isIdleVariable;
    });
    return at(graph.nameOf(id), () =>
      model.declaration.slice!(
        dropped.map(({ name }) => name),
        model,
      ),
    );
  }
}

/** Targets whose parameters were given apart have different shapes, and still share a class. */
type Models = Map<Slice, Map<Supply["function"], Model>>;

/** With `isBeside` the target stays, and its switch runs a twin that is an object. */
export function planOf(fields: SliceFields, target: Target, isBeside = false, models: Models = new Map()): SlicePlan {
  const planner = new Planner(fields, target);
  const members = planner.settle().map((member) => {
    if (member === undefined) return undefined;
    const { slice, source } = member;
    if (source === undefined || (isBeside && source.supply.function.is === "twin"))
      return { slice, model: slice.model };
    const { supply, target: own } = source;
    const like = models.get(slice) ?? models.set(slice, new Map()).get(slice)!;
    const places = own.ports.map((port) => placeOf(own.graph, port));
    if (!like.has(supply.function))
      like.set(supply.function, supplied(slice.model, makerOf(supply.function, own)!, supply, places));
    return { slice, model: like.get(supply.function)! };
  });
  return { members, blank: planner.blank, warning: planner.warning };
}

/** Plans once for each shape of target. */
export function planner(fields: SliceFields): (target: Target, isBeside?: boolean) => SlicePlan {
  const plans = new Map<string, SlicePlan>();
  const models: Models = new Map();
  return (target, isBeside) => {
    const key = target.members.length === 1 ? target.shape : `${target.shape} ${innerLinksOf(target)}`;
    if (!plans.has(key)) plans.set(key, planOf(fields, target, isBeside, models));
    return plans.get(key)!;
  };
}

function innerLinksOf({ graph, members, ports }: Target): string {
  const first = graph.firstPortOf(members[0]);
  const outer = new Set(ports);
  const inner = members.flatMap((id) => connectedPortsOf(graph, id)).filter((port) => !outer.has(port));
  return inner.map((port) => `${port - first}:${graph.peerOf(port) - first}`).join();
}
