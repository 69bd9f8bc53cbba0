import { InputError } from "../../core/index.ts";
import { type MemoryAccess, describeMismatch, ShadowMemory } from "../../protocols/index.ts";

/** Throws an InputError if a response is wrong. Returns whether it holds data that nothing accounts for. */
export type Check = (response: MemoryAccess) => boolean;

/** Follows the requests at one port, in the order of their arrival, and gives the check for each one's response. */
export type Checker = (request: MemoryAccess) => Check | undefined;

/** Its `cause` is the text given. */
export function notStorage(cause: string): InputError {
  return new InputError(
    `it is not plain storage: ${cause}. Describe what it does in a twin, given with --twin FILE, or keep it detailed.`,
    { cause },
  );
}

export function storageChecker(): Checker {
  const shadow = new ShadowMemory();
  return (request) => {
    const expected = shadow.note(request);
    if (expected === undefined) return undefined;
    return (response) => {
      if (response.status === "unmapped" || response.status === "failed") return false;
      const difference = describeMismatch(response, expected);
      if (difference) throw notStorage(difference);
      return response.data.some((byte, at) => byte !== 0 && expected.known[at] === 0);
    };
  };
}
