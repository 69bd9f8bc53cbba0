// Gets a fresh clone ready for `npm run demo`, `npm test` or `npm run bench`: system packages, npm packages, the build.
// It writes only to standard error, and does nothing that is already done.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const succeeds = (line) => spawnSync("sh", ["-c", line], { stdio: "ignore" }).status === 0;
const program = (name) => `command -v ${name}`;
const header = (name) => `echo '#include <${name}>' | g++ -E -x c++ -`;

/** Debian's package names, each with a shell line that succeeds if what it provides is here. */
const RTL = {
  verilator: `${program("verilator")} || test -n "$VERILATOR_ROOT"`,
  "g++": program("g++"),
  cmake: program("cmake"),
  make: program("make"),
};
const MPI = {
  "openmpi-bin": program("mpirun"),
  "libopenmpi-dev": "mpicxx --showme:incdirs | xargs -n1 ls | grep -qx mpi.h",
};
const FIRMWARE = {
  "gcc-riscv64-unknown-elf": program("riscv64-unknown-elf-gcc"),
  "picolibc-riscv64-unknown-elf": "echo '#include <stdio.h>' | riscv64-unknown-elf-gcc --specs=picolibc.specs -E -",
};
const RTL_TESTS = {
  iverilog: program("iverilog"),
  ghdl: program("ghdl"),
  z3: program("z3"),
  clang: program("clang++"),
  "zlib1g-dev": header("zlib.h"),
  "liblz4-dev": header("lz4.h"),
};
const NEEDS = {
  demo: { ...RTL, ...FIRMWARE },
  test: {
    ...RTL_TESTS,
    iproute2: program("ip"),
    valgrind: program("valgrind"),
    procps: program("ps"),
    chromium: program("chromium"),
    "xz-utils": program("xz"),
    ...RTL,
    ...FIRMWARE,
    ...MPI,
  },
  bench: { ...RTL, ...FIRMWARE, ...MPI, "libsystemc-dev": header("systemc"), "libsimgrid-dev": program("smpirun") },
};

function say(text) {
  process.stderr.write(`${text}\n`);
}

function run(command, ...args) {
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  return spawnSync(command, args, { cwd: root, env, stdio: ["inherit", 2, 2] }).status === 0;
}

function installSystemPackages(needs) {
  const missing = Object.keys(needs).filter((name) => !succeeds(needs[name]));
  if (missing.length === 0) return true;
  const isRoot = process.getuid?.() === 0;
  const maySudo = succeeds("sudo -n true") || (process.stdin.isTTY && succeeds(program("sudo")));
  const line = `${isRoot ? "" : "sudo "}apt-get install ${missing.join(" ")}`;
  if (succeeds(program("apt-get")) && (isRoot || maySudo)) {
    say(`Installing system packages with: ${line}`);
    const apt = isRoot ? ["apt-get"] : ["sudo", "apt-get"];
    run(...apt, "-q", "update");
    if (run(...apt, "-q", "-y", "--no-install-recommends", "install", ...missing)) return true;
  }
  say(`Some system packages are missing. Install them, or your system's equivalents, and try again:\n  ${line}`);
  return false;
}

function installNpmPackages() {
  const packagesOf = (path) => (existsSync(root + path) ? JSON.parse(readFileSync(root + path, "utf8")).packages : {});
  const installed = packagesOf("node_modules/.package-lock.json");
  const isCurrent = Object.entries(packagesOf("package-lock.json")).every(
    ([path, { version, optional }]) => path === "" || optional || installed[path]?.version === version,
  );
  if (isCurrent) return true;
  say("Installing npm packages with: npm ci");
  return run("npm", "ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund");
}

const isReady =
  installSystemPackages(NEEDS[process.argv[2]]) && installNpmPackages() && run(process.execPath, "scripts/build.js");
process.exit(isReady ? 0 : 2);
