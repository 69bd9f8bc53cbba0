// What the models that read a trace as they run must know of its file.
import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { ByteReader } from "../core/index.ts";

const HASHED_BYTES = 1 << 20;

export function isStream(path: string): boolean {
  try {
    const status = statSync(path);
    return !status.isFile() && !status.isDirectory();
  } catch {
    return false;
  }
}

/** A file's size and first bytes: enough to tell another trace, at a cost that does not grow with it. */
export function fingerprintOf(path: string): string {
  const input = ByteReader.open(path);
  try {
    input.need(HASHED_BYTES);
    const start = input.bytes.subarray(0, Math.min(input.end, HASHED_BYTES));
    return createHash("sha256")
      .update(`${statSync(path).size}:`)
      .update(start)
      .digest("hex");
  } finally {
    input.close();
  }
}
