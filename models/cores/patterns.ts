import { InputError, type Random } from "../../core/index.ts";
import type { Requests } from "./request-window.ts";

/** The parameters of a PatternCore that shape its addresses. */
export interface PatternShape {
  readonly base: number;
  readonly range: number;
  readonly accessSize: number;
  readonly writeShare: number;
  readonly stride: number;
  readonly block: number;
  readonly nonzeros: number;
  readonly rowLength: number | undefined;
}

/** Generates a core's requests, a step at a time. */
export interface Pattern<State = unknown> {
  /** What it remembers between steps, as plain data; each core gets its own. */
  state?(shape: PatternShape): State;
  /** Throws an InputError for a shape that it cannot fill. */
  check?(shape: PatternShape): void;
  /** Adds the requests of step number `step`, from 0. Returns false if there are no more steps. */
  step(requests: Requests, step: number, shape: PatternShape, random: Random, state: State): boolean | void;
}

/** How many elements each array has, if `arrays` equal ones fill the range. */
function lengthOf({ range, accessSize }: PatternShape, arrays: number): number {
  return Math.floor(range / accessSize / arrays);
}

function needs(what: string, count: (shape: PatternShape) => number): (shape: PatternShape) => void {
  return (shape) => {
    if (count(shape) < 1)
      throw new InputError(`a range of ${shape.range} bytes cannot hold ${what} with elements of ${shape.accessSize}.`);
  };
}

/** One read or write in each step, of the element that `indexOf` picks among `length`. */
function single(indexOf: (step: number, length: number, shape: PatternShape, random: Random) => number): Pattern {
  return {
    step(requests, step, shape, random) {
      const address = shape.base + shape.accessSize * indexOf(step, lengthOf(shape, 1), shape, random);
      if (shape.writeShare > 0 && random.chance(shape.writeShare)) requests.write(address);
      else requests.read(address);
    },
  };
}

function rising(step: number, length: number, { stride }: PatternShape): number {
  return (step % Math.ceil(length / stride)) * stride;
}

/** a[i] = b[i] + s × c[i]: the reads of a block of elements, then their writes. */
function triad(blockOf: (shape: PatternShape) => number): Pattern {
  return {
    check: needs("three arrays", (shape) => lengthOf(shape, 3)),
    step(requests, step, shape) {
      const { base, accessSize } = shape;
      const [length, block] = [lengthOf(shape, 3), blockOf(shape)];
      const first = (step % Math.ceil(length / block)) * block;
      const at = (array: number, index: number): number => base + (array * length + index) * accessSize;
      const operands = [];
      for (let index = first; index < Math.min(length, first + block); index++)
        operands.push([requests.read(at(1, index)), requests.read(at(2, index))]);
      operands.forEach((reads, index) => requests.write(at(0, first + index), reads));
    },
  };
}

/** Each row has an element of x, of y and of the row starts, and `nonzeros` column numbers and values. */
function rowsOf(shape: PatternShape): number {
  return Math.floor((lengthOf(shape, 1) - 1) / (3 + 2 * shape.nonzeros));
}

/** y += A x, for a square matrix in compressed rows whose nonzeros start on the diagonal. */
const SPMV: Pattern = {
  check: needs("a row of the matrix", rowsOf),
  step(requests, step, shape) {
    const { base, accessSize, nonzeros } = shape;
    const rows = rowsOf(shape);
    const row = step % rows;
    const [x, y, starts, columns, values] = [0, rows, 2 * rows, 3 * rows + 1, (3 + nonzeros) * rows + 1];
    const at = (element: number): number => base + element * accessSize;
    const bounds = [requests.read(at(starts + row)), requests.read(at(starts + row + 1))];
    const operands = [requests.read(at(y + row))];
    for (let index = 0; index < Math.min(nonzeros, rows - row); index++) {
      const column = requests.read(at(columns + row * nonzeros + index), bounds);
      operands.push(requests.read(at(values + row * nonzeros + index), bounds));
      operands.push(requests.read(at(x + row + index), column));
    }
    requests.write(at(y + row), operands);
  },
};

/** A grid of square planes that fills half the range: a cube, unless the rows' length is given. */
function gridOf(shape: PatternShape): [side: number, planes: number] {
  const points = lengthOf(shape, 2);
  if (shape.rowLength !== undefined) return [shape.rowLength, Math.floor(points / shape.rowLength ** 2)];
  const nearest = Math.round(Math.cbrt(points));
  const side = nearest ** 3 > points ? nearest - 1 : nearest;
  return [side, side];
}

/** Each inner point of the second grid is made from the 27 around it in the first. */
const STENCIL: Pattern = {
  check: needs("two grids of three planes", (shape) => gridOf(shape)[1] - 2),
  step(requests, step, shape) {
    const { base, accessSize } = shape;
    const [side, planes] = gridOf(shape);
    const inner = side - 2;
    const [x, y, z] = [step % inner, Math.floor(step / inner) % inner, Math.floor(step / inner ** 2) % (planes - 2)];
    const at = (dx: number, dy: number, dz: number): number =>
      base + (((z + dz) * side + y + dy) * side + x + dx) * accessSize;
    const reads = [];
    for (let dz = 0; dz < 3; dz++)
      for (let dy = 0; dy < 3; dy++) for (let dx = 0; dx < 3; dx++) reads.push(requests.read(at(dx, dy, dz)));
    requests.write(at(1, 1, 1 + planes), reads);
  },
};

export const PATTERNS: Record<string, Pattern> = {
  stream: single(rising),
  reverse: single((step, length, shape) => length - 1 - rising(step, length, shape)),
  random: single((_step, length, _shape, random) => random.below(length)),
  gups: {
    step(requests, _step, shape, random) {
      const address = shape.base + shape.accessSize * random.below(lengthOf(shape, 1));
      requests.write(address, requests.read(address));
    },
  },
  copy: {
    check: needs("two arrays", (shape) => lengthOf(shape, 2)),
    step(requests, step, shape) {
      const length = lengthOf(shape, 2);
      const from = shape.base + (step % length) * shape.accessSize;
      requests.write(from + length * shape.accessSize, requests.read(from));
    },
  },
  triad: triad(() => 1),
  "blocked-triad": triad(({ block }) => block),
  spmv: SPMV,
  stencil: STENCIL,
};
