import { createRequire } from "node:module";
import type * as Yaml from "yaml";
import { InputError, messageOf } from "../../../core/errors.ts";
import { readText } from "../../../core/files.ts";

/** A mapping in a manifest. Its values are checked as they are used. */
export type Mapping = Record<string, unknown>;

const LIMIT_BYTES = 4 * 2 ** 20;
const MOST_ALIASES = 10_000;

export const isMapping = (value: unknown): value is Mapping => Object(value) === value && !Array.isArray(value);

export function mappingOf(value: unknown, what: string): Mapping {
  if (isMapping(value)) return value;
  if (value === undefined || value === "") return {};
  throw new InputError(`${what} must be a mapping of names to values.`);
}

/** A list, or one value that stands for a list of it. */
export const listOf = (value: unknown): unknown[] => (value === undefined || value === "" ? [] : [value].flat());

export function textsOf(value: unknown, what: string): string[] {
  const values = listOf(value);
  if (values.every((each) => typeof each === "string")) return values;
  throw new InputError(`${what} must be a list of names.`);
}

/** Reads a manifest. Every scalar stays the text that was written, so that a version 1.10 is not 1.1. */
export function readYaml(path: string): Mapping {
  const { parse } = createRequire(import.meta.url)("yaml") as typeof Yaml;
  // FuseSoC's first line, "CAPI=2:", may have a value that YAML would not take.
  const text = readText(path, LIMIT_BYTES).replace(/^CAPI=2.*/, "");
  try {
    const options = { schema: "failsafe", uniqueKeys: false, maxAliasCount: MOST_ALIASES, logLevel: "error" } as const;
    return mappingOf(parse(text, options) ?? {}, "it");
  } catch (error) {
    throw new InputError(`cannot read ${path}: ${messageOf(error).split("\n")[0].replace(/:$/, ".")}`);
  }
}
