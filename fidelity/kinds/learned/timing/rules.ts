// When one request can be taken and when it is answered, given those taken before it. Training runs this hundreds of
// millions of times, so an instance's history is one typed array.
import {
  blockOf,
  COMMON_NUMBERS,
  LAST_ANSWER,
  LAST_OP,
  LAST_TAKE,
  setOf,
  sizeOf,
  type Test,
  testOf,
} from "./features.ts";
import type { Job } from "./job.ts";
import { bitsInUse, type Constraint, type Delay, type Index, meets, type Timing } from "./schema.ts";

/** A constraint, with the place of its times. For each set and operation it keeps one mark, then a time for each server. */
class Gate {
  readonly size: number;
  readonly afterAnswer: boolean;
  private readonly index: Index;
  private readonly servers: number;
  private readonly lanes: number;
  private readonly flips: number;
  private readonly isByBlock: boolean;
  private readonly accrues: boolean;

  constructor(
    { after, index, op, servers, mode }: Constraint,
    private readonly first: number,
  ) {
    this.afterAnswer = after === "answer";
    this.index = { shift: index.shift, sets: index.sets, fold: index.fold };
    this.servers = servers;
    this.lanes = op === "any" ? 1 : 2;
    this.flips = Number(op === "other");
    this.isByBlock = mode === "block";
    this.accrues = mode === "accrues";
    this.size = index.sets * this.lanes * (servers + 1);
  }

  /** When the first server is free. */
  opensAt(numbers: Float64Array, job: Job): number {
    const at = this.placeOf(job, job.op ^ this.flips);
    if (!this.isByBlock) return numbers[at + 1 + (numbers[at] | 0)];
    return numbers[at] === blockOf(job.address, this.index.shift) ? numbers[at + 1] : -Infinity;
  }

  close(numbers: Float64Array, job: Job, event: number, delay: number): void {
    const { servers } = this;
    const at = this.placeOf(job, job.op);
    const until = (this.accrues ? Math.max(event, numbers[at + 1]) : event) + delay;
    if (servers === 1) {
      if (until <= numbers[at + 1]) return;
      numbers[at + 1] = until;
      if (this.isByBlock) numbers[at] = blockOf(job.address, this.index.shift);
      return;
    }
    // The times are a sorted ring, of which the mark is the head.
    let to = numbers[at] | 0;
    numbers[at] = to + 1 === servers ? 0 : to + 1;
    for (let left = servers - 1; left > 0; left--) {
      const from = to === 0 ? servers - 1 : to - 1;
      if (numbers[at + 1 + from] <= until) break;
      numbers[at + 1 + to] = numbers[at + 1 + from];
      to = from;
    }
    numbers[at + 1 + to] = until;
  }

  private placeOf(job: Job, op: number): number {
    const { lanes } = this;
    return this.first + (setOf(job.address, this.index) * lanes + (op & (lanes - 1))) * (this.servers + 1);
  }
}

/** A delay of one class. */
class Length {
  cycles = -0;
  perBeat = -0;

  constructor(delay: Delay, bits: number) {
    for (const weight of delay) {
      if (!meets(bits, weight)) continue;
      this.cycles += weight.cycles;
      this.perBeat += weight.perBeat;
    }
  }

  of(laterBeats: number): number {
    return this.cycles + this.perBeat * laterBeats;
  }
}

interface Passage {
  gate: Gate;
  earlier: Length;
  later: Length;
}

/** All that applies to one class. */
interface Route {
  entry: Length;
  service: Length;
  take: Passage[];
  answer: Passage[];
  all: Passage[];
}

interface Question {
  bit: number;
  test: Test;
}

function classOf(questions: readonly Question[], numbers: Float64Array, job: Job, keeps: boolean): number {
  let bits = job.op;
  for (let at = 0; at < questions.length; at++) if (questions[at].test(numbers, job, keeps)) bits |= questions[at].bit;
  return bits;
}

export class Rules {
  /** How many numbers an instance keeps. */
  size: number = COMMON_NUMBERS;
  /** The features in use, and those of them on which the time of taking depends. */
  private readonly questions: Question[] = [];
  private readonly early: Question[] = [];
  private readonly gates: Gate[] = [];
  private readonly routes: (Route | undefined)[];
  private readonly beatBytes: number;
  private readonly startsAt: number;
  private readonly pause: Timing["pause"];

  constructor(private readonly timing: Timing) {
    const used = bitsInUse(timing);
    let early = 0;
    for (const { is, not } of timing.entry) early |= is | not;
    for (const { holds, among, later } of timing.constraints)
      if (holds === "take") early |= later.reduce((bits, { is, not }) => bits | is | not, among.is | among.not);
    timing.features.forEach((feature, at) => {
      const bit = 2 << at;
      if ((used & bit) === 0) return;
      const question = { bit, test: testOf(feature, this.size) };
      this.questions.push(question);
      if ((early & bit) !== 0) this.early.push(question);
      this.size += sizeOf(feature);
    });
    for (const constraint of timing.constraints) {
      this.gates.push(new Gate(constraint, this.size));
      this.size += this.gates.at(-1)!.size;
    }
    this.routes = new Array<Route | undefined>(used + 1);
    this.beatBytes = timing.beatBytes;
    this.startsAt = timing.startsAt;
    const { pause } = timing;
    this.pause = pause && { period: pause.period, phase: pause.phase, length: pause.length, defers: pause.defers };
  }

  /** When it could be taken, if it were the next. */
  earliest(numbers: Float64Array, job: Job): number {
    return this.opening(numbers, job, this.routeOf(classOf(this.early, numbers, job, false)), this.laterBeatsOf(job));
  }

  /** Takes it, at `time` if that is given, and sets the time of its answer. */
  take(numbers: Float64Array, job: Job, noise: number, time: number = -Infinity): void {
    const route = this.routeOf(classOf(this.questions, numbers, job, true));
    const beats = this.laterBeatsOf(job);
    const taken = time === -Infinity ? this.opening(numbers, job, route, beats) : time;
    let answer = taken + Math.max(0, route.service.of(beats) + noise);
    for (let at = 0; at < route.answer.length; at++) {
      const { gate, later } = route.answer[at];
      const opens = gate.opensAt(numbers, job) + later.of(beats);
      if (opens > answer) answer = opens;
    }
    for (let at = 0; at < route.all.length; at++) {
      const { gate, earlier } = route.all[at];
      gate.close(numbers, job, gate.afterAnswer ? answer : taken, earlier.of(beats));
    }
    if (answer > numbers[LAST_ANSWER]) numbers[LAST_ANSWER] = answer;
    if (taken > numbers[LAST_TAKE]) numbers[LAST_TAKE] = taken;
    numbers[LAST_OP] = job.op;
    job.answer = answer;
  }

  private opening(numbers: Float64Array, job: Job, { entry, take }: Route, beats: number): number {
    let free = this.startsAt;
    for (let at = 0; at < take.length; at++) {
      const { gate, later } = take[at];
      const opens = gate.opensAt(numbers, job) + later.of(beats);
      if (opens > free) free = opens;
    }
    const wait = entry.of(beats);
    const ready = wait > 0 ? job.arrival + wait : job.arrival;
    const time = free > ready ? free : ready;
    if (this.pause === null) return time;
    const { period, phase, length, defers } = this.pause;
    const due = phase + period * Math.floor((time - phase) / period);
    return Math.max(time, (defers && numbers[LAST_TAKE] < due ? Math.max(due, free) : due) + length);
  }

  private laterBeatsOf({ address, bytes }: Job): number {
    const { beatBytes } = this;
    return (((address & (beatBytes - 1)) + bytes - 1) / beatBytes) | 0;
  }

  private routeOf(bits: number): Route {
    return this.routes[bits] ?? this.newRoute(bits);
  }

  private newRoute(bits: number): Route {
    const { entry, service, constraints } = this.timing;
    const route: Route = {
      entry: new Length(entry, bits),
      service: new Length(service, bits),
      take: [],
      answer: [],
      all: [],
    };
    for (let at = 0; at < constraints.length; at++) {
      const { holds, among, earlier, later } = constraints[at];
      if (!meets(bits, among)) continue;
      const passage = { gate: this.gates[at], earlier: new Length(earlier, bits), later: new Length(later, bits) };
      (holds === "take" ? route.take : route.answer).push(passage);
      route.all.push(passage);
    }
    return (this.routes[bits] = route);
  }
}
