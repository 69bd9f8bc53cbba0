import type { Component } from "../../core/component.ts";
import { SimulationError } from "../../core/errors.ts";
import type { Kind } from "../../core/kind.ts";
import { digest } from "../../native/keys.ts";
import { encode, Encoder, NotPlainData } from "../codec/encoder.ts";
import { privateFieldsOf } from "../codec/private-fields.ts";

/** Fields may be large tables, so ordinary ones are watched in only some of the components of a kind. */
const WATCHED_PER_KIND = 16;
const SEARCHED_DEPTH = 4;
const OURS = new Set(["params", "ports", "stats", "timers", "clocks", "state", "random"]);

/** A field may hold short names for parts of the state or for statistics, which the constructor finds again. */
function withoutSaved(value: unknown, saved: Encoder, depth = 0): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (saved.holds(value)) return "saved";
  const isPlain = Object.getPrototypeOf(value) === Object.prototype;
  if (depth === SEARCHED_DEPTH || !(isPlain || [Array, Map, Set].some((type) => value instanceof type))) return value;
  const items = isPlain ? Object.entries(value).flat() : [...(value as Iterable<unknown>)];
  return items.map((item) => withoutSaved(item, saved, depth + 1));
}

function unlessNotPlain<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof NotPlainData) return undefined;
    throw error;
  }
}

function digestOf(value: unknown, saved: Encoder): string | undefined {
  return unlessNotPlain(() => digest(encode(withoutSaved(value, saved), true)));
}

function fieldsOf(component: Component, withOrdinary = true): [string, unknown][] {
  const ordinary = withOrdinary ? Object.entries(component) : [];
  return [
    ...ordinary.filter(([name]) => !OURS.has(name) && !name.startsWith("$")),
    ...(privateFieldsOf(component) ?? []),
  ];
}

/** One that saves things of its own answers for its fields, and so do our own models. */
function isTrusted(component: Component, { model }: Kind): boolean {
  return model.isBuiltIn || component.saveOpaque !== undefined;
}

/** For a run that was not started with checkpoints in view, and so does not know how the fields began. */
export function refusePrivateFields(component: Component, kind: Kind): void {
  const [name] = isTrusted(component, kind) ? [] : (privateFieldsOf(component)?.keys() ?? []);
  if (name !== undefined)
    throw new SimulationError(`its field "${name}" may have changed. Start with --checkpoint-on-request to find out.`);
}

/**
 * Freezing a component stops its fields from being assigned, but not a private one, nor an array or Map in one from being
 * changed. A restored run would silently lose that, so checkpoints compare the fields of users' models with how they began.
 */
export class StrayFields {
  private readonly counts = new Map<Kind, number>();
  private readonly firsts = new Map<Component, Map<string, string | undefined>>();

  note(component: Component, kind: Kind): void {
    if (isTrusted(component, kind)) return;
    const count = this.counts.get(kind) ?? 0;
    this.counts.set(kind, count + 1);
    const fields = fieldsOf(component, count < WATCHED_PER_KIND);
    if (fields.length === 0) return;
    const saved = new Encoder(true);
    unlessNotPlain(() => saved.value([component.stats, component.random, component.state]));
    this.firsts.set(component, new Map(fields.map(([name, value]) => [name, digestOf(value, saved)])));
  }

  /** `saved` has encoded the component's record. */
  check(component: Component, saved: Encoder): void {
    const firsts = this.firsts.get(component);
    for (const [name, value] of firsts ? fieldsOf(component) : []) {
      if (!firsts!.has(name) || digestOf(value, saved) === firsts!.get(name)) continue;
      const change = `its field "${name}" has changed but is not in its state`;
      // An ordinary field cannot be assigned, so one that changes is most often a buffer that holds nothing for long.
      if (name.startsWith("#")) throw new SimulationError(`it cannot be checkpointed: ${change}. Move it there.`);
      component.warn(`${change}, so a restored run starts it afresh.`);
      firsts!.delete(name);
    }
  }
}
