import { type Component, InputError, type PortRef, type Ticks, type Timebase } from "../../../core/index.ts";
import type { Fit } from "../../fit/format.ts";
import type { Rewiring } from "../../targets/site.ts";
import type { Surrogate, Swapper } from "../../surrogate.ts";
import type { Target } from "../../targets/targets.ts";
import { storageHandOver } from "./contents.ts";
import { deviceHandOver } from "./device.ts";
import { fabricSwitch } from "./fabric.ts";
import { estimatesOf, type Findings } from "./sampling.ts";
import { DETAILED, type Timetable } from "./timetable.ts";
import { type Changeover, type Switch, Turns } from "./turns.ts";
import { workSwitch } from "./work.ts";

/** The switch for what a kind says is handed over at a target's boundary, or why there is none. */
function changeoverFor(kind: Surrogate, fit: Fit, target: Target): Changeover | string {
  const handOver = kind.handOver?.(fit, target) ?? `a ${fit.kind} surrogate has no way to hand over state`;
  if (typeof handOver === "string") return handOver;
  const { carries, start = 0, end = 2 ** 53, wrapsAt = null, twin } = handOver;
  const { boundary } = target;
  const only = boundary.length === 1 && boundary[0].role === "subordinate" ? boundary[0].protocol : undefined;
  if (only === "memory") {
    if (carries === "contents") return twin ? deviceHandOver(twin) : storageHandOver({ start, end, wrapsAt });
    return { ...storageHandOver({ start: 0, end: 0, wrapsAt }), carries: () => "nothing" };
  }
  if (carries === "contents") return "contents can be handed over only where the one port is a memory subordinate";
  if (only === "work")
    return { makeSwitch: workSwitch, carries: () => "nothing; its memory and caches miss the surrogate's kernels" };
  if (boundary.every(({ protocol }) => protocol === "packet"))
    return { makeSwitch: fabricSwitch, carries: () => "nothing, as each side delivers its packets first" };
  return `there is no switch for its ports, ${target.describeBoundary()}`;
}

export function isSwitch(component: Component): component is Component & Switch {
  return (component.state as Partial<Switch["state"]> | undefined)?.turns instanceof Turns;
}

/** A swap in the midst of a run: each target stays, beside its surrogate, and a switch chooses between them. */
export class Switching {
  /** What is carried over, once for each way in which the targets do it. */
  readonly carried = new Set<string>();
  private readonly changeover: Changeover;
  private readonly parameter: string;
  /** The time that a request and its answer spend between a switch and a side. */
  private linkTicks: Ticks = 0;

  /** With `staysDetailed` the switch is there but never turns, so that a run can be compared with one in which it does. */
  constructor(
    kind: Surrogate,
    private readonly fit: Fit,
    first: Target,
    readonly timetable: Timetable,
    staysDetailed: boolean,
  ) {
    const changeover = changeoverFor(kind, fit, first);
    if (typeof changeover === "string")
      throw new InputError(
        `${first.name} cannot be swapped in the midst of a run: ${changeover}. It can be swapped for the whole run.`,
      );
    this.changeover = changeover;
    if (staysDetailed) this.timetable = { first: DETAILED, times: [], followsRegions: false };
    this.parameter = JSON.stringify(this.timetable);
  }

  /** Returns the ports that now meet the rest of the system. The way to either side takes as long as the Link did. */
  build(rewiring: Rewiring, swapper: Swapper, target: Target, index: number): PortRef[] {
    const site = rewiring.siteOf(target);
    site.isBeside = true;
    const surrogate = swapper.replace(target, site, index);
    rewiring.checkPorts(target, surrogate);
    this.carried.add(this.changeover.carries(target));
    return this.changeover.makeSwitch(target, site, this.parameter).map(([outer, detailed, other], port) => {
      const ticks = Math.max(1, target.graph.linkOf(target.ports[port]).latency - 1);
      site.interpose(port, detailed, outer, ticks);
      site.connect(other, surrogate[port], ticks);
      this.linkTicks = 2 * ticks;
      return outer;
    });
  }

  estimates(counts: readonly number[], name: string, endTime: Ticks, timebase: Timebase): Findings | undefined {
    const { timetable, linkTicks } = this;
    return (
      timetable.sampling && estimatesOf(counts, timetable.sampling, this.fit, { endTime, timebase, name, linkTicks })
    );
  }
}
