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
  private change: string | undefined = undefined;

  constructor(
    private readonly fit: SliceFields,
    private readonly name: string,
  ) {
    this.planFor = planner(fit);
  }

  replace(target: Target, site: Site): PortRef[] {
    const { members, blank, warning } = this.planFor(target, site.isBeside);
    this.isTimingOnly ||= blank.length > 0;
    if (warning !== undefined) this.change ??= `${this.name}: ${target.name} ${warning}`;
    return site.copy(members.map((member) => member?.model));
  }

  warnings(): string[] {
    const { fit, name, change } = this;
    return [
      ...(change === undefined ? [] : [change]),
      ...(fit.function.is !== "none" || this.isTimingOnly ? warningsOf(fit.function, name) : []),
    ];
  }
}
