import { dataClass } from "../../core/index.ts";

/** How many places after `start` a turn comes, in a ring of `size`. */
export function turnsFrom(start: number, index: number, size: number): number {
  return index >= start ? index - start : index - start + size;
}

/** The number of the lowest bit that is set. */
export function lowestBit(mask: number): number {
  return 31 - Math.clz32(mask & -mask);
}

/** A round-robin arbiter for each of some resources. Each round: any requests, then a grant for each contested one. */
export class RoundRobin {
  /** By resource: who has the first turn. */
  private readonly starts: Int32Array;
  /** By resource: the best request so far, or -1. */
  private readonly leaders: Int32Array;
  /** A stack of the resources that have requests. */
  private readonly contested: Int32Array;
  private count = 0;

  constructor(
    resources = 0,
    private readonly requesters = 0,
  ) {
    this.starts = new Int32Array(resources);
    this.leaders = new Int32Array(resources).fill(-1);
    this.contested = new Int32Array(resources);
  }

  request(resource: number, requester: number): void {
    const leader = this.leaders[resource];
    const start = this.starts[resource];
    if (leader < 0) this.contested[this.count++] = resource;
    else if (turnsFrom(start, leader, this.requesters) < turnsFrom(start, requester, this.requesters)) return;
    this.leaders[resource] = requester;
  }

  /** A resource with requests that has not been granted, or -1. */
  nextContested(): number {
    return this.count === 0 ? -1 : this.contested[--this.count];
  }

  /** Gives the winner, who then has the last turn. */
  grant(resource: number): number {
    const winner = this.leaders[resource];
    this.leaders[resource] = -1;
    this.starts[resource] = winner + 1;
    return winner;
  }
}
dataClass("bifocal.RoundRobin", RoundRobin);
