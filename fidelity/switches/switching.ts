import { type Component, InputError, type PortRef, type Ticks, type Timebase } from "../../core/index.ts";
import type { Fit } from "../fit-file.ts";
import { type MemoryFields, twinOf } from "../memory/kind.ts";
import type { Rewiring } from "../site.ts";
import type { Swapper } from "../surrogate.ts";
import type { Target } from "../targets.ts";
import { storageHandOver } from "./contents.ts";
import { deviceHandOver } from "./device.ts";
import { fabricSwitch } from "./fabric.ts";
import { estimatesOf, type Findings } from "./sampling.ts";
import { DETAILED, type Timetable } from "./timetable.ts";
import { type HandOver, type Switch, Turns } from "./turns.ts";
import { workSwitch } from "./work.ts";

/** How a fit's targets hand their state over, or why they cannot. */
function handOverFor(fit: Fit): HandOver | string {
  switch (fit.kind) {
    case "memory-target": {
      const twin = twinOf(fit as Fit<MemoryFields>);
      return twin ? deviceHandOver(twin) : storageHandOver((fit as Fit<MemoryFields>).storage);
    }
    case "work":
      return { makeSwitch: workSwitch, carries: () => "nothing; its memory and caches miss the surrogate's kernels" };
    case "fabric":
      return { makeSwitch: fabricSwitch, carries: () => "nothing, as each side delivers its packets first" };
    case "memory-initiator":
      return "its surrogate runs no program, and so has no registers or cache contents to give or take";
    default:
      return `a ${fit.kind} surrogate has no way to hand over state`;
  }
}

export function isSwitch(component: Component): component is Component & Switch {
  return (component.state as Partial<Switch["state"]> | undefined)?.turns instanceof Turns;
}

/** A swap in the midst of a run: each target stays, beside its surrogate, and a switch chooses between them. */
export class Switching {
  /** What is carried over, once for each way in which the targets do it. */
  readonly carried = new Set<string>();
  private readonly handOver: HandOver;
  private readonly parameter: string;
  /** The time that a request and its answer spend between a switch and a side. */
  private linkTicks: Ticks = 0;

  /** With `staysDetailed` the switch is there but never turns, so that a run can be compared with one in which it does. */
  constructor(
    fit: Fit,
    first: Target,
    readonly timetable: Timetable,
    staysDetailed: boolean,
  ) {
    const handOver = handOverFor(fit);
    if (typeof handOver === "string")
      throw new InputError(
        `${first.name} cannot be swapped in the midst of a run: ${handOver}. It can be swapped for the whole run.`,
      );
    this.handOver = handOver;
    if (staysDetailed) this.timetable = { first: DETAILED, times: [], followsRegions: false };
    this.parameter = JSON.stringify(this.timetable);
  }

  /** Returns the ports that now meet the rest of the system. The way to either side takes as long as the Link did. */
  build(rewiring: Rewiring, swapper: Swapper, target: Target, index: number): PortRef[] {
    const site = rewiring.siteOf(target);
    site.isBeside = true;
    const surrogate = swapper.replace(target, site, index);
    rewiring.checkPorts(target, surrogate);
    this.carried.add(this.handOver.carries(target));
    return this.handOver.makeSwitch(target, site, this.parameter).map(([outer, detailed, other], port) => {
      const ticks = Math.max(1, target.graph.linkOf(target.ports[port]).latency - 1);
      site.interpose(port, detailed, outer, ticks);
      site.connect(other, surrogate[port], ticks);
      this.linkTicks = 2 * ticks;
      return outer;
    });
  }

  estimates(counts: readonly number[], name: string, endTime: Ticks, timebase: Timebase): Findings | undefined {
    const { timetable, linkTicks } = this;
    return timetable.sampling && estimatesOf(counts, timetable.sampling, { endTime, timebase, name, linkTicks });
  }
}
