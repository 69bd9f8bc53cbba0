// Stores a small file of each format, as this version writes it, for every later version's tests to open.
// Run it once for a release that changes a format or a model's state. Usage: node scripts/store-formats.js
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run, sweep } from "bifocal";
import { calibrate, validate } from "bifocal/fidelity";
import { VERSION } from "#dist/core/version";
import { CHECKPOINTS, FITS, FIXTURES, RELEASED, swapOf, SYSTEMS } from "../test/formats/cases.js";
import { inRoot } from "../test/support/command.js";

const destination = join(FIXTURES, VERSION);
if (VERSION in RELEASED || fs.existsSync(destination))
  throw new Error(`${VERSION} has stored its files, and they never change. Raise the version first.`);
const scratch = fs.mkdtempSync(join(tmpdir(), "bifocal-formats-"));
process.on("exit", () => fs.rmSync(scratch, { recursive: true }));
const stored = join(scratch, "stored");
const quiet = { onOutput() {} };

await run(SYSTEMS, { out: join(stored, "run"), set: { requests: 10 }, sampleEvery: "200ns", profile: true });
await sweep(SYSTEMS, { out: join(stored, "sweep"), set: { requests: [10, 20] }, stats: "cpu.latency" });
for (const [fit, { target, learn }] of Object.entries(FITS))
  await calibrate(SYSTEMS, { target, set: learn, out: join(stored, "fits", `${fit}.json`) });
await validate(SYSTEMS, { swap: swapOf(stored, "memory"), set: FITS.memory.set, out: join(stored, "validation") });

for (const [name, { set, fit }] of Object.entries(CHECKPOINTS)) {
  const [out, folder] = [join(scratch, name), join(stored, "checkpoints", name)];
  const options = { ...quiet, set, swap: swapOf(stored, fit) };
  const { endTime, timebase } = await run(SYSTEMS, options);
  const checkpointAt = timebase.replace(/^\d+/, (tick) => Math.floor(endTime / 2) * Number(tick));
  const { info } = await run(SYSTEMS, { ...options, out, checkpointAt });
  fs.cpSync(info.checkpoints[0], folder, { recursive: true });
  fs.copyFileSync(join(out, "results.json"), join(folder, "results.json"));
}

// The records of where a run took place lose their paths. A checkpoint or a fit must never have had one.
const places = [stored, scratch, inRoot("").slice(0, -1), process.cwd()];
for (const name of fs.readdirSync(stored, { recursive: true })) {
  const path = join(stored, name);
  if (fs.statSync(path).isDirectory()) continue;
  const text = fs.readFileSync(path, "latin1");
  const bare = places.reduce((rest, place) => rest.replaceAll(place, "."), text);
  if (bare !== text && /^(checkpoints|fits)/.test(name)) throw new Error(`${name} holds a path of this machine.`);
  fs.writeFileSync(path, bare, "latin1");
}
fs.cpSync(stored, destination, { recursive: true });
console.log(`Stored in ${destination}`);
