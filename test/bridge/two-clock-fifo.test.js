import t from "tap";
import { run } from "bifocal";
import { keepsInvariant } from "../support/invariant.js";
import { examplePath } from "./examples.js";

const SYSTEM = examplePath("two-clock-fifo/system.ts");

t.test("every byte crosses, and the design sleeps between packets", async (t) => {
  const { stats, info } = await keepsInvariant(t, SYSTEM, { set: { interval: "5us" } });
  t.same([stats["sink.packets"], stats["sink.bytes"]], [500, stats["source.bytes"]]);
  const awake = await run(SYSTEM, { set: { interval: "5us" }, idleSkipping: false });
  t.same(stats, awake.stats);
  t.ok(info.events < awake.info.events);
});

t.test("a beat leaves at the third read edge after it is written", async (t) => {
  const { endTime } = await run(SYSTEM, { set: { writeClock: "4ns", readClock: "7ns", packets: 1, largest: 1 } });
  // It comes at 1 ns and is written at 4 ns; the read edges are at 7, 14 and 21 ns.
  t.equal(endTime, 21_000 + 1000);
});

t.test("the slower clock sets the rate, a beat a cycle", async (t) => {
  const traffic = { packets: 100, size: 80, largest: 80, interval: "0ns" };
  for (const [writeNs, readNs] of [
    [3, 10],
    [10, 3],
    [10, 9.999],
    [1, 100],
  ]) {
    const { endTime } = await run(SYSTEM, {
      set: { ...traffic, writeClock: `${writeNs}ns`, readClock: `${readNs}ns` },
    });
    const cycles = endTime / 1000 / Math.max(writeNs, readNs);
    t.ok(cycles >= 1000 && cycles < 1005, `${cycles} cycles for 1000 beats, from ${writeNs} ns to ${readNs} ns`);
  }
});
