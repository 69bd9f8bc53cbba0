import { dataClass } from "../../../core/index.ts";

// A lane's row, with times in steps.
const ROW = 3;
const OPENED_AT = 0;
const BYTES = 1;
const FREE_AT = 2;

/**
 * The credits of long links. A lane's room counts the buffers at both ends of its link, but only those of the far end may be
 * on their way in one round trip. The rest wait as in an output buffer: they have booked the link, and arrive later.
 */
export class Windows {
  private readonly rows: Float64Array;

  constructor(lanes = 0) {
    this.rows = new Float64Array(ROW * lanes).fill(-Infinity);
  }

  /** When a packet that could set out at `start` has its credit. A lane may send `most` bytes in each `roundTrip`. */
  departure(lane: number, start: number, bytes: number, length: number, most: number, roundTrip: number): number {
    const { rows } = this;
    const row = ROW * lane;
    const reopensAt = rows[row + OPENED_AT] + roundTrip;
    const leavesAt = Math.max(start, rows[row + FREE_AT], rows[row + BYTES] >= most ? reopensAt : 0);
    if (leavesAt >= reopensAt) {
      rows[row + OPENED_AT] = leavesAt;
      rows[row + BYTES] = 0;
    }
    rows[row + BYTES] += bytes;
    rows[row + FREE_AT] = leavesAt + length;
    return leavesAt;
  }
}
dataClass("bifocal.FabricWindows", Windows);
