// Finds out what a target does, as opposed to how long it takes: where it is storage, and what happens elsewhere.
import { model, SimulationError } from "../../../core/index.ts";
import { hex } from "../../../protocols/memory/access.ts";
import { memory, type MemoryAccess, read, write } from "../../../protocols/index.ts";
import type { Bench } from "./bench.ts";
import { notStorage } from "../../function/checker.ts";
import type { Storage } from "../../function/storage.ts";
import type { Observation, Place } from "./tap.ts";

/** Yields one request at a time, and is given its response. */
type Script<T = void> = Generator<MemoryAccess, T, MemoryAccess>;
type Verdict = "stores" | "wraps" | Storage["outside"];

const END_OF_ADDRESSES = 2 ** 53;

function runScript(bench: Bench, script: Script): Promise<void> {
  class Prober extends model({
    help: "Sends the requests of a script.",
    ports: { mem: memory.manager("To the target.") },
    workload: true,
  }) {
    override setup(): void {
      this.onMem(read(0, 1));
    }

    onMem(response: MemoryAccess): void {
      const next = script.next(response);
      if (next.done) this.done();
      else this.ports.mem.send(next.value);
    }
  }
  return bench.run((sys) => sys.add("probe", Prober).mem);
}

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

  *upwards(): Script {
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

  *downwards(): Script {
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

  private *bisect(good: number, bad: number): Script {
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

  private *test(address: number): Script<Verdict> {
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
export async function checkBlank(bench: Bench, places: readonly Place[]): Promise<void> {
  function* script(): Script {
    for (const { address, bytes } of places) {
      const { data } = yield read(address, bytes);
      const at = data.findIndex((byte) => byte !== 0);
      if (at >= 0) {
        throw notStorage(`${hex(address + at)} holds ${hex(data[at])} before anything is written`);
      }
    }
  }
  if (places.length > 0) await runScript(bench, script());
}

/** Where the target is storage, around the addresses that the user's runs reached. */
export async function surveyStorage(bench: Bench, runs: readonly Observation[], bytes: number): Promise<Storage> {
  const first = Math.min(...runs.map(({ firstAddress }) => firstAddress));
  const last = Math.max(...runs.map(({ lastAddress }) => lastAddress));
  const survey = new Survey(first - (first % bytes), bytes);
  const { storage } = survey;
  for (const script of [survey.upwards(), survey.downwards()]) {
    await runScript(bench, script).catch((error: unknown) => {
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
