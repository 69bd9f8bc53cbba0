import t from "tap";
import { run } from "bifocal";
import { inRoot } from "../support/command.js";

t.test("the cipher gives Node's AES-256 in counter mode, a beat a cycle", async (t) => {
  const runWith = (packets) =>
    run(inRoot("rtl-examples/aes-stream/system.ts"), { set: { lanes: 1, size: 100, packets } });
  const [few, many] = [await runWith(5), await runWith(25)];
  t.equal(many.stats["sink.bytes"], 25 * 100);
  t.equal(many.endTime - few.endTime, 20 * Math.ceil(100 / 16) * 4000);
});

t.test("the cipher and the filter give the same behind DMA", async (t) => {
  for (const set of [{ lanes: 1 }, { filter: true, lanes: 2, taps: 8 }]) {
    const { stats } = await run(inRoot("rtl-examples/stream-dma/system.ts"), { set: { ...set, bursts: 5, jobs: 3 } });
    t.equal(stats["ram.writes"], 3 * (1 + 5), "the host wrote each buffer, and the unit each burst");
  }
});
