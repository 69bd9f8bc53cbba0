import { createRequire } from "node:module";
import type { Node, ParseError } from "jsonc-parser";
import { InputError } from "./errors.ts";
import { readText } from "./files.ts";

const LIMIT_BYTES = 4 * 2 ** 20;
const DEEPEST_NESTING = 64;

/** A JSON file that people edit, and so one whose faults need a line. */
export interface JsonDocument {
  readonly value: unknown;
  /** "file:line" of the value at `keys`, or of the nearest value around it that exists. */
  placeOf(keys: readonly (string | number)[]): string;
}

/** Reads JSON with `readText`. Comments and trailing commas are allowed; a repeated key is not. */
export function readJsonDocument(path: string): JsonDocument {
  const parser = createRequire(import.meta.url)("jsonc-parser") as typeof import("jsonc-parser");
  const text = readText(path, LIMIT_BYTES);
  const placeAt = (offset: number): string => `${path}:${text.slice(0, offset).split("\n").length}`;

  const scanner = parser.createScanner(text, true);
  for (let depth = 0; scanner.getPosition() < text.length;) {
    scanner.scan();
    const first = text[scanner.getTokenOffset()];
    if (first === "}" || first === "]") depth = Math.max(0, depth - 1);
    else if ((first === "{" || first === "[") && ++depth > DEEPEST_NESTING)
      throw new InputError(`${placeAt(scanner.getTokenOffset())}: nested over the limit of ${DEEPEST_NESTING} deep.`);
  }

  const errors: ParseError[] = [];
  const root = parser.parseTree(text, errors, { allowTrailingComma: true });
  if (root === undefined || errors.length > 0) {
    const cause = parser.printParseErrorCode(errors[0].error).replace(/\B[A-Z]/g, " $&");
    throw new InputError(`${placeAt(errors[0].offset)}: not valid JSON: ${cause.toLowerCase()}.`);
  }
  const checkKeys = ({ type, children = [] }: Node): void => {
    const seen = new Set<string>();
    for (const child of children) {
      const key = type === "object" ? (child.children![0].value as string) : undefined;
      if (key !== undefined && seen.size === seen.add(key).size)
        throw new InputError(`${placeAt(child.offset)}: "${key}" is given twice.`);
      checkKeys(child);
    }
  };
  checkKeys(root);

  const placeOf = (keys: readonly (string | number)[]): string => {
    const node = parser.findNodeAtLocation(root, [...keys]);
    return node ? placeAt(node.offset) : placeOf(keys.slice(0, -1));
  };
  return { value: parser.getNodeValue(root), placeOf };
}
