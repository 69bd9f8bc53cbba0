import { type Counter, dataClass, param, type PortRef, stat, type Ticks } from "../../../core/index.ts";
import type { Pause } from "../../../runtime/options.ts";
import type { Site } from "../../targets/site.ts";
import type { Target } from "../../targets/targets.ts";
import { Samples } from "./sampling.ts";
import { changeAfter, DETAILED, type Side, SURROGATE, type Timetable } from "./timetable.ts";

export const SWITCH_PARAMS = {
  timetable: param.custom(
    "JSON",
    "{}",
    "The times in --swap, --sampling and --swap-warmup.",
    (text: string) => JSON.parse(text) as Timetable,
  ),
};

export const SWITCH_STATS = {
  detailedRequests: stat.counter("Requests that the detailed side served."),
  surrogateRequests: stat.counter("Requests that the surrogate served."),
};

/** Whose turn it is at a switch. */
export class Turns {
  /** The side that serves, and the one that should. Requests wait while they differ. */
  side: Side;
  wanted: Side;
  /** How many requests each side has had. */
  readonly served = [0, 0];
  readonly samples: Samples | undefined;

  constructor(timetable?: Timetable) {
    this.side = this.wanted = timetable?.first ?? DETAILED;
    this.samples = timetable?.sampling && new Samples();
  }

  get isChanging(): boolean {
    return this.side !== this.wanted;
  }

  /** Finds out which side should serve after a pause, which may be another switch's. */
  follow(timetable: Timetable, cause: Pause, now: Ticks): void {
    if (cause === "time") {
      const { at, to } = changeAfter(timetable, now - 1);
      if (at === now) this.wanted = to;
    } else if (timetable.followsRegions) this.wanted = cause === "beginRegion" ? DETAILED : SURROGATE;
    if (timetable.sampling) this.samples!.advance(timetable.sampling, now);
  }

  noteRequest({ sampling }: Timetable, stats: Record<keyof typeof SWITCH_STATS, Counter>, now: Ticks): void {
    (this.side === DETAILED ? stats.detailedRequests : stats.surrogateRequests).add();
    this.served[this.side]++;
    if (sampling) this.samples!.noteRequest(sampling, now);
  }

  noteAnswer({ sampling }: Timetable, now: Ticks): void {
    if (sampling) this.samples!.noteAnswer(sampling, now);
  }
}
dataClass("bifocal.Turns", Turns);

/** A component in a target's Links that sends what comes to the target or to its surrogate. */
export interface Switch {
  readonly state: { turns: Turns };
  /** Called in the first untimed round of every pause. */
  pause(cause: Pause): void;
}

/** A switch's ports for one boundary port: towards the rest of the system, the target and the surrogate. */
export type SwitchPorts = [outer: PortRef, detailed: PortRef, surrogate: PortRef];

/** Adds the switch for one target. `timetable` is the value of that parameter. */
export type SwitchMaker = (target: Target, site: Site, timetable: string) => SwitchPorts[];

/** How the targets of one fit change places with their surrogates. */
export interface Changeover {
  makeSwitch: SwitchMaker;
  /** What is carried over and what is not, for the run's summary. */
  carries(target: Target): string;
}
