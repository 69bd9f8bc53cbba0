import { relative } from "node:path";
import { fileURLToPath } from "node:url";

/** The folder that holds this installation's package.json. */
export const PACKAGE_ROOT: string = fileURLToPath(new URL("../../", import.meta.url));

const OUR_CODE = fileURLToPath(new URL("../", import.meta.url));
const OUR_COMMAND = fileURLToPath(new URL("../cli/", import.meta.url));

/** A path as short as it can be said from the working folder. */
export function shortPath(path: string): string {
  const fromHere = relative(".", path);
  return fromHere.startsWith("..") ? path : fromHere || ".";
}

export interface Place {
  file: string;
  line: number;
}

function placesOf(error: unknown): Place[] {
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  const frames = stack.matchAll(/^\s+at (?:.*? \(|async )?((?:file:\/\/)?\/.*):(\d+):\d+\)?$/gm);
  return [...frames].map(([, file, line]) => ({
    file: file.startsWith("file:") ? fileURLToPath(file) : file,
    line: Number(line),
  }));
}

/** The innermost place on an error's stack that is in the user's code; by default, whoever called into Bifocal. */
export function userPlace(error: unknown = new Error()): Place | undefined {
  // What lies beyond the command is its argument parser.
  const place = placesOf(error).find(({ file }) => !file.startsWith(OUR_CODE) || file.startsWith(OUR_COMMAND));
  return place?.file.startsWith(OUR_COMMAND) ? undefined : place;
}

/** Whether the function that calls this was itself called by Bifocal's own code. */
export function isCalledByUs(): boolean {
  return placesOf(new Error())[2]?.file.startsWith(OUR_CODE) ?? false;
}
