import { dataClass } from "../../../core/index.ts";

/**
 * The banks that want a command, by the first cycle that each one's own timing allows, so that a search for the next
 * command can stop early. Those whose cycle has passed come first, in any order.
 */
export class Agenda {
  /** A ring through the place `end`. A bank that is not on it points to itself. */
  readonly next: Int32Array;
  private readonly previous: Int32Array;
  readonly cycles: Float64Array;

  constructor(readonly end = 0) {
    this.next = Int32Array.from({ length: end + 1 }, (_, bank) => bank);
    this.previous = this.next.slice();
    this.cycles = new Float64Array(end + 1);
  }

  remove(bank: number): void {
    const { next, previous } = this;
    next[previous[bank]] = next[bank];
    previous[next[bank]] = previous[bank];
    next[bank] = previous[bank] = bank;
  }

  insert(bank: number, cycle: number, now: number): void {
    const { next, previous, cycles, end } = this;
    let before = cycle <= now ? end : previous[end];
    while (cycles[before] > cycle) before = previous[before];
    cycles[bank] = cycle;
    previous[bank] = before;
    next[bank] = next[before];
    previous[next[before]] = bank;
    next[before] = bank;
  }
}
dataClass("bifocal.DramAgenda", Agenda);
