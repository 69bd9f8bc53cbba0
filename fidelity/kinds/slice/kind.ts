// The kind `slice`: a target's RTL without the logic that only computes data, and a function that supplies that data.
import { handOverOf, hasChanged, loadFunction, locateFunction } from "../../function/function.ts";
import { boundaryMeter } from "../../observe/meter.ts";
import type { HandOver, Surrogate } from "../../surrogate.ts";
import type { Target } from "../../targets/targets.ts";
import { baselineSwapper } from "./baseline.ts";
import { calibrateSlice } from "./calibrate.ts";
import { FIELDS, type SliceFields } from "./fields.ts";
import { isSliceable } from "./plan.ts";
import { SliceSwapper } from "./swapper.ts";

function handOver({ function: found }: SliceFields, target: Target): HandOver | string {
  const { boundary, members } = target;
  const isNode = boundary.length === 1 && boundary[0].protocol === "work" && boundary[0].role === "subordinate";
  if (isNode) return { carries: "nothing" };
  // A single design that has changed gets a warning, and keeps its data.
  if (members.length > 1 && !("routes" in found) && found.is !== "none" && hasChanged(found, target))
    return "it has changed since its fit found what it holds";
  return handOverOf(found);
}

const slice: Surrogate<SliceFields> = {
  name: "slice",
  unsuited: ({ graph, members }) => (members.some((id) => isSliceable(graph, id)) ? undefined : "has no RTL to slice"),
  parse(given, path) {
    const fields = FIELDS.parse(given);
    for (const each of [fields, ...fields.members]) locateFunction(each.function, path);
    return fields;
  },
  load: (fit, options) => loadFunction(fit.function, options),
  calibrate: calibrateSlice,
  swapper: (fit, { name, isBaseline }) => (isBaseline ? baselineSwapper(fit) : new SliceSwapper(fit, name)),
  meter: boundaryMeter,
  handOver,
  lacksBaseline: ({ function: found }) => found.is !== "storage" && found.is !== "twin",
  // A slice is made afresh from whatever the target now is, so only its models' names are those of the fit.
  sourceOf: ({ graph, members }) => ({
    model: [...new Set(members.map((id) => graph.kindOf(id).name))].join(" + "),
    hash: "",
    params: {},
    given: {},
    timebase: graph.timebase.text,
  }),
};

export default slice;
