import { spawn, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const inRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const COMMAND = inRoot("bin/bifocal.js");

/** The environment without any loaders or heap size of the test runner's. */
export function plainEnv(more = {}) {
  const kept = Object.entries(process.env).filter(([name]) => !/^(NODE_OPTIONS|_?TAP)/.test(name));
  return { ...Object.fromEntries(kept), ...more };
}

/** Runs `bifocal` to its end. Returns `status`, `stdout` and `stderr`. */
export function bifocal(args, { cwd, env } = {}) {
  // The command finds Node on PATH, which a test of missing tools empties.
  const [program, ...first] = env?.PATH === undefined ? [COMMAND] : [process.execPath, COMMAND];
  return spawnSync(program, [...first, ...args], {
    cwd,
    env: plainEnv(env),
    encoding: "utf8",
    timeout: 300_000,
  });
}

/** Starts a program. The child's `ended` resolves to its `status`, `signal`, `stdout` and `stderr`. */
export function start(program, args, { env, ...options } = {}) {
  const child = spawn(program, args, { env: plainEnv(env), stdio: ["ignore", "pipe", "pipe"], ...options });
  child.output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].on("data", (chunk) => (child.output[name] += chunk));
  child.ended = new Promise((resolve) =>
    child.on("close", (status, signal) => resolve({ status, signal, ...child.output })),
  );
  return child;
}

export const startBifocal = (args, options) => start(COMMAND, args, options);

/** A new folder outside the checkout that holds `files`, and is removed when the test ends. */
export function folderWith(t, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "bifocal-test-"));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export const resultsText = (out) => readFileSync(join(out, "results.json"), "utf8");
