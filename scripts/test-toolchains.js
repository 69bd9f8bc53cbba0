// Runs the bridge's tests with other tools than the machine's own: some with clang, and all with conda-forge's newest
// Verilator, which micromamba installs in a temporary folder. Usage: node scripts/test-toolchains.js
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";

const WITH_CLANG = [
  "test/bridge/toolchain/files.test.js",
  "test/bridge/toolchain/idle.test.js",
  "test/bridge/designs.test.js",
];

const isInstalled = (program) => spawnSync(program, ["--version"]).status === 0;

function run(command, args, env = {}) {
  const { status } = spawnSync(command, args, { env: { ...process.env, ...env }, stdio: "inherit" });
  if (status !== 0) process.exitCode = 1;
  return status === 0;
}

const test = (args, env) => run(process.execPath, ["scripts/test.js", ...args], env);

function testNewestVerilator(folder) {
  const prefix = join(folder, "environment");
  if (!run("micromamba", ["create", "-q", "-y", "-p", prefix, "--override-channels", "-c", "conda-forge", "verilator"]))
    return;
  // The environment has a compiler and a linker too, which must not take the place of the machine's.
  const programs = join(folder, "bin");
  mkdirSync(programs);
  for (const name of ["verilator", "verilator_coverage"]) symlinkSync(join(prefix, "bin", name), join(programs, name));
  const env = { PATH: programs + delimiter + process.env.PATH, VERILATOR_ROOT: undefined };
  run("verilator", ["--version"], env);
  test(["test/bridge", "test/tools/doctor.test.js"], env);
  test(["--long", "test/bridge/toolchain"], env);
  if (isInstalled("clang++")) test(WITH_CLANG.slice(0, 1), { ...env, CXX: "clang++" });
}

if (isInstalled("clang++")) test(WITH_CLANG, { CXX: "clang++" });
else console.log("Skipping the tests with clang: clang++ is not installed.");

if (isInstalled("micromamba")) {
  const folder = mkdtempSync(join(tmpdir(), "bifocal-verilator-"));
  try {
    testNewestVerilator(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
} else console.log("Skipping the tests with the newest Verilator: micromamba is not installed.");
