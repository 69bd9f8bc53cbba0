// A timing of any structure, in the form in which a surrogate runs it: lazily, as far behind the simulation as it may.
import { AddressMap } from "./address-map.ts";
import type { Sink } from "./sink.ts";
import { Controller } from "./controller/controller.ts";
import { ControllerState } from "./controller/state.ts";
import { type ControllerTiming, Rules } from "./controller/timing.ts";
import { type BanksTiming, FreeBanks } from "./free-banks.ts";
import { jobOf } from "./job.ts";
import { Queue } from "./queue.ts";
import type { AnyTiming, Timing } from "./timing.ts";

/** `State` is plain data, and always comes with the same Sink. `arrive` and `advance` return a cycle by whose end `advance` must be called, or Infinity. */
export interface Pace<Cargo, State = object> {
  start(): State;
  arrive(
    state: State,
    cargo: Cargo,
    address: number,
    bytes: number,
    isWrite: boolean,
    cycle: number,
    sink: Sink<Cargo>,
  ): number;
  /** Takes the steps before `cycle`, which no later request can change. */
  advance(state: State, cycle: number, sink: Sink<Cargo>): number;
}

function leastResidualOf({ residuals }: AnyTiming): number {
  return Math.min(0, ...residuals.map(([, cycles]) => cycles));
}

function queuePace<Cargo>(timing: Timing): Pace<Cargo, Queue<Cargo>[]> {
  const map = new AddressMap(timing);
  /** No answer follows a step sooner than this. */
  const lag = Math.max(0, Math.min(timing.readLatency, timing.writeLatency) + leastResidualOf(timing));

  function catchUp(queue: Queue<Cargo>, cycle: number, sink: Sink<Cargo>): void {
    while (queue.nextAt < cycle) {
      const job = queue.step(timing);
      if (job === undefined) continue;
      const cargo = job.cargo!;
      job.cargo = undefined;
      sink.answered(cargo, job.time);
    }
  }

  return {
    start: () => Array.from({ length: map.channels }, () => new Queue(map.banks, timing.stall?.phase)),
    arrive(queues, cargo, address, bytes, isWrite, cycle, sink) {
      const queue = queues[map.channelOf(address)];
      catchUp(queue, cycle, sink);
      queue.arrive(timing, jobOf(timing, map, cargo, address, bytes, isWrite, cycle));
      return queue.servesFrom(timing) + lag;
    },
    advance(queues, cycle, sink) {
      let due = Infinity;
      for (let index = 0; index < queues.length; index++) {
        const queue = queues[index];
        if (queue.nextAt === Infinity) continue;
        catchUp(queue, cycle, sink);
        const own = queue.servesFrom(timing) + lag;
        if (own < due) due = own;
      }
      return due;
    },
  };
}

function controllerPace<Cargo>(timing: ControllerTiming): Pace<Cargo, ControllerState<Cargo>> {
  const rules = new Rules(timing);
  const early = leastResidualOf(timing);
  const controllers = new WeakMap<object, Controller<Cargo>>();
  function advanced(state: ControllerState<Cargo>, cycle: number, sink: Sink<Cargo>): Controller<Cargo> {
    let controller = controllers.get(state);
    if (controller === undefined) controllers.set(state, (controller = new Controller(rules, state, sink)));
    controller.advance(cycle);
    return controller;
  }
  const dueOf = ({ state, answersFrom }: Controller<Cargo>): number => Math.max(state.nextAt, answersFrom + early);
  return {
    start: () => new ControllerState(rules),
    arrive(state, cargo, address, bytes, isWrite, cycle, sink) {
      const controller = advanced(state, cycle, sink);
      controller.arrive(cargo, address, bytes, isWrite, cycle);
      return dueOf(controller);
    },
    advance: (state, cycle, sink) => dueOf(advanced(state, cycle, sink)),
  };
}

function banksPace<Cargo>(timing: BanksTiming): Pace<Cargo, Float64Array> {
  const banks = new FreeBanks(timing);
  return {
    start: () => banks.start(),
    arrive(state, cargo, address, bytes, isWrite, cycle, sink) {
      sink.answered(cargo, banks.answerTo(state, address, bytes, isWrite, cycle));
      return Infinity;
    },
    advance: () => Infinity,
  };
}

export function paceOf<Cargo>(timing: AnyTiming): Pace<Cargo> {
  if (timing.structure === "banks") return banksPace(timing);
  return timing.structure === "controller" ? controllerPace(timing) : queuePace(timing);
}
