import { z } from "zod";
import { at, InputError, messageOf } from "../../core/errors.ts";
import { readJson } from "../../core/files.ts";
import { COMMON, type Fit, FORMAT } from "../fit/format.ts";
import { surrogateNamed } from "./registry.ts";

const LIMIT_BYTES = 4 * 2 ** 20;

/** Reads a fit. A damaged one gives an InputError that names the line or the field. */
export function readFit(path: string): Fit {
  const content = readJson(path, LIMIT_BYTES);
  const { format, kind } = (content ?? {}) as { format?: unknown; kind?: unknown };
  if (typeof format === "number" && format > FORMAT)
    throw new InputError(`${path} has format ${format}, from a later Bifocal. Upgrade to read it.`);
  if (format === undefined || typeof kind !== "string")
    throw new InputError(`${path} is not a fit: it needs "format" and "kind". Make one with bifocal calibrate.`);
  const surrogate = at(path, () => surrogateNamed(kind));
  try {
    const own = Object.entries(content as object).filter(([name]) => !Object.hasOwn(COMMON.shape, name));
    return { ...COMMON.parse(content), ...surrogate.parse(Object.fromEntries(own), path) };
  } catch (error) {
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const cause = issue
      ? ` at ${z.core.toDotPath(issue.path) || "the top"}: ${issue.message}`
      : `: ${messageOf(error)}`;
    throw new InputError(`${path} is damaged${cause}. Calibrate again.`, { cause: error });
  }
}
