import { Distribution, InputError } from "../../../core/index.ts";
import { examine, loadFunction, locateFunction, TIMING_ONLY } from "../../function/function.ts";
import { latenciesIn } from "../../observe/meter.ts";
import type { Calibration, Learnt } from "../../surrogate.ts";
import type { Target } from "../../targets/targets.ts";
import type { SliceFields } from "./fields.ts";
import { memberSupplies } from "./members.ts";
import { planOf, type SlicePlan } from "./plan.ts";
import { rehearse } from "./rehearsal.ts";

const MOST_LISTED = 4;

function findingsOf({ members }: SlicePlan, { graph, members: ids }: Target): string[] {
  const sliced = members.flatMap((member, at) => (member ? { ...member.slice, name: graph.kindOf(ids[at]).name } : []));
  const sentences = sliced.flatMap(({ name, kept, notes }) => [
    `The slice of ${name} keeps ${Math.round(100 * kept)}% of its logic, and its timing is exact.`,
    ...notes,
  ]);
  return [...new Set(sentences)].slice(0, MOST_LISTED);
}

/** Drops as much as leaves the user's runs as they were. */
async function settled(
  calibration: Calibration,
  most: SliceFields,
): Promise<{ fields: SliceFields; setbacks: string[] }> {
  const { target, step } = calibration;
  const setbacks: string[] = [];
  for (let fields = most; ;) {
    step("Slicing the design");
    const plan = planOf(fields, target);
    const timingOnly = plan.blank.length > 0;
    const difference = plan.members.some(Boolean) ? await rehearse(calibration, fields) : undefined;
    if (difference === undefined) return { fields: { ...fields, timingOnly }, setbacks };
    const hasFunctions = fields.supplies.length + fields.members.length > 0;
    if (!timingOnly && !hasFunctions) throw new InputError(`its slice is not exact: ${difference}.`);
    setbacks.push(
      timingOnly
        ? `It keeps the data that it sends, since without that ${difference}. A twin (--twin FILE) would make it faster.`
        : `It keeps the data that its function could supply, since otherwise ${difference}.`,
    );
    fields = timingOnly ? { ...fields, timingOnly: false } : { ...fields, supplies: [], members: [] };
  }
}

export async function calibrateSlice(calibration: Calibration): Promise<Learnt<SliceFields>> {
  const { target, specimen, out } = calibration;
  const { found, findings, space, supplies } = await examine(calibration);
  locateFunction(found, out);
  await loadFunction(found);
  const latencies = (await calibration.recordings()).map((recordings) =>
    recordings.reduce((sum, each) => latenciesIn(each, specimen.ports, sum), new Distribution()),
  );
  const [sum, count] = (["sum", "count"] as const).map((part) => latencies.reduce((all, each) => all + each[part], 0));
  const { fields, setbacks } = await settled(calibration, {
    function: found,
    supplies,
    members: target.members.length > 1 ? await memberSupplies(calibration) : [],
    timingOnly: found.is === "none",
    baselineNs: count === 0 ? 0 : Number((1e9 * target.timebase.seconds(sum / count)).toPrecision(6)),
  });
  const plan = planOf(fields, target);
  const isWhole = plan.members.every((member) => member === undefined);
  const whole = `It has no payload that can be dropped, so the slice is the whole design.${found.is === "none" ? " A twin (--twin FILE) would make it faster." : ""}`;
  return {
    fields,
    requests: latencies.map((each) => each.count),
    findings: [
      ...findings.filter((finding) => finding !== TIMING_ONLY || fields.timingOnly),
      ...setbacks,
      ...(isWhole && setbacks.length === 0 ? [whole] : findingsOf(plan, target)),
    ],
    space,
  };
}
