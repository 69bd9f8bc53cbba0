import type { System } from "../../../../core/index.ts";
import { Cache, PatternCore } from "../../../../models/index.ts";
import type { Bench } from "./bench.ts";
import type { Space } from "./sweep.ts";

const REQUESTS = 4000;
const WIDEST_RANGE = 2 ** 24;
const LINE_BYTES = 64;

/** Chosen to span locality, load and writes, with and without a cache. The search never sees them. */
const WORKLOADS = [
  { pattern: "random", outstanding: 1, writeShare: 0.3, cached: false },
  { pattern: "stream", outstanding: 16, writeShare: 0, cached: false },
  { pattern: "gups", outstanding: 8, writeShare: 0, cached: false },
  { pattern: "random", outstanding: 32, writeShare: 0.2, cached: false },
  { pattern: "gups", outstanding: 2, writeShare: 0, cached: true },
  { pattern: "random", outstanding: 16, writeShare: 0.5, cached: true },
];

/** The systems on which a new fit's error is measured: the target behind built-in models. */
export function heldOutSystems(bench: Bench, { start, end, sizes }: Space): System[] {
  const { timebase } = bench;
  const nanosecond = timebase.format(Math.ceil(timebase.ticksPerSecond / 1e9));
  const accessSize = sizes.includes(8) ? 8 : sizes[0];
  const base = Math.ceil(start / LINE_BYTES) * LINE_BYTES;
  const range = Math.floor(Math.min(end - base, WIDEST_RANGE) / LINE_BYTES) * LINE_BYTES;
  const takesLines = sizes.includes(LINE_BYTES) && range >= 64 * LINE_BYTES;
  const place = takesLines ? { base, range } : { base: start, range: Math.min(end - start, WIDEST_RANGE) };
  return WORKLOADS.map(({ cached, ...traffic }) =>
    bench.system((sys) => {
      const cpu = sys.add("cpu", PatternCore, {
        ...traffic,
        ...place,
        accessSize,
        requests: REQUESTS,
        clock: nanosecond,
      });
      if (!cached || !takesLines) return cpu.mem;
      const l1 = sys.add("l1", Cache, { size: 16 * LINE_BYTES, ways: 2, latency: nanosecond });
      sys.connect(cpu.mem, l1.cpu, nanosecond);
      return l1.mem;
    }),
  );
}
