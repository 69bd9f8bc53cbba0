// Leaves word of which component is in its C code, in memory that outlives the process: a file that is mapped.
import { closeSync, openSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { threadId } from "node:worker_threads";
import type * as Ffi from "ffi-rs";
import type { Component } from "../../core/component.ts";
import { MARKER, NOTES_FOLDER } from "../../native/notes.ts";

const [READ_AND_WRITE, SHARED, BETWEEN_CALLS] = [3, 1, -1];

let marker: { bytes: Buffer; time: Float64Array } | undefined;
let hasTried = false;
let named: object | undefined;

/** Gives this thread a marker, if there is a supervisor to read it. Call it in turn with whatever opens libraries. */
export function openMarker({ open, load, createExternalBuffer, DataType }: typeof Ffi): void {
  if (hasTried || NOTES_FOLDER === undefined) return;
  hasTried = true;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(join(NOTES_FOLDER, MARKER.prefixOf(process.pid) + threadId), "w+");
    writeFileSync(descriptor, Buffer.alloc(MARKER.bytes));
    const library = `${threadId}:libc`;
    open({ library, path: "" });
    const { I32, I64, External } = DataType;
    const paramsType = [I64, I64, I32, I32, I32, I64];
    const paramsValue = [0, MARKER.bytes, READ_AND_WRITE, SHARED, descriptor, 0];
    const mapped = load({ library, funcName: "mmap", retType: External, paramsType, paramsValue });
    // A mapping that failed is at -1, which a second call to the C library tells without touching it.
    const probe = { paramsType: [External, I64, I32], paramsValue: [mapped, MARKER.bytes, READ_AND_WRITE] };
    if (load({ library, funcName: "mprotect", retType: I32, ...probe }) !== 0) return;
    const bytes = createExternalBuffer(mapped, MARKER.bytes);
    marker = { bytes, time: new Float64Array(bytes.buffer, bytes.byteOffset, 1).fill(BETWEEN_CALLS) };
  } catch {
    // A crash is then reported without a name.
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Runs `call`, which goes into a component's C code. */
export function marked<T>(component: Pick<Component, "name" | "now" | "run">, call: () => T): T {
  if (marker === undefined) return call();
  if (named !== component)
    marker.bytes.write(`${JSON.stringify([component.name, component.run.timebase.text])}\n`, MARKER.textAt);
  named = component;
  marker.time[0] = component.now;
  try {
    return call();
  } finally {
    marker.time[0] = BETWEEN_CALLS;
  }
}
