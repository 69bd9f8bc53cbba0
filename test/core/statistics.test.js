import { Total } from "#dist/runtime/results/totals";
import { Distribution, Random } from "bifocal";
import fc from "fast-check";
import t from "tap";

const holds = (t, ...property) => t.doesNotThrow(() => fc.assert(fc.property(...property), { seed: 2, numRuns: 300 }));

function distributionOf(values) {
  const distribution = new Distribution();
  for (const value of values) distribution.add(value);
  return distribution;
}

const nearestRank = (values, percent) =>
  values.toSorted((a, b) => a - b)[Math.ceil((percent * values.length) / 100) - 1];

t.test("quantiles are within 1/128 of the nearest rank, merged or not", async (t) => {
  const values = fc.array(fc.oneof(fc.nat(1e6), fc.double({ min: 1e-9, max: 1e15, noNaN: true })), {
    minLength: 1,
    maxLength: 300,
    size: "max",
  });
  holds(t, values, values, (first, second) => {
    const merged = distributionOf(first);
    merged.merge(distributionOf(second));
    const all = [...first, ...second];
    const { count, min, max, p50, p90, p99 } = merged.summary();
    const isNear = (found, percent) => Math.abs(found - nearestRank(all, percent)) <= nearestRank(all, percent) / 128;
    return (
      count === all.length &&
      min === Math.min(...all) &&
      max === Math.max(...all) &&
      isNear(p50, 50) &&
      isNear(p90, 90) &&
      isNear(p99, 99)
    );
  });
});

t.test("quantiles of small whole numbers are exact", async (t) => {
  holds(
    t,
    fc.array(fc.nat(127), { minLength: 1 }),
    (values) => distributionOf(values).quantile(0.5) === nearestRank(values, 50),
  );
  t.same(new Distribution().summary(), { count: 0, max: 0, mean: 0, min: 0, p50: 0, p90: 0, p99: 0 });
  t.throws(() => new Distribution().add(NaN), /not NaN/);
});

t.test("a total is the exact sum, rounded once, however it is split", async (t) => {
  const term = fc.tuple(fc.integer({ min: -(2 ** 52), max: 2 ** 52 }), fc.nat(120));
  holds(t, fc.array(fc.tuple(term, fc.nat(2))), (terms) => {
    const totals = [new Total(), new Total(), new Total()];
    for (const [[digits, shift], part] of terms) totals[part].add({ value: digits * 2 ** shift });
    totals[1].merge(totals[2]);
    totals[0].merge(totals[1]);
    return (
      totals[0].value() ===
      Number(terms.reduce((sum, [[digits, shift]]) => sum + (BigInt(digits) << BigInt(shift)), 0n))
    );
  });
});

t.test("the generator is xoshiro128**", async (t) => {
  // The first outputs from the state 1, 2, 3, 4, by Blackman and Vigna's definition.
  const random = Object.assign(new Random(), { a: 1, b: 2, c: 3, d: 4 });
  t.same(
    Array.from({ length: 5 }, () => random.bits() >>> 0),
    [11520, 0, 5927040, 70819200, 2031721883],
  );
});

t.test("streams of neighbouring names and seeds start unrelated", async (t) => {
  const cells = new Array(100).fill(0);
  for (let index = 0; index < 20_000; index++) {
    const neighbour = index % 2 ? new Random(2, `node${index}`) : new Random(1, `node${index + 1}`);
    cells[10 * new Random(1, `node${index}`).below(10) + neighbour.below(10)]++;
  }
  // The 99.9th percentile of chi-squared with 99 degrees of freedom.
  t.ok(cells.reduce((sum, count) => sum + (count - 200) ** 2 / 200, 0) < 148.2);
});
