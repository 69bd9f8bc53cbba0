// No code outside a class can read its #private fields, but V8's inspector can.
import type { Runtime, Session } from "node:inspector";
import { createRequire } from "node:module";
import { InputError } from "../../core/errors.ts";

const HAND = "bifocal.private-fields";
const mentions = new WeakMap<object, boolean>();
let session: Session | undefined;

/** Whether the text of a class, or of one that it extends, has something like a private name. */
function mayHaveAny(prototype: object | null): boolean {
  if (prototype === null || prototype === Object.prototype) return false;
  let found = mentions.get(prototype);
  if (found === undefined) {
    const isNamed = Object.hasOwn(prototype, "constructor") && /\.#[\p{L}_$]/u.test(String(prototype.constructor));
    mentions.set(prototype, (found = isNamed || mayHaveAny(Object.getPrototypeOf(prototype) as object | null)));
  }
  return found;
}

/** A session on this thread answers before `post` returns. */
function ask<Answer>(method: string, params: object): Answer {
  if (session === undefined) {
    if (!process.features.inspector)
      throw new InputError("it has private fields, which a Node without the inspector cannot check for a checkpoint.");
    session = new (createRequire(import.meta.url)("node:inspector") as typeof import("node:inspector")).Session();
    session.connect();
  }
  let answer: unknown;
  session.post(method, params, (error, result) => (answer = error ?? result));
  if (answer instanceof Error) throw answer;
  return answer as Answer;
}

/** An object's private fields by name, such as "#count"; nothing if it has none. */
export function privateFieldsOf(object: object): Map<string, unknown> | undefined {
  if (!mayHaveAny(Object.getPrototypeOf(object) as object | null)) return undefined;
  const fields = new Map<string, unknown>();
  const hands = globalThis as Record<symbol, unknown>;
  const [objectGroup, hand] = [HAND, `globalThis[Symbol.for("${HAND}")]`];
  hands[Symbol.for(HAND)] = { object, fields };
  try {
    const { objectId } = ask<Runtime.EvaluateReturnType>("Runtime.evaluate", {
      expression: `${hand}.object`,
      objectGroup,
    }).result;
    const { privateProperties = [] } = ask<{ privateProperties?: Runtime.InternalPropertyDescriptor[] }>(
      "Runtime.getProperties",
      { objectId, ownProperties: true },
    );
    for (const { name, value } of privateProperties) {
      // Private methods and accessors hold nothing.
      if (value === undefined || value.type === "function") continue;
      const functionDeclaration = `(name, value) => void ${hand}.fields.set(name, value)`;
      const given = {
        objectId: value.objectId,
        value: value.value as unknown,
        unserializableValue: value.unserializableValue,
      };
      ask("Runtime.callFunctionOn", { objectId, functionDeclaration, arguments: [{ value: name }, given] });
    }
  } finally {
    delete hands[Symbol.for(HAND)];
    if (session) ask("Runtime.releaseObjectGroup", { objectGroup });
  }
  return fields.size > 0 ? fields : undefined;
}
