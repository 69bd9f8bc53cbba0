import { model } from "../../../core/index.ts";
import { type Work, work } from "../../../protocols/index.ts";
import type { Pause } from "../../../runtime/options.ts";
import { type Switch, SWITCH_PARAMS, SWITCH_STATS, type SwitchMaker, Turns } from "./turns.ts";

/** A kernel ends where it began, and the next starts only then, so there is nothing to drain. */
class WorkSwitch
  extends model({
    help: "Sends kernels to a node or to its surrogate.",
    params: SWITCH_PARAMS,
    ports: {
      outer: work.subordinate("From the application."),
      sides: work.manager("To the node, and to its surrogate.", { count: 2 }),
    },
    stats: SWITCH_STATS,
    state: ({ timetable }) => ({ turns: new Turns(timetable) }),
  })
  implements Switch
{
  onOuter({ kernel, size }: Work): void {
    const { turns } = this.state;
    turns.noteRequest(this.params.timetable, this.stats, this.now);
    this.ports.sides[turns.side].start(kernel, size);
  }

  onSides({ result }: Work): void {
    this.state.turns.noteAnswer(this.params.timetable, this.now);
    this.ports.outer.finish(0, result);
  }

  pause(cause: Pause): void {
    const { turns } = this.state;
    turns.follow(this.params.timetable, cause, this.now);
    turns.side = turns.wanted;
  }
}

export const workSwitch: SwitchMaker = (_, site, timetable) => {
  const { outer, sides } = site.add(WorkSwitch, { timetable }, "switch");
  return [[outer, sides[0], sides[1]]];
};
