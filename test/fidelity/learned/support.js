import { calibrate, validate } from "bifocal/fidelity";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { folderWith } from "../../support/command.js";

/** Calibrates, and gives the fit with its `--swap`. */
export async function learnt(t, file, target, set, more = {}) {
  const out = join(folderWith(t), "fit.json");
  return { fit: await calibrate(file, { target, set, kind: "learned", out, ...more }), swap: `${target}=${out}`, out };
}

/** Saves a copy of a fit that `change` has edited. */
export function edited(t, fit, change) {
  const [copy, path] = [JSON.parse(JSON.stringify({ ...fit, candidates: undefined })), join(folderWith(t), "fit.json")];
  change(copy);
  writeFileSync(path, JSON.stringify(copy));
  return path;
}

/** Asserts that a swap is within the default tolerance. */
export async function holds(t, file, swap, set) {
  const { passed, worst } = await validate(file, { swap, set });
  t.ok(passed, `on other workloads: ${JSON.stringify(worst)}`);
}
