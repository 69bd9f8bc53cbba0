import { fileURLToPath } from "node:url";

/** The folder that holds this installation's package.json. */
export const PACKAGE_ROOT: string = fileURLToPath(new URL("../../", import.meta.url));

const OUR_CODE = new URL("../", import.meta.url).href;

export interface Place {
  file: string;
  line: number;
}

/** The innermost place on an error's stack that is in the user's code; by default, whoever called into Bifocal. */
export function userPlace(error: unknown = new Error()): Place | undefined {
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  for (const [, location, line] of stack.matchAll(/^\s+at (?:.*? \(|async )?((?:file:\/\/)?\/.*):(\d+):\d+\)?$/gm)) {
    const file = location.startsWith("file:") ? fileURLToPath(location) : location;
    if (!file.startsWith(fileURLToPath(OUR_CODE))) return { file, line: Number(line) };
  }
  return undefined;
}
