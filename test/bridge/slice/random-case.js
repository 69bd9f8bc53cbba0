import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Random } from "bifocal";
import { rtl } from "bifocal/bridge";
import { runPins } from "../pins.js";
import { randomDesign } from "./random-design.js";

const CYCLES = 400;

/** Slices a random design, and runs both in a system on the same random inputs. */
export async function agreesOnRandomDesign(t, seed, units) {
  const path = join(t.testdir({}), "random_design.sv");
  writeFileSync(path, randomDesign(seed, units));
  const Design = rtl({ top: "random_design", sources: [path] });
  const named = (prefix) => Array.from({ length: units }, (_, index) => `${prefix}${index}`);
  const slice = Design.declaration.slice(named("payload"));

  const random = new Random(seed, "inputs");
  const bits = (words) => Array.from({ length: words }).reduce((sum) => (sum << 32n) | BigInt(random.bits() >>> 0), 0n);
  const steps = Array.from({ length: CYCLES }, (_, cycle) =>
    Object.entries({ control: 2, data: 4, leak: 4 }).map(([pin, words]) => [cycle + 0.25, pin, bits(words)]),
  ).flat();
  const bench = { steps, outputs: [...named("kept"), ...named("payload")] };
  const whole = await runPins(Design, bench, { until: `${CYCLES}ns` });
  const sliced = await runPins(slice.model, bench, { until: `${CYCLES}ns` });

  const expected = whole.changes.filter(([, pin]) => pin.startsWith("kept"));
  t.ok(expected.length > (CYCLES * units) / 2, "the kept outputs are busy");
  t.equal(sliced.changes.join("\n"), expected.join("\n"), "they change alike, and the payloads stay 0");
  return slice;
}
