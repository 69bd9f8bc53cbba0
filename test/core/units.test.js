import { matcher } from "#dist/core/glob";
import { Timebase } from "#dist/core/time";
import { parseBandwidth, parseNumber, parseSize } from "#dist/core/units";
import fc from "fast-check";
import t from "tap";

const ps = new Timebase();

t.test("quantities as people write them", async (t) => {
  const times = {
    "1ns": 1e3,
    " 2.5 us ": 25e5,
    "1µs": 1e6,
    "1μs": 1e6,
    0: 0,
    "1e3ns": 1e6,
    "1_000ps": 1e3,
    "1NS": 1e3,
    "1.1ms": 11e8,
    "2min": 12e13,
  };
  for (const [text, ticks] of Object.entries(times)) t.equal(ps.ticks(text), ticks, text);
  const sizes = {
    "32KiB": 32768,
    "1.5 MiB": 3 * 2 ** 19,
    "4kib": 4096,
    64: 64,
    "64B": 64,
    "0x1000": 4096,
    "2Gi": 2 ** 31,
    "8 bytes": 8,
  };
  for (const [text, bytes] of Object.entries(sizes)) t.equal(parseSize(text), bytes, text);
  const rates = {
    "10Gb/s": 1.25e9,
    "10Gbps": 1.25e9,
    "25.6 GB/s": 25.6e9,
    "1GiB/s": 2 ** 30,
    "1gbit/s": 1.25e8,
    "8kb/s": 1e3,
  };
  for (const [text, bytes] of Object.entries(rates)) t.equal(parseBandwidth(text), bytes, text);
  t.same(
    ["1.5 GHz", "800mhz", "1.25ns"].map((text) => ps.period(text).timeOf(3)),
    [2000, 3750, 3750],
  );
  t.same(["1e5", "100_000", " 0x10 ", "-0.5"].map(parseNumber), [1e5, 1e5, 16, -0.5]);
});

t.test("what is ambiguous or wrong gets a message", async (t) => {
  t.throws(() => parseSize("32KB"), /ambiguous: write 32KiB for powers of 1024, or 32000/);
  t.throws(() => parseSize("1M"), /ambiguous/);
  t.throws(() => parseSize("8Kib"), /could be bits/);
  t.throws(() => parseSize("1.5"), /not a whole number of bytes/);
  t.throws(() => parseSize("1ns"), /not a size/);
  t.throws(() => parseBandwidth("10gb/s"), /write 10Gb\/s for bits, or 10GB\/s for bytes/);
  t.throws(() => ps.ticks("10"), /no unit/);
  t.throws(() => ps.ticks("1,5ns"), /comma/);
  t.throws(() => ps.ticks("-1ns"), /negative/);
  t.throws(() => ps.ticks("1GHz"), /not a time/);
  t.throws(() => ps.period("1mHz"), /ambiguous/);
  t.throws(() => parseNumber(""), /not a number/);
});

t.test("the timebase bounds what can be said", async (t) => {
  t.throws(() => ps.ticks("3h"), /passes 2\^53 ticks.*timebase/);
  t.equal(new Timebase("1us").ticks("365d"), 365 * 86400e6);
  t.throws(() => new Timebase("1ns").ticks("1.5ns"), /round by over 1%/);
  t.equal(ps.ticks("333.333ps"), 333);
  t.throws(() => new Timebase("1ns").period("2GHz"), /shorter than a tick/);
  t.throws(() => new Timebase("2ns"), /power of ten/);
});

t.test("clock edges are the exact times rounded down, however long the run", async (t) => {
  const check = (hertz, share) => {
    const period = ps.period(`${hertz}Hz`);
    const cycle = Math.floor((share * 2 ** 52) / period.ticks);
    const time = Number((BigInt(cycle) * 10n ** 12n) / BigInt(hertz));
    return (
      period.timeOf(cycle) === time && period.cycleFrom(time) === cycle && period.cycleFrom(time + 1) === cycle + 1
    );
  };
  const hertz = fc.oneof(fc.constantFrom(3e9, 333_333_333), fc.integer({ min: 1, max: 1e11 }));
  t.doesNotThrow(() =>
    fc.assert(fc.property(hertz, fc.double({ min: 0, max: 1, noNaN: true }), check), { seed: 1, numRuns: 2000 }),
  );
});

t.test("globs", async (t) => {
  const names = ["ram", "node3.ram", "node10.ram", "node10.l1.ram", "node13.ram"];
  t.same(names.filter(matcher("*ram")), names);
  t.same(names.filter(matcher("node?.ram")), ["node3.ram"]);
  t.same(names.filter(matcher("node[0-3].*")), ["node3.ram"]);
  t.same(names.filter(matcher(["node{3..10}.ram", "ram"])), ["ram", "node3.ram", "node10.ram"]);
  t.ok(matcher("node*.l1.hits")("node*.l1.hits"));
});
