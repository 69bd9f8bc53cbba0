import { examine } from "#dist/fidelity/function/function";
import { record, Run } from "#dist/fidelity/observe/runs";
import { Specimen } from "#dist/fidelity/replay/specimen";
import { loadSystem } from "#dist/runtime/load";

/** The function of a target in one run of a system, as a calibration finds it. */
export async function examined(source, glob, { set = {}, twin, out } = {}) {
  const run = new Run(await loadSystem(source), { name: "the test", set }, { target: glob });
  const [target] = run.targets();
  const recordings = [await record(run)];
  const specimen = new Specimen(target);
  const calibration = { target, specimen, controls: {}, recordings: async () => recordings, step() {}, twin, out };
  return { ...(await examine(calibration)), target };
}
