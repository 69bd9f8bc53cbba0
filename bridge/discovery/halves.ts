import type { UnclockedBus } from "./buses.ts";
import type { BusOverrides } from "./overrides.ts";

const READ_WORD = /(^|_)(r|rd|read)(?=_|$)/i;
const WRITE_WORD = /(^|_)(w|wr|write)(?=_|$)/i;

/** The name of the whole, if a bus has only the channel with `own` and is named as that half. */
function wholeOf({ name, pins, kind }: UnclockedBus, word: RegExp, own: string, other: string): string | undefined {
  if (!(own in pins) || other in pins || !word.test(name)) return undefined;
  return name.replace(word, "").replace(/^_/, "") || kind.defaultName;
}

/** Makes one AXI bus of `s_axi_rd` and `s_axi_wr`, since a manager reads and writes through one port. */
export function joinHalves(buses: readonly UnclockedBus[], overrides: BusOverrides): UnclockedBus[] {
  const joined = [...buses];
  for (const reads of buses) {
    const name = wholeOf(reads, READ_WORD, "arvalid", "awvalid");
    if (name === undefined || reads.name in overrides || buses.some((bus) => bus.name === name)) continue;
    const writes = joined.find(
      (bus) =>
        wholeOf(bus, WRITE_WORD, "awvalid", "arvalid") === name &&
        !(bus.name in overrides) &&
        (["kind", "role", "lane", "dataWidth"] as const).every((key) => bus[key] === reads[key]),
    );
    if (writes === undefined) continue;
    joined[joined.indexOf(reads)] = { ...reads, name, pins: { ...reads.pins, ...writes.pins } };
    joined.splice(joined.indexOf(writes), 1);
  }
  return joined;
}
