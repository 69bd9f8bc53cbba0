import { unknownName } from "../core/errors.ts";
import { isModel, type Model, statsOf } from "../core/model.ts";

/** A model's declaration, as plain data. */
export interface ModelReference {
  name: string;
  help: string;
  params: { name: string; takes: string; default: string; help: string }[];
  ports: { name: string; protocol: string; role: string; help: string }[];
  stats: { name: string; kind: string; unit: string; help: string }[];
}

export function describeModel(model: Model): ModelReference {
  const { help, params = {}, ports = {} } = model.declaration;
  return {
    name: model.name,
    help,
    params: Object.entries(params).map(([name, { takes, fallback, required, help }]) => {
      const shown = typeof fallback === "object" ? JSON.stringify(fallback) : String(fallback);
      return { name, takes, default: required ? "required" : fallback === undefined ? "none" : shown, help };
    }),
    ports: Object.entries(ports).map(([name, { protocol, role, help, options }]) => {
      const count = options.count === undefined ? "" : `[${typeof options.count === "function" ? "" : options.count}]`;
      return { name: name + count, protocol: protocol.name, role, help: options.optional ? `${help} Optional.` : help };
    }),
    stats: Object.entries(statsOf(model)).map(([name, { kind, unit, help }]) => ({ name, kind, unit, help })),
  };
}

/** The built-in models, or the one with the given name. */
export async function builtInModels(name?: string): Promise<ModelReference[]> {
  const library = await import("../models/index.ts");
  const all = (Object.values(library) as unknown[]).filter(isModel).map(describeModel);
  const chosen = all.filter((each) => name === undefined || each.name.toLowerCase() === name.toLowerCase());
  if (chosen.length === 0)
    throw unknownName(
      "model",
      name!,
      all.map((each) => each.name),
    );
  return chosen;
}
