// What a release computed and stored stays as it was.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { run } from "bifocal";
import t from "tap";
import { inRoot } from "../support/command.js";
import { FIXTURES, RELEASED } from "./cases.js";

function hashOf(folder) {
  const hash = createHash("sha256");
  for (const name of readdirSync(folder, { recursive: true }).sort()) {
    const path = join(folder, name);
    if (statSync(path).isFile()) hash.update(`${name} ${statSync(path).size}\n`).update(readFileSync(path));
  }
  return hash.digest("hex");
}

t.test("the files of a release have not changed", async (t) => {
  for (const [folder, hash] of Object.values(RELEASED).flatMap(Object.entries))
    t.equal(hashOf(inRoot(folder)), hash, folder);
});

// Release 0.1.0 made these runs. It already took three of the fits in its own folder as stale, so it made those again.
const RUNS = JSON.parse(readFileSync(join(FIXTURES, "fit-results/runs.json"), "utf8"));

for (const { system, set, target, fit, checkpoint, isStale, endTime, stats } of RUNS) {
  t.test(`${fit} gives the results that it gave in 0.1.0, with ${JSON.stringify(set)}`, async (t) => {
    const options = { swap: `${target}=${join(FIXTURES, fit)}`, onOutput() {} };
    for (const start of checkpoint ? [{ set }, { restore: join(FIXTURES, checkpoint) }] : [{ set }]) {
      const found = await run(join(FIXTURES, system), { ...options, ...start });
      t.equal(found.endTime, endTime);
      t.hasStrict(JSON.parse(JSON.stringify(found.stats)), stats);
      if (!isStale) t.notMatch(found.info.warnings.join("\n"), /is stale/);
    }
  });
}
