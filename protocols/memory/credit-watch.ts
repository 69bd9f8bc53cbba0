import type { EndpointContext } from "../../core/protocol.ts";
import type { Ticks } from "../../core/time.ts";
import { capacityOf, givenCreditsOf, roundTripOf } from "../credits.ts";

/** How many round trips in a row must each use all the credits, and how far one may be from the usual time. */
const LAPS = 8;
const LEEWAY = 0.1;

/**
 * Notices when a port's default credits set the pace of requests. They stand for no hardware, so that pace is no result.
 * It only warns, and so is not part of a checkpoint.
 */
export class CreditWatch {
  readonly credits: number;
  /** Credits that were given have no round trip, which no lap matches. */
  private readonly roundTrip: Ticks;
  private left: number;
  private lapAt: Ticks = 0;
  private laps = 0;

  constructor(context: EndpointContext) {
    this.left = this.credits = capacityOf(context);
    this.roundTrip = givenCreditsOf(context) > 0 ? -1 : roundTripOf(context);
  }

  /** Counts a request. Returns true once, when the credits have been seen to bind. */
  binds(now: Ticks): boolean {
    if (--this.left > 0) return false;
    const isBound = Math.abs(now - this.lapAt - this.roundTrip) <= LEEWAY * this.roundTrip;
    this.laps = isBound || this.laps >= LAPS ? this.laps + 1 : 0;
    this.left = this.credits;
    this.lapAt = now;
    return this.laps === LAPS;
  }
}
