import t from "tap";
import { missedShare, rarityOf } from "#dist/fidelity/fit/rarity";

t.test("the share that a sample could miss follows the hypergeometric distribution", async (t) => {
  // Of the C(16, 4) = 1,820 samples, C(9, 4) = 126 (6.9%) miss seven given nodes, and C(8, 4) = 70 (3.8%) miss eight.
  t.equal(missedShare(4, 16), 7 / 16);
  t.equal(missedShare(16, 16), 0);
  t.equal(missedShare(99, 100), 0);
  t.equal(missedShare(0, 8), 1);
  t.ok(
    Math.abs(missedShare(4, 1e6) - (1 - 0.05 ** (1 / 4))) < 1e-5,
    "among many, it is that of sampling with replacement",
  );
  t.equal(missedShare(1, Infinity), 0.95);
  t.match(
    rarityOf(4, 16),
    /^Only 4 of 16 were measured in detail, so up to 7 of the others \(44% of all\) could be slower/,
  );
});
