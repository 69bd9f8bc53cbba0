import type { PortRef } from "../../../core/index.ts";
import { warningsOf } from "../../function/function.ts";
import type { Swapper } from "../../surrogate.ts";
import type { Site } from "../../targets/site.ts";
import type { Target } from "../../targets/targets.ts";
import type { SliceFields } from "./fields.ts";
import { planner } from "./plan.ts";

/** Copies a target, with slices for those of its members that have them. */
export class SliceSwapper implements Swapper {
  private readonly planFor: ReturnType<typeof planner>;
  private isTimingOnly = false;
  private unused: string | undefined = undefined;

  constructor(
    private readonly fit: SliceFields,
    private readonly name: string,
  ) {
    this.planFor = planner(fit);
  }

  replace(target: Target, site: Site): PortRef[] {
    const { members, blank, unused } = this.planFor(target, site.isBeside);
    this.isTimingOnly ||= blank.length > 0;
    if (unused !== undefined) this.unused ??= `${target.name} ${unused}`;
    return site.copy(members.map((member) => member?.model));
  }

  warnings(): string[] {
    const { fit, name, unused } = this;
    const kept = `${unused}, so the slice of ${name} keeps its data: it is exact, and no faster. Calibrate again to drop it.`;
    return [
      ...(unused === undefined ? [] : [kept]),
      ...(fit.function.is !== "none" || this.isTimingOnly ? warningsOf(fit.function, name) : []),
    ];
  }
}
