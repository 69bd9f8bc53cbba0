// RTL memories, each with one mechanism for which nothing here has a term, and a stream pipeline.
import { validate } from "bifocal/fidelity";
import { readFileSync } from "node:fs";
import t from "tap";
import { sizeOf } from "#dist/fidelity/fit/accuracy";
import { inRoot } from "../../support/command.js";
import { holds, learnt } from "./support.js";

const systemOf = (name) => inRoot(`test/fidelity/learned/cases/${name}/system.ts`);
const USUAL = ["hot", "top", "stride", "fib", "triad", "spmv", "long", "fill"];
const HELD_OUT = {
  ...Object.fromEntries(
    ["bucket", "plain-depth8", "plain-lite", "prefetch", "region", "tlb", "wbatch"].map((name) => [name, USUAL]),
  ),
  selfrefresh: [...USUAL, "sparse"],
  far64: ["all", "top"],
  hugetlb: ["all", "triad", "some"],
};

for (const [name, w] of Object.entries(HELD_OUT)) {
  t.test(name, async (t) => {
    const { swap } = await learnt(t, systemOf(name), "ram", { w: ["cal1", "cal2"] });
    await holds(t, systemOf(name), swap, { w });
  });
}

t.test("a stream pipeline is exact, and the same inputs give the same file", async (t) => {
  const fitted = () => learnt(t, systemOf("stream"), "lane*.pipe", { lanes: 2 });
  const [{ swap, out }, again] = [await fitted(), await fitted()];
  t.equal(sizeOf((await validate(systemOf("stream"), { swap })).worst), 0);
  t.equal(readFileSync(again.out, "utf8"), readFileSync(out, "utf8"));
});
