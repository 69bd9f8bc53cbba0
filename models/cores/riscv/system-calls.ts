import { EACCES, EBADF, type Files, STDERR, STDIN, STDOUT } from "./files.ts";

/**
 * What an emulated call may use. A read of bytes that have yet to arrive abandons the call, which starts again when they
 * have; so a call does all its reads before anything else.
 */
export interface Host {
  read(address: number, count: number): Uint8Array;
  write(address: number, data: Uint8Array): void;
  print(bytes: Uint8Array): void;
  exit(status: number): void;
  readonly files: Files;
  readonly commandLine: string;
  /** Simulated time. */
  readonly nanoseconds: number;
  readonly state: { errno: number; heapEnd: number };
}

/** Takes unsigned arguments, and returns the value for a0. */
type Call = (host: Host, args: readonly number[]) => number | void;

/** A longer read or write comes out short, as both interfaces allow. */
const MOST_BYTES = 1 << 24;
const LONGEST_STRING = 1 << 16;

function wordsAt(host: Host, address: number, count: number): number[] {
  return [...new Uint32Array(host.read(address, 4 * count).buffer)];
}

function writeWords(host: Host, address: number, ...words: number[]): void {
  host.write(address, new Uint8Array(Uint32Array.from(words).buffer));
}

/** Reads in aligned pieces, so as not to run off the end of a memory. */
function stringAt(host: Host, address: number): Buffer {
  const pieces: Uint8Array[] = [];
  for (let at = address; at < address + LONGEST_STRING; at += pieces.at(-1)!.length) {
    const piece = host.read(at, 64 - (at % 64));
    if (piece.includes(0)) return Buffer.concat([...pieces, piece.subarray(0, piece.indexOf(0))]);
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

function writeFile(host: Host, handle: number, address: number, count: number): number {
  if (handle !== STDOUT && handle !== STDERR) return -EBADF;
  const bytes = host.read(address, Math.min(count, MOST_BYTES));
  host.print(bytes);
  return bytes.length;
}

function readFile(host: Host, handle: number, address: number, count: number): number {
  const bytes = host.files.read(handle, Math.min(count, MOST_BYTES));
  if (bytes === undefined) return -EBADF;
  host.write(address, bytes);
  return bytes.length;
}

function openFile(host: Host, nameAddress: number, isToWrite: boolean): number {
  return isToWrite ? -EACCES : host.files.openToRead(stringAt(host, nameAddress).toString());
}

/** Writes 64-bit seconds, then the rest in units of `nanoseconds`. */
function writeTime(host: Host, address: number, nanoseconds: number): number {
  writeWords(host, address, host.nanoseconds / 1e9, 0, (host.nanoseconds % 1e9) / nanoseconds, 0);
  return 0;
}

const ENOSYS = 38;
const ACCESS_MODE = 3;

/** Calls by `ecall`, with the number in a7, as newlib and Linux number them. */
export const ECALLS: Record<number, Call | undefined> = {
  56: (host, [, name, flags]) => openFile(host, name, (flags & ACCESS_MODE) !== 0), // openat
  57: ({ files }, [handle]) => files.close(handle),
  62: ({ files }, [handle, offset, whence]) => files.seek(handle, offset | 0, whence),
  63: (host, [handle, address, count]) => readFile(host, handle, address, count),
  64: (host, [handle, address, count]) => writeFile(host, handle, address, count),
  80: () => -ENOSYS, // fstat, which C libraries do without
  93: (host, [status]) => host.exit(status | 0),
  94: (host, [status]) => host.exit(status | 0), // exit_group
  169: (host, [address]) => writeTime(host, address, 1000), // gettimeofday
  214: ({ state }, [end]) => (end === 0 ? state.heapEnd : (state.heapEnd = end)), // brk
  403: (host, [, address]) => writeTime(host, address, 1), // clock_gettime64
  1024: (host, [name, flags]) => openFile(host, name, (flags & ACCESS_MODE) !== 0), // open
};

/** The instructions before and after the `ebreak` of a semihosting call. */
const [ENTRY_MARK, EXIT_MARK] = [0x01f01013, 0x40705013];
const APPLICATION_EXIT = 0x20026;

export function isSemihostingCall(host: Host, pc: number): boolean {
  if ((pc - 4) >>> 12 !== (pc + 7) >>> 12) return false;
  const [before, , after] = wordsAt(host, pc - 4, 3);
  return before === ENTRY_MARK && after === EXIT_MARK;
}

/** A call whose arguments are a block of `count` words. A negative result is an error number. */
function withBlock(count: number, call: Call): Call {
  return (host, [, block]) => {
    const result = call(host, wordsAt(host, block, count));
    if (result === undefined || result >= 0) return result;
    host.state.errno = -result;
    return -1;
  };
}

/** Reads and writes return how many bytes they did not move. */
function transfer(move: typeof readFile): Call {
  return withBlock(3, (host, [handle, address, count]) => {
    const moved = move(host, handle, address, count);
    if (moved < 0) host.state.errno = -moved;
    return count - Math.max(0, moved);
  });
}

const refused = withBlock(0, () => -EACCES);

/** Semihosting operations, with the number in a0 and the parameter in a1, as picolibc uses them. */
export const SEMIHOSTING: Record<number, Call | undefined> = {
  0x01: withBlock(2, (host, [name, mode]) => {
    // The modes are those of fopen: four each for reading, writing and appending. From 2 on, they write.
    if (stringAt(host, name).toString() === ":tt") return Math.min(mode >> 2, STDERR);
    return openFile(host, name, mode >= 2);
  }),
  0x02: withBlock(1, ({ files }, [handle]) => files.close(handle)),
  0x03: (host, [, address]) => host.print(host.read(address, 1)),
  0x04: (host, [, address]) => host.print(stringAt(host, address)),
  0x05: transfer(writeFile),
  0x06: transfer(readFile),
  0x07: ({ files }) => files.read(STDIN, 1)![0] ?? -1,
  0x08: withBlock(1, (_, [status]) => status >>> 31), // SYS_ISERROR
  0x09: withBlock(1, (_, [handle]) => Number(handle <= STDERR)), // SYS_ISTTY
  0x0a: withBlock(2, ({ files }, [handle, position]) => Math.min(0, files.seek(handle, position, 0))),
  0x0c: withBlock(1, ({ files }, [handle]) => files.sizeOf(handle)),
  0x0d: refused, // SYS_TMPNAM
  0x0e: refused, // SYS_REMOVE
  0x0f: refused, // SYS_RENAME
  0x10: ({ nanoseconds }) => nanoseconds / 1e7, // SYS_CLOCK
  0x11: ({ nanoseconds }) => nanoseconds / 1e9, // SYS_TIME
  0x12: refused, // SYS_SYSTEM
  0x13: ({ state }) => state.errno,
  0x15: (host, [, block]) => {
    const [address, room] = wordsAt(host, block, 2);
    const text = new TextEncoder().encode(`${host.commandLine}\0`);
    if (text.length > room) return -1;
    host.write(address, text);
    writeWords(host, block + 4, text.length - 1);
    return 0;
  },
  0x16: withBlock(1, (host, [address]) => writeWords(host, address, 0, 0, 0, 0)), // SYS_HEAPINFO: zero is "unknown"
  0x18: (host, [, reason]) => host.exit(reason === APPLICATION_EXIT ? 0 : 1),
  0x20: withBlock(2, (host, [reason, status]) => host.exit(reason === APPLICATION_EXIT ? status | 0 : 1)),
  0x30: (host, [, address]) => {
    // SYS_ELAPSED, in the microseconds that SYS_TICKFREQ promises.
    writeWords(host, address, host.nanoseconds / 1000, host.nanoseconds / 1000 / 2 ** 32);
    return 0;
  },
  0x31: () => 1_000_000,
};
