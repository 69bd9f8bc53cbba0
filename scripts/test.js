// Runs test files, a process each, as many at once as there are cores. tap's own runner would put its loaders into every
// process that a test starts, which doubles the time. Usage: node scripts/test.js [--long] [FILE or FOLDER]…
import { execFile } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";

const paths = process.argv.slice(2).filter((argument) => argument !== "--long");
const isLong = process.argv.includes("--long");
const ENDING = isLong ? ".long.js" : ".test.js";
const TIMEOUT_SECONDS = Number(process.env.BIFOCAL_TEST_SECONDS ?? (isLong ? 1200 : 500));

function filesIn(path) {
  if (!statSync(path).isDirectory()) return [path];
  const names = readdirSync(path, { recursive: true }).filter((name) => name.endsWith(ENDING));
  return names.sort().map((name) => join(path, name));
}

const waiting = (paths.length > 0 ? paths : ["test"]).flatMap(filesIn);
const totals = { pass: 0, fail: 0, skip: 0 };

function runFile(file) {
  const started = Date.now();
  const options = {
    env: { ...process.env, TAP_TIMEOUT: TIMEOUT_SECONDS },
    maxBuffer: 2 ** 28,
    timeout: 1100 * TIMEOUT_SECONDS,
  };
  return new Promise((resolve) =>
    execFile(process.execPath, [file], options, (error, stdout, stderr) => {
      const summary = stdout.match(/^# \{.*\}$/gm)?.at(-1) ?? "";
      const count = (name) => Number(new RegExp(`${name}: (\\d+)`).exec(summary)?.[1] ?? 0);
      const hasFailed = error !== null || count("total") === 0;
      for (const name of Object.keys(totals)) totals[name] += count(name);
      if (hasFailed && count("fail") === 0) totals.fail++;
      if (hasFailed) process.stdout.write(stdout.replace(/^ *ok .*\n/gm, "") + stderr);
      console.log(
        `${hasFailed ? "FAIL" : "ok  "} ${file} ${summary.slice(2)} ${((Date.now() - started) / 1000).toFixed(1)} s`,
      );
      for (const [skipped] of stdout.matchAll(/(?<=ok \d+ - ).*# SKIP.*/g)) console.log(`     ${skipped}`);
      resolve();
    }),
  );
}

await Promise.all(
  Array.from({ length: availableParallelism() }, async () => {
    while (waiting.length > 0) await runFile(waiting.shift());
  }),
);
console.log(`${totals.pass} passed, ${totals.fail} failed, ${totals.skip} skipped`);
process.exitCode = totals.fail > 0 ? 1 : 0;
