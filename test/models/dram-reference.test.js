// The figures here were simulated with DRAMsim3 (umd-memsys/DRAMsim3 at 2981759).
import { existsSync } from "node:fs";
import { join } from "node:path";
import { run } from "bifocal";
import { dramPart } from "bifocal/models";
import t from "tap";
import { inRoot } from "../support/command.js";
import { DDR4, replay, traceText } from "../support/dram.js";

/** Pattern, mix, gap; reads and writes done, mean read latency, read and write row hits, activates, refreshes. */
const DDR4_ROWS = [
  ["stream", "read", 40, 18000, 0, 36.03, 17783, 0, 217, 153],
  ["stream", "read", 16, 17999, 0, 37.37, 17825, 0, 175, 61],
  ["stream", "read", 8, 17998, 0, 49.95, 17844, 0, 156, 30],
  ["stream", "read", 4, 13940, 0, 243.83, 13824, 0, 122, 15],
  ["stream", "2r1w", 40, 12000, 6000, 38.31, 11794, 5978, 226, 153],
  ["stream", "2r1w", 16, 12000, 6000, 42.97, 11830, 5990, 176, 61],
  ["stream", "2r1w", 8, 11999, 6000, 73.4, 11858, 5976, 158, 30],
  ["stream", "2r1w", 4, 9248, 4640, 333.48, 9127, 4613, 122, 15],
  ["random", "read", 40, 17999, 0, 67.25, 0, 0, 18003, 153],
  ["random", "read", 16, 17996, 0, 73.6, 0, 0, 18027, 61],
  ["random", "read", 8, 17992, 0, 86.5, 0, 0, 18040, 30],
  ["random", "read", 4, 15939, 0, 526.89, 1, 0, 16079, 15],
  ["random", "2r1w", 40, 12000, 6000, 69.41, 0, 0, 17998, 153],
  ["random", "2r1w", 16, 11998, 6000, 83.48, 0, 0, 18034, 61],
  ["random", "2r1w", 8, 11994, 6000, 110.27, 0, 0, 18032, 30],
  ["random", "2r1w", 4, 9754, 4951, 726.15, 1, 1, 14789, 15],
];
const COUNTS = ["reads", "writes", "readRowHits", "writeRowHits", "activates", "refreshes"];

function matchesRow(t, stats, [, , , reads, writes, latency, ...commands]) {
  t.same(
    COUNTS.map((name) => stats[`dram.${name}`]),
    [reads, writes, ...commands],
  );
  t.equal(stats["dram.readLatency"].mean.toFixed(2), latency.toFixed(2));
}

for (const row of DDR4_ROWS) {
  const [pattern, mix, gap] = row;
  t.test(`DDR4-2400, ${pattern} ${mix} every ${gap} cycles`, async (t) => {
    const { stats } = await replay(t, DDR4, traceText(pattern, mix, gap, 18_000), { until: `${18_000 * gap * 830}ps` });
    matchesRow(t, stats, row);
  });
}

const folder = join(process.env.BIFOCAL_TRACES ?? "", "../dram");
const skip = !(process.env.BIFOCAL_TRACES && existsSync(folder)) && "BIFOCAL_TRACES is not set";
t.test("the reference's own part file and gzipped trace", { skip }, async (t) => {
  const set = { part: join(folder, "parameters.json"), trace: join(folder, "traces/random_2r1w_gap4.trace.gz") };
  const { stats, info } = await run(inRoot("examples/dram.ts"), { set, until: `${72_000 * 830}ps` });
  matchesRow(t, stats, DDR4_ROWS.at(-1));
  t.same(info.warnings, []);
});

/** Part, pattern, gap; requests done, mean read latency, microjoules. DRAMsim3 was given the part's tCK and tREFI. */
const OTHER_ROWS = [
  ["DDR3-1600", "random", 4, 6337, 581.08, 143.374],
  ["DDR3-1600", "runs", 12, 7998, 37.06, 198.379],
  ["DDR3-1600", "hot", 12, 7998, 57.88, 264.643],
  ["DDR4-3200", "random", 4, 5980, 836.92, 63.962],
  ["DDR4-3200", "runs", 12, 7992, 72.75, 95.439],
  ["DDR4-3200", "hot", 12, 7996, 116.78, 121.325],
  ["LPDDR4-2400", "random", 8, 7291, 944.23, 124.264],
  ["LPDDR4-2400", "runs", 24, 7999, 55.36, 146.209],
  ["LPDDR4-2400", "hot", 24, 7998, 82.32, 191.013],
  ["HBM2-2000", "random", 1, 7667, 258.68, 17.797],
  ["HBM2-2000", "runs", 3, 7996, 48.01, 23.734],
  ["HBM2-2000", "hot", 3, 7984, 64.17, 28.474],
];

for (const [part, pattern, gap, done, latency, microjoules] of OTHER_ROWS) {
  t.test(`${part}, ${pattern} every ${gap} cycles`, async (t) => {
    const { burstBytes, clockNanoseconds } = dramPart(part);
    const until = `${Math.round(8000 * gap * clockNanoseconds * 1000)}ps`;
    const { stats } = await replay(t, part, traceText(pattern, "2r1w", gap, 8001, burstBytes), { until });
    const near = (name, found, wanted, share) =>
      t.ok(Math.abs(found / wanted - 1) <= share, `${name}: ${found} against ${wanted}`);
    // On HBM's second command bus, DRAMsim3 gives up for the cycle if its first choice is of the wrong kind.
    const isExact = !part.startsWith("HBM");
    near("requests", stats["dram.reads"] + stats["dram.writes"], done, isExact ? 0 : 0.03);
    near("latency", stats["dram.readLatency"].mean, latency, isExact ? 0.0002 : 0.05);
    near("energy", stats["dram.energy"] * 1e6, microjoules, isExact ? 0.0002 : 0.01);
  });
}
