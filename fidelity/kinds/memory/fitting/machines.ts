// A timing of any structure, in the form in which an Episode replays it.
import { Random } from "../../../../core/index.ts";
import { AddressMap } from "../timing/address-map.ts";
import type { Sink } from "../timing/sink.ts";
import { Controller } from "../timing/controller/controller.ts";
import { ControllerState } from "../timing/controller/state.ts";
import { type ControllerTiming, Rules } from "../timing/controller/timing.ts";
import type { Episode, Machine, Starter } from "./episode.ts";
import { type BanksTiming, FreeBanks } from "../timing/free-banks.ts";
import { jobOf } from "../timing/job.ts";
import { Queue } from "../timing/queue.ts";
import type { Transaction } from "../measuring/tap.ts";
import { type AnyTiming, residualAt, type Timing } from "../timing/timing.ts";

class QueueMachine implements Machine {
  nextAt = Infinity;
  private readonly queues: Queue<number>[] = [];
  private soonest: Queue<number>;

  constructor(
    private readonly timing: Timing,
    private readonly map: AddressMap,
    episode: Episode,
    private readonly sink: Sink<number>,
  ) {
    const { stall, readLatency } = timing;
    const { queues } = this;
    const busyUntil = Math.min(episode.start, episode.lastAnswer - readLatency);
    const taken = stall ? Math.max(0, Math.ceil((busyUntil - stall.phase) / stall.period)) : 0;
    const due = stall ? stall.phase + taken * stall.period : Infinity;
    while (queues.length < map.channels) queues.push(new Queue(map.banks, due));
    for (const queue of queues) queue.prefersWrite = episode.followsRead;
    this.soonest = queues[0];
    const closedAt = stall?.closesRows ? (due - stall.period + stall.length) * episode.cycleTicks : -Infinity;
    for (const { address, answer } of episode.lastInEachBank(map))
      if (answer > closedAt) queues[map.channelOf(address)].presetRow(map.bankOf(address), map.rowOf(address));
  }

  step(): void {
    const job = this.soonest.step(this.timing);
    if (job !== undefined) this.sink.answered(job.cargo!, job.time);
    this.findSoonest();
  }

  arrive(index: number, { address, bytes, isWrite }: Transaction, cycle: number): void {
    const { timing, map, queues } = this;
    queues[map.channelOf(address)].arrive(timing, jobOf(timing, map, index, address, bytes, isWrite, cycle));
    this.findSoonest();
  }

  private findSoonest(): void {
    const { queues } = this;
    let soonest = queues[0];
    for (let index = 1; index < queues.length; index++)
      if (queues[index].nextAt < soonest.nextAt) soonest = queues[index];
    this.soonest = soonest;
    this.nextAt = soonest.nextAt;
  }
}

class ControllerMachine implements Machine {
  private readonly controller: Controller<number>;
  private steppedTo = 0;

  constructor(rules: Rules, map: AddressMap, episode: Episode, sink: Sink<number>) {
    this.controller = new Controller(rules, new ControllerState(rules), sink);
    const usedAt = Math.floor(Math.min(episode.start, episode.lastAnswer));
    this.controller.advance(usedAt);
    if (rules.timing.pages.startsWith("open")) {
      for (const { address } of episode.lastInEachBank(map)) this.controller.presetRow(address);
    }
    this.controller.advance(Math.floor(episode.start));
  }

  get nextAt(): number {
    return this.controller.state.nextAt;
  }

  step(): void {
    this.steppedTo = this.controller.state.nextAt + 1;
    this.controller.step();
  }

  advance(cycle: number): void {
    this.controller.advance(cycle);
  }

  arrive(index: number, { address, bytes, isWrite }: Transaction, cycle: number): void {
    this.controller.arrive(index, address, bytes, isWrite, Math.max(cycle, this.steppedTo));
  }
}

function withResiduals({ residuals }: AnyTiming, sink: Sink<number>): Sink<number> {
  if (residuals.length === 0) return sink;
  const random = new Random(1, "replay");
  return { answered: (index, cycle) => sink.answered(index, cycle + residualAt(residuals, random.uniform())) };
}

/** Episodes keep what they have worked out for a map, so a search that leaves the bits alone gets the same one. */
let latest: { key: string; map: AddressMap } | undefined;

function sharedMap(bits: unknown[], make: () => AddressMap): AddressMap {
  const key = JSON.stringify(bits);
  if (latest?.key !== key) latest = { key, map: make() };
  return latest.map;
}

function controllerStarter(timing: ControllerTiming): Starter {
  const rules = new Rules(timing);
  const { columnBits, bankBits, groupBits, rankBits, channelBits } = timing;
  const map = sharedMap([columnBits, bankBits, groupBits, rankBits, channelBits], () => rules.map);
  return (episode, sink) => new ControllerMachine(rules, map, episode, withResiduals(timing, sink));
}

function banksStarter(timing: BanksTiming): Starter {
  const banks = new FreeBanks(timing);
  const map = sharedMap([timing.columnBits, timing.bankBits], () => banks.map);
  return (episode, plain) => {
    const [state, sink] = [banks.start(), withResiduals(timing, plain)];
    for (const { address } of episode.lastInEachBank(map)) banks.presetRow(state, address);
    return {
      nextAt: Infinity,
      step: () => undefined,
      arrive: (index, { address, bytes, isWrite }, cycle) =>
        sink.answered(index, banks.answerTo(state, address, bytes, isWrite, cycle)),
    };
  };
}

export function starterOf(timing: AnyTiming): Starter {
  if (timing.structure === "banks") return banksStarter(timing);
  if (timing.structure === "controller") return controllerStarter(timing);
  const map = sharedMap([timing.columnBits, timing.bankBits, timing.channelBits], () => new AddressMap(timing));
  return (episode, sink) => new QueueMachine(timing, map, episode, withResiduals(timing, sink));
}
