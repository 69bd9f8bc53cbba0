import { dataClass } from "../../core/index.ts";

/** How many places after `start` a turn comes, in a ring of `size`. */
export function turnsFrom(start: number, index: number, size: number): number {
  return index >= start ? index - start : index - start + size;
}

/** The number of the lowest bit that is set. */
export function lowestBit(mask: number): number {
  return 31 - Math.clz32(mask & -mask);
}

/** For each resource: who has the first turn, the best request so far or -1, and the next contested resource or -1. */
const START = 0;
const LEADER = 1;
const NEXT = 2;
const STRIDE = 3;

/** A round-robin arbiter for each of some resources. Each round: any requests, then a grant for each contested one. */
export class RoundRobin {
  /** A resource with requests that has not been granted, or -1. */
  contested = -1;
  private readonly table: Int32Array;

  constructor(
    resources = 0,
    private readonly requesters = 0,
  ) {
    this.table = new Int32Array(STRIDE * resources).map((_, index) => (index % STRIDE === START ? 0 : -1));
  }

  request(resource: number, requester: number): void {
    const { table, requesters } = this;
    const row = STRIDE * resource;
    const leader = table[row + LEADER];
    if (leader < 0) {
      table[row + NEXT] = this.contested;
      this.contested = resource;
    } else {
      const start = table[row + START];
      if (turnsFrom(start, leader, requesters) < turnsFrom(start, requester, requesters)) return;
    }
    table[row + LEADER] = requester;
  }

  /** Gives the winner of `contested`, who then has the last turn. */
  grant(): number {
    const { table } = this;
    const row = STRIDE * this.contested;
    const winner = table[row + LEADER];
    table[row + LEADER] = -1;
    table[row + START] = winner + 1;
    this.contested = table[row + NEXT];
    return winner;
  }
}
dataClass("bifocal.RoundRobin", RoundRobin);
