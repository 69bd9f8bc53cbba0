// Finds out where a target is storage, and what happens elsewhere.
import { SimulationError } from "../../../core/index.ts";
import { hex, type MemoryAccess, read, write } from "../../../protocols/index.ts";
import { notStorage } from "../checker.ts";
import type { Storage } from "../storage.ts";
import type { Ask, Questions } from "./prober.ts";

export interface Place {
  address: number;
  bytes: number;
}

/** The addresses at which a run's accesses were taken, and a sample of those that were refused. */
export interface Reach {
  firstAddress: number;
  lastAddress: number;
  refused: readonly Place[];
}

type Verdict = "stores" | "wraps" | Storage["outside"];

const END_OF_ADDRESSES = 2 ** 53;

function isFilled({ status, data }: MemoryAccess, byte: number): boolean {
  return status === "ok" && data.every((each) => each === byte);
}

/** Widens `storage` from one place that is known to work, for as long as the target behaves. */
class Survey {
  readonly storage: Storage;

  constructor(
    private readonly anchor: number,
    private readonly bytes: number,
  ) {
    this.storage = { start: anchor, end: anchor + bytes, wrapsAt: null, outside: "unknown" };
  }

  *upwards(): Questions {
    const { anchor, bytes, storage } = this;
    const first = yield* this.test(anchor);
    if (first !== "stores" && first !== "wraps") throw notStorage(`what is written at ${hex(anchor)} is not read back`);
    for (let reach = bytes; storage.end < END_OF_ADDRESSES; reach *= 2) {
      const address = Math.min(anchor + reach, END_OF_ADDRESSES - bytes);
      const verdict = yield* this.test(address);
      if (verdict === "wraps") storage.wrapsAt ??= address - anchor;
      else if (verdict !== "stores") {
        storage.outside = verdict;
        return yield* this.bisect(storage.end - bytes, address);
      }
      storage.end = address + bytes;
    }
  }

  *downwards(): Questions {
    const { anchor, bytes, storage } = this;
    for (let reach = bytes; storage.start > 0; reach *= 2) {
      const address = Math.max(0, anchor - reach);
      const verdict = yield* this.test(address);
      if (verdict !== "stores" && verdict !== "wraps") {
        if (storage.end === END_OF_ADDRESSES) storage.outside = verdict;
        else if (verdict !== storage.outside) storage.outside = "unknown";
        return yield* this.bisect(storage.start, address);
      }
      storage.start = address;
    }
  }

  private *bisect(good: number, bad: number): Questions {
    const { bytes, storage } = this;
    while (Math.abs(bad - good) > bytes) {
      const middle = good + bytes * Math.trunc((bad - good) / bytes / 2);
      const verdict = yield* this.test(middle);
      if (verdict === "stores" || verdict === "wraps") good = middle;
      else bad = middle;
      storage.start = Math.min(storage.start, good);
      storage.end = Math.max(storage.end, good + bytes);
    }
  }

  private *test(address: number): Questions<Verdict> {
    const { anchor, bytes } = this;
    yield write(anchor, new Uint8Array(bytes).fill(0x5a));
    const { status } = yield write(address, new Uint8Array(bytes).fill(0xa5));
    if (status === "unmapped" || status === "failed") return status;
    const atAnchor = yield read(anchor, bytes);
    if (!isFilled(yield read(address, bytes), 0xa5)) return "unknown";
    return isFilled(atAnchor, 0x5a) ? "stores" : "wraps";
  }
}

/** A surrogate starts out as zeros, and then has only what comes through its port. */
export async function checkBlank(ask: Ask, places: readonly Place[]): Promise<void> {
  function* script(): Questions {
    for (const { address, bytes } of places) {
      const { data } = yield read(address, bytes);
      const at = data.findIndex((byte) => byte !== 0);
      if (at >= 0) {
        throw notStorage(`${hex(address + at)} holds ${hex(data[at])} before anything is written`);
      }
    }
  }
  if (places.length > 0) await ask(script());
}

/** Where the target is storage, around the addresses that the user's runs reached. */
export async function surveyStorage(ask: Ask, runs: readonly Reach[], bytes: number): Promise<Storage> {
  const first = Math.min(...runs.map(({ firstAddress }) => firstAddress));
  const last = Math.max(...runs.map(({ lastAddress }) => lastAddress));
  const survey = new Survey(first - (first % bytes), bytes);
  const { storage } = survey;
  for (const script of [survey.upwards(), survey.downwards()]) {
    await ask(script).catch((error: unknown) => {
      // A design may hang or stop on an address that it does not have. What was found up to then still holds.
      if (!(error instanceof SimulationError)) throw error;
      storage.outside = "unknown";
    });
  }
  if (last >= storage.end) {
    if (storage.outside !== "unknown") throw notStorage(`it takes ${hex(last)}, but refuses ${hex(storage.end)}`);
    storage.end = last + 1;
  }
  const refused = runs.flatMap((run) => run.refused);
  const hole = refused.find(({ address, bytes: size }) => address >= storage.start && address + size <= storage.end);
  if (hole)
    throw notStorage(`it refused an access of ${hole.bytes} bytes at ${hex(hole.address)}, between ones that it takes`);
  return storage;
}
