import { InputError, unknownName } from "./errors.ts";
import type { Graph, Mark } from "./graph.ts";
import type { Layout } from "./kind.ts";
import type { PerPort, PortDeclarations } from "./model.ts";
import type { Role } from "./protocol.ts";

/** A port of a component in a system that is being described. */
export class PortRef<Name extends string = string, R extends Role = Role> {
  /** Only for the type checker. */
  declare readonly kind: { protocol: Name; role: R };

  /** @internal */
  constructor(/** @internal */ readonly id: number) {}
}

/** What `add` returns: the new component's ports. */
export type Handle<Ports extends PortDeclarations> = {
  readonly [K in keyof Ports]: PerPort<Ports[K], PortRef<Ports[K]["protocol"]["name"], Ports[K]["role"]>>;
};

const GRAPH = Symbol("graph");
const COMPONENT = Symbol("component");
const ARRAYS = Symbol("arrays");

class BareHandle {
  [GRAPH]: Graph;
  [COMPONENT]: number;
  [ARRAYS]: Record<string, PortRef[]> | undefined = undefined;

  constructor(graph: Graph, component: number) {
    this[GRAPH] = graph;
    this[COMPONENT] = component;
  }
}

// A name that is no port falls through to here, which is how designs without generated types get their ports checked.
Object.setPrototypeOf(
  BareHandle.prototype,
  new Proxy(Object.prototype, {
    get(target, key, handle: BareHandle): unknown {
      if (typeof key === "symbol" || key in target || key === "then" || key === "toJSON")
        return Reflect.get(target, key, handle);
      const [graph, component] = [handle[GRAPH], handle[COMPONENT]];
      const names = graph.kindOf(component).layout.groups.map(({ name }) => name);
      throw new InputError(`${graph.nameOf(component)}: ${unknownName("port", key, names).message}`);
    },
  }),
);

const handleTypes = new WeakMap<Layout, typeof BareHandle>();

function handleTypeOf(layout: Layout): typeof BareHandle {
  const type = class extends BareHandle {};
  for (const { name, offset, count, isArray } of layout.groups) {
    Object.defineProperty(type.prototype, name, {
      get(this: BareHandle): PortRef | PortRef[] {
        const first = this[GRAPH].firstPortOf(this[COMPONENT]) + offset;
        if (!isArray) return new PortRef(first);
        const arrays = (this[ARRAYS] ??= {});
        if (!Object.hasOwn(arrays, name)) {
          arrays[name] = [];
          for (let index = 0; index < count; index++) arrays[name].push(new PortRef(first + index));
        }
        return arrays[name];
      },
    });
  }
  handleTypes.set(layout, type);
  return type;
}

export function handleOf(graph: Graph, component: number): object {
  const { layout } = graph.kindOf(component);
  return new (handleTypes.get(layout) ?? handleTypeOf(layout))(graph, component);
}

/** The component that a handle stands for, if it is one. */
export function componentOf(handle: unknown): number | undefined {
  return handle instanceof BareHandle ? handle[COMPONENT] : undefined;
}

/** What `copies` returns: whatever the group returned, for any of its copies. */
export class Copies<Exports> {
  /** @internal */
  constructor(
    readonly length: number,
    private readonly first: Exports,
    private readonly start: Mark,
    private readonly size: Mark,
  ) {}

  at(index: number): Exports {
    if (!Number.isInteger(index) || index < 0 || index >= this.length) {
      throw new InputError(`there is no copy ${index}: they are numbered 0 to ${this.length - 1}.`);
    }
    return this.shifted(this.first, index) as Exports;
  }

  *[Symbol.iterator](): Iterator<Exports> {
    for (let index = 0; index < this.length; index++) yield this.at(index);
  }

  /** What stands in copy `index` where `value` stands in the first. What lies outside the copies stays. */
  private shifted(value: unknown, index: number): unknown {
    const { start, size } = this;
    if (typeof value !== "object" || value === null) return value;
    if (value instanceof PortRef) return value.id < start.ports ? value : new PortRef(value.id + index * size.ports);
    if (value instanceof BareHandle) {
      return value[COMPONENT] < start.components
        ? value
        : handleOf(value[GRAPH], value[COMPONENT] + index * size.components);
    }
    if (value instanceof Copies) {
      return value.start.groups < start.groups
        ? value
        : new Copies(value.length, this.shifted(value.first, index), value.start, value.size);
    }
    if (Array.isArray(value)) return value.map((item) => this.shifted(item, index));
    if (Object.getPrototypeOf(value) !== Object.prototype) {
      throw new InputError(
        "a copied group may return only ports, components, copies, and arrays and plain objects of them.",
      );
    }
    const copy: Record<string, unknown> = { ...value };
    for (const key in copy) copy[key] = this.shifted(copy[key], index);
    return copy;
  }
}
