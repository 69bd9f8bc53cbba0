// The layers under a ByteReader: a file or pipe, gzip, and UTF-16.
import * as fs from "node:fs";
import { createRequire } from "node:module";
import { InputError } from "./errors.ts";
import { onFile } from "./files.ts";

export interface ByteSource {
  /** Puts at least one byte into `into` from `start` on, unless none is left. Returns how many. */
  read(into: Uint8Array, start: number): number;
  /** Passes over bytes without reading them, where that can be done. Returns how many. */
  seek?(count: number): number;
}

/** Bytes that have been read from a source and not yet taken: those of `bytes` from `start` to `end`. */
export interface Buffered {
  readonly bytes: Uint8Array;
  start: number;
  readonly end: number;
  /** Reads until `count` bytes wait. Returns false if the source ends first. */
  need(count: number): boolean;
}

export function fileSource(path: string, descriptor: number): ByteSource {
  const status = fs.fstatSync(descriptor);
  const readAt = (into: Uint8Array, start: number, position: number | null): number =>
    onFile("read", path, () => fs.readSync(descriptor, into, start, into.length - start, position));
  if (!status.isFile()) return { read: (into, start) => readAt(into, start, null) };
  let position = 0;
  const passed = (count: number): number => ((position += count), count);
  return {
    read: (into, start) => passed(readAt(into, start, position)),
    seek: (count) => passed(Math.max(0, Math.min(count, status.size - position))),
  };
}

const GZIP_WINDOW_BITS = 16 + 15;

/** Node's zlib cannot stream without the event loop, which does not turn inside a handler; pako can. */
export function gzipSource(path: string, packed: Buffered): ByteSource {
  const pako = createRequire(import.meta.url)("pako") as typeof import("pako");
  const stream = new pako.ZStream();
  pako.zlibInflateInit2(stream, GZIP_WINDOW_BITS);
  let betweenMembers = false;
  let taken = 0;
  const damaged = (cause: string): InputError =>
    new InputError(`${path}, offset ${taken}: a damaged gzip file: ${cause}.`);
  return {
    read(into, start) {
      const room = into.length - start;
      Object.assign(stream, { output: into, next_out: start, avail_out: room });
      while (stream.avail_out === room) {
        if (betweenMembers) {
          // Tape and block devices pad with zeros.
          while (packed.need(1) && packed.bytes[packed.start] === 0) packed.start++;
          if (!packed.need(1)) break;
          pako.zlibInflateReset(stream);
        }
        const hasInput = packed.need(1);
        Object.assign(stream, { input: packed.bytes, next_in: packed.start, avail_in: packed.end - packed.start });
        const status = pako.zlibInflate(stream, pako.Z_NO_FLUSH);
        taken += stream.next_in - packed.start;
        packed.start = stream.next_in;
        betweenMembers = status === pako.Z_STREAM_END;
        if (!betweenMembers && status !== pako.Z_OK) throw damaged(hasInput ? stream.msg : "it is cut short");
      }
      return room - stream.avail_out;
    },
  };
}

/** Gives UTF-16 text as UTF-8. */
export function transcodingSource(encoding: string, wide: Buffered): ByteSource {
  const decoder = new TextDecoder(encoding);
  let waiting = Buffer.alloc(0);
  return {
    read(into, start) {
      for (let more = true; waiting.length === 0 && more;) {
        more = wide.need(1);
        waiting = Buffer.from(decoder.decode(wide.bytes.subarray(wide.start, wide.end), { stream: more }));
        wide.start = wide.end;
      }
      const count = waiting.copy(into, start);
      waiting = waiting.subarray(count);
      return count;
    },
  };
}
