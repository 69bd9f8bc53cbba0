// The kind `learned`: timing that is learnt from a target's ports alone.
import { handOverOf, loadFunction, locateFunction } from "../../function/function.ts";
import { sortOf } from "../../function/roles.ts";
import { boundaryMeter } from "../../observe/meter.ts";
import type { Surrogate } from "../../surrogate.ts";
import { calibrateLearned } from "./calibrate.ts";
import { sourceWithoutClock } from "./clock.ts";
import { FIELDS, type LearnedFields } from "./fields.ts";
import { LearnedSwapper } from "./swapper.ts";

const learned: Surrogate<LearnedFields> = {
  name: "learned",
  unsuited({ boundary }) {
    if (boundary.length === 1 && sortOf(boundary[0]) === "memory subordinate") return undefined;
    return "has other ports than one memory subordinate";
  },
  parse(given, path) {
    const fields = FIELDS.parse(given);
    locateFunction(fields.function, path);
    return fields;
  },
  load: (fit, options) => loadFunction(fit.function, options),
  calibrate: calibrateLearned,
  swapper: (fit, context) => new LearnedSwapper(fit, context),
  meter: boundaryMeter,
  handOver: (fit) => handOverOf(fit.function),
  sourceOf: sourceWithoutClock,
};

export default learned;
