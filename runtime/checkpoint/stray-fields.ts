import type { Component } from "../../core/component.ts";
import { SimulationError } from "../../core/errors.ts";
import type { Kind } from "../../core/kind.ts";
import { digest } from "../../native/keys.ts";
import { encode, type Encoder, NotPlainData } from "../codec/encoder.ts";
import { privateFieldsOf } from "../codec/private-fields.ts";

/** Fields may be large tables, so ordinary ones are watched in only some of the components of a kind. */
const WATCHED_PER_KIND = 16;
const OURS = new Set(["params", "ports", "stats", "timers", "clocks", "state", "random"]);

function digestOf(value: unknown): string | undefined {
  try {
    return digest(encode(value, true));
  } catch (error) {
    if (error instanceof NotPlainData) return undefined;
    throw error;
  }
}

function fieldsOf(component: Component): [string, unknown][] {
  const open = Object.entries(component).filter(([name]) => !OURS.has(name) && !name.startsWith("$"));
  return [...open, ...(privateFieldsOf(component) ?? [])];
}

/** For a run that was not started with checkpoints in view, and so does not know how the fields began. */
export function refusePrivateFields(component: Component): void {
  const [name] = component.saveOpaque ? [] : (privateFieldsOf(component)?.keys() ?? []);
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
    const count = this.counts.get(kind) ?? 0;
    if (component.saveOpaque) return;
    const isSampled = count < WATCHED_PER_KIND && !kind.model.isBuiltIn;
    if (isSampled) this.counts.set(kind, count + 1);
    const watched = isSampled ? fieldsOf(component) : [...(privateFieldsOf(component) ?? [])];
    const fields = watched.map(([name, value]) => [name, digestOf(value)] as const);
    if (fields.length > 0) this.firsts.set(component, new Map(fields));
  }

  /** `saved` has encoded the component's record. */
  check(component: Component, saved: Encoder): void {
    const firsts = this.firsts.get(component);
    for (const [name, value] of firsts ? fieldsOf(component) : []) {
      if (!firsts!.has(name) || digestOf(value) === firsts!.get(name)) continue;
      // A field may be a short name for a part of the state, which the constructor finds again.
      if (saved.holds(value as object)) continue;
      const change = `its field "${name}" has changed but is not in its state`;
      // An ordinary field cannot be assigned, so one that changes is most often a buffer that holds nothing for long.
      if (name.startsWith("#")) throw new SimulationError(`it cannot be checkpointed: ${change}. Move it there.`);
      component.warn(`${change}, so a restored run starts it afresh.`);
      firsts!.delete(name);
    }
  }
}
