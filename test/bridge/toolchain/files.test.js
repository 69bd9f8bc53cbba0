import * as fs from "node:fs";
import { join } from "node:path";
import t from "tap";
import { inRoot, resultsText } from "../../support/command.js";
import { projectWith, refusal, runDesign } from "./support.js";

const NUMBERS = Array.from({ length: 20 }, (_, index) => index + 1);
const sources = ["logger.sv", "logger.c"].map((name) => inRoot(`test/bridge/toolchain/fixtures/${name}`));
const INSTANCES = { a: { plusargs: ["+image=boot.hex"] }, b: {} };

const base = projectWith(t, { "numbers.txt": NUMBERS.join("\n") });
const design = { top: "logger", sources, base, statelessDpi: ["has_plusarg", "ask"] };
const runIn = (out, options) => runDesign(design, { out: join(base, out), ...options }, INSTANCES);
const filesIn = (out, name = "a") =>
  ["logs/sum.log", "__/channel.log", "last.hex"].map((file) =>
    fs.readFileSync(join(base, out, "files", name, file), "utf8"),
  );

t.test("scopes, plusargs and $dist_uniform are as in Verilator, and each instance's files are its own", async (t) => {
  const { lines } = await runIn("whole");
  t.same(lines, ["a: scopes 42 42 -1", "a: plusarg 1", "b: scopes 42 42 -1", "b: plusarg 0"]);
  const [log, channel, last] = filesIn("whole");
  t.equal(log, ["TOP.logger", ...NUMBERS.map((n) => 100 + n * (n + 1)), ""].join("\n"));
  // IEEE 1800, annex N: a linear congruential generator, of whose state the top 23 bits are used.
  let seed = 1;
  const draw = () => Math.floor((100 * ((seed = (Math.imul(69069, seed) + 1) >>> 0) >>> 9)) / 2 ** 23);
  t.equal(channel, NUMBERS.map(() => `${draw()} `).join(""));
  t.equal(last, "08\n14\n");
  t.same(filesIn("whole", "b"), [log, channel, last]);
});

t.test("a restored run writes the same files, in the same folder or another", async (t) => {
  await runIn("first", { checkpointAt: "7ns" });
  const restore = join(
    base,
    "first/checkpoints",
    fs.readdirSync(join(base, "first/checkpoints")).find((name) => /7ns/.test(name)),
  );
  for (const out of ["second", "first"]) {
    await runIn(out, { restore });
    t.same(filesIn(out), filesIn("whole"), out);
    t.equal(resultsText(join(base, out)), resultsText(join(base, "whole")));
  }

  fs.appendFileSync(join(base, "numbers.txt"), "\n21");
  await t.rejects(runIn("third", { restore }), refusal(/numbers.txt, which it is reading, has changed/));
  fs.rmSync(join(base, "first/files"), { recursive: true });
  await t.rejects(runIn("fourth", { restore }), refusal(/no longer starts with the \d+ bytes .* may read them/));
});

t.test("a DPI function that may have state prevents a checkpoint", async (t) => {
  const saving = runDesign({ ...design, statelessDpi: ["ask"] }, { out: join(base, "never"), checkpointAt: "7ns" });
  await t.rejects(saving, refusal(/calls DPI functions.*statelessDpi: \["has_plusarg"\]/));
});
