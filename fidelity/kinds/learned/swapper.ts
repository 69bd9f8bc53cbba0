import { type Component, InputError, type Model, type PortRef } from "../../../core/index.ts";
import { digestOf } from "../../fit/source.ts";
import { makerOf, unsuitedFor, warningsOf } from "../../function/function.ts";
import { Specimen } from "../../replay/specimen.ts";
import type { SwapContext, Swapper } from "../../surrogate.ts";
import type { Site } from "../../targets/site.ts";
import type { Target } from "../../targets/targets.ts";
import { addSurrogate, blueprintOf } from "./blueprint.ts";
import type { LearnedFields } from "./fields.ts";
import { holding } from "./lines/holder.ts";
import { learnedMemory } from "./memory.ts";
import { excessWarnings, type Usage } from "./range.ts";
import { learnedRelay } from "./relay/surrogate.ts";
import { constantTiming } from "./timing/schema.ts";

/** Like surrogates share a class, from run to run too, which keeps the code that the engine has compiled for it. */
const MODELS = new Map<string, Model>();

/** Makes the surrogates of one fit, and says afterwards how often they left its range. */
export class LearnedSwapper implements Swapper {
  private readonly byShape = new Map<string, Model>();
  private hasOtherClock = false;

  constructor(
    private readonly fit: LearnedFields,
    private readonly context: SwapContext,
  ) {}

  replace(target: Target, site: Site): PortRef[] {
    const { shape } = target;
    if (!this.byShape.has(shape)) this.byShape.set(shape, this.modelFor(target, site));
    return addSurrogate(site, this.byShape.get(shape)!);
  }

  /** The requests in all, then those outside the range for each reason. */
  tally({ state }: Component): number[] {
    const { requests, outside = [] } = (state as { usage: Usage }).usage;
    return [requests, ...outside];
  }

  warnings(sums: readonly number[]): string[] {
    const { fit, hasOtherClock, context } = this;
    const stale =
      `the fit ${context.name} is stale: its target's clock has changed, and not all of the target's times follow its clock. ` +
      "Calibrate again.";
    return [
      ...(hasOtherClock && !fit.followsClock ? [stale] : []),
      ...warningsOf(fit.function, context.name),
      ...excessWarnings(fit.range, context.name, sums),
    ];
  }

  private modelFor(target: Target, site: Site): Model {
    const { function: found, cycleNs, followsClock, range, baseline, timing, relay, lines } = this.fit;
    const { name, isBaseline } = this.context;
    const cause = unsuitedFor(found, target);
    if (cause !== undefined) throw new InputError(`the fit ${name} cannot stand in for ${target.name}: it ${cause}.`);
    const { timebase } = target;
    const [own, measured] = [new Specimen(target).cycle, (cycleNs * timebase.ticksPerSecond) / 1e9];
    const isSame = Math.abs(own / measured - 1) < 1e-9;
    this.hasOtherClock ||= !isSame;
    // Beside its device a surrogate only keeps time, as the switch runs the twin.
    const plain = found.is === "twin" && site.isBeside ? undefined : makerOf(found, target);
    const maker = lines ? holding(plain!, lines) : plain;
    const cycle = followsClock || isSame ? own : measured;
    const sourceHash = digestOf([found, maker?.hash, range, cycle, isBaseline ? baseline : (timing ?? relay), lines]);
    const blueprint = blueprintOf(target, maker, range, cycle, sourceHash);
    const build = (): Model =>
      relay
        ? learnedRelay(blueprint, relay)
        : learnedMemory(blueprint, isBaseline ? constantTiming(baseline) : timing!);
    if ("twin" in found) return build();
    const key = digestOf([sourceHash, blueprint.ports, blueprint.hasBandwidth]);
    if (!MODELS.has(key)) MODELS.set(key, build());
    return MODELS.get(key)!;
  }
}
