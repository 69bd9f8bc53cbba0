import type { Component } from "../../core/component.ts";
import type { Kind } from "../../core/kind.ts";
import { encode, type Encoder, NotPlainData } from "../codec/encoder.ts";

const WATCHED_PER_KIND = 16;
const OURS = new Set(["params", "ports", "stats", "timers", "clocks", "state", "random"]);

function bytesOf(value: unknown): Buffer | undefined {
  try {
    return Buffer.from(encode(value, true));
  } catch (error) {
    if (error instanceof NotPlainData) return undefined;
    throw error;
  }
}

/**
 * Freezing a component stops its fields from being assigned, but not an array or Map in one from being changed. A
 * restored run would silently lose that, so checkpoints compare the fields of users' models with how they began.
 */
export class StrayFields {
  private readonly counts = new Map<Kind, number>();
  private readonly firsts = new Map<Component, Map<string, Buffer>>();

  note(component: Component, kind: Kind): void {
    const count = this.counts.get(kind) ?? 0;
    if (count === WATCHED_PER_KIND || kind.model.isBuiltIn || component.saveOpaque) return;
    this.counts.set(kind, count + 1);
    const fields = new Map<string, Buffer>();
    for (const [name, value] of Object.entries(component)) {
      const bytes = OURS.has(name) || name.startsWith("$") ? undefined : bytesOf(value);
      if (bytes) fields.set(name, bytes);
    }
    this.firsts.set(component, fields);
  }

  /** `saved` has encoded the component's record. */
  check(component: Component, saved: Encoder): void {
    const fields = this.firsts.get(component);
    for (const [name, first] of fields ?? []) {
      const value = (component as unknown as Record<string, object>)[name];
      if (saved.holds(value) || bytesOf(value)?.equals(first)) continue;
      component.warn(`its field "${name}" has changed but is not in its state, so a restored run starts it afresh.`);
      fields!.delete(name);
    }
  }
}
