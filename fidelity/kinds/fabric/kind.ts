import type { Surrogate } from "../../surrogate.ts";
import { addConstant, addFabric } from "./build.ts";
import { type FabricFields, FIELDS, Timing } from "./fields.ts";
import { type Layout, layoutOf, networkSourceOf } from "./layout.ts";
import { learnFabric } from "./learn.ts";
import { meterInto } from "./meter.ts";
import { FabricRegion } from "./region.ts";

/** Random traffic inside the range has bursts that take a few packets beyond it. */
const UNREMARKABLE_SHARE = 0.005;

function warningsOf(
  { range }: FabricFields,
  name: string,
  [packets = 0, loaded = 0, sized = 0]: readonly number[],
): string[] {
  if (sized === 0 && loaded <= UNREMARKABLE_SHARE * packets) return [];
  const reasons = [
    loaded > 0 && `${loaded} crossed a link whose load was over ${100 * range.load}%`,
    sized > 0 && `${sized} had sizes outside ${range.bytes.join(" to ")} bytes`,
  ].filter((reason) => reason !== false);
  const share = Number(((100 * (loaded + sized)) / packets).toPrecision(3));
  return [
    `${share}% of the ${packets} packets in the surrogate of ${name} were outside the fit's range: ` +
      `${reasons.join(", ")}. Their error is unknown; check a small run like this one with bifocal validate.`,
  ];
}

const fabric: Surrogate<FabricFields> = {
  name: "fabric",
  unsuited(target) {
    const layout = layoutOf(target);
    return typeof layout === "string" ? layout : undefined;
  },
  parse: (fields) => FIELDS.parse(fields),
  calibrate: learnFabric,
  swapper: (fit, { name, isBaseline }) => ({
    replace(target, site) {
      const [layout, { timebase }] = [layoutOf(target) as Layout, target];
      if (!isBaseline) return addFabric(site.group(), layout, new Timing(fit, timebase));
      return addConstant(
        site.group(),
        layout,
        Math.round((fit.baselineNs * timebase.ticksPerSecond) / 1e9),
        site.isBeside,
      );
    },
    tally: (component) => (component instanceof FabricRegion ? component.state.tally : undefined),
    warnings: (sums) => warningsOf(fit, name, sums),
  }),
  handOver: () => ({ carries: "nothing" }),
  isForScale: true,
  meter: meterInto,
  sourceOf: networkSourceOf,
};

export default fabric;
