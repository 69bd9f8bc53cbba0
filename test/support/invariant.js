import { run } from "bifocal";
import { join } from "node:path";
import { folderWith, resultsText } from "./command.js";

/**
 * Asserts that a system's results.json is the same on one thread, on three with every Link cut that can be, and when
 * restored on two from a checkpoint taken midway. Returns the result of the plain run.
 */
export async function keepsInvariant(t, file, options = {}) {
  const folder = folderWith(t);
  const runInto = (name, more) => run(file, { onOutput: () => {}, ...options, out: join(folder, name), ...more });
  const plain = await runInto("plain");
  const expected = resultsText(join(folder, "plain"));
  const tick = /^(\d+)(.*)$/.exec(plain.timebase);
  const midway = `${Math.floor(plain.endTime / 2) * Number(tick[1])}${tick[2]}`;

  await runInto("threads", { threads: 3, partition: "round-robin", checkpointAt: midway });
  t.equal(resultsText(join(folder, "threads")), expected, "the same on three threads");
  await runInto("restored", { threads: 2, restore: join(folder, "threads") });
  t.equal(resultsText(join(folder, "restored")), expected, "the same when restored");
  return plain;
}
