import { dataClass, Fifo } from "../../../../../core/index.ts";
import { type Burst, type ChannelState, channelState } from "../../../../../models/memories/dram/channel.ts";
import type { Rules } from "./timing.ts";

/** A request that is not answered yet: how many of its bursts are not timed, and the latest that is. */
export interface Request<Cargo> {
  cargo: Cargo | undefined;
  open: number;
  doneAt: number;
}

/** All that changes in a Controller. Times are in cycles. */
export class ControllerState<Cargo> {
  /** When there is next something to do. A request must not arrive later than this before that step is taken. */
  nextAt = Infinity;
  channels: ChannelState<Request<Cargo>>[] = [];
  /** Bursts that wait for room, or behind one that does. */
  entering = new Fifo<Burst<Request<Cargo>>>();
  intakeCycle = -1;
  intakeCount = 0;
  refreshes = 0;
  refreshAt = Infinity;
  /** For each channel, the refreshes that fell due while bursts waited and none was served. */
  idleRefreshes: number[] = [];
  /** The reads that have not had their command, none of which has it before `quietUntil`. */
  unread = 0;
  quietUntil = Infinity;

  constructor(rules?: Rules) {
    if (rules === undefined) return;
    for (let channel = 0; channel < rules.map.channels; channel++) {
      this.channels.push(channelState(rules.design));
      this.idleRefreshes.push(0);
    }
    this.nextAt = this.refreshAt = rules.timing.refresh?.phase ?? Infinity;
  }
}
dataClass("bifocal.MemoryController", ControllerState);
