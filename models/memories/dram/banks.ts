import { Agenda } from "./agenda.ts";
import { banksIn, type ChannelDesign, refreshSpanOf } from "./design.ts";
import type { DramBank, PagePolicy, QueuedBurst } from "./policies.ts";
import { COMMAND_NUMBERS, Timing, type TimingState, timingState } from "./timing.ts";

const { ACTIVATE, PRECHARGE, READ, WRITE, COMMANDS } = COMMAND_NUMBERS;
const CLOSED = -1;
const NONE = -1;
const REFRESH = COMMANDS;

/** Sets of commands, a bit each. */
const ROW_BUS = (1 << ACTIVATE) | (1 << PRECHARGE);
const COLUMN_BUS = (1 << READ) | (1 << WRITE);
const ANY_BUS = ROW_BUS | COLUMN_BUS;

interface Bank<Burst> {
  readonly queue: Burst[];
  openRow: number;
  served: number;
  /** The commands that the scheduler would let it issue, a bit each. */
  wanted: number;
}

export interface BanksState<Burst> {
  readonly banks: Bank<Burst>[];
  /** The bursts in all their queues. */
  queued: number;
  readonly agenda: Agenda;
  /** For each bank and command that it wants: for which place in its queue, and how much. */
  readonly places: Int32Array;
  readonly priorities: Float64Array;
  readonly timing: TimingState;
  lastServed: number;
  refreshesOwed: number;
  refreshesDone: number;
  /** The next command, which stands until a queue changes or a refresh falls due. */
  readonly plan: { cycle: number; command: number; bank: number; isForRefresh: boolean };
}

export function banksState<Burst>(part: ChannelDesign): BanksState<Burst> {
  const length = banksIn(part);
  return {
    banks: Array.from({ length }, () => ({ queue: [], openRow: CLOSED, served: 0, wanted: 0 })),
    queued: 0,
    agenda: new Agenda(length),
    places: new Int32Array(COMMANDS * length),
    priorities: new Float64Array(COMMANDS * length),
    timing: timingState(part),
    lastServed: 0,
    refreshesOwed: 0,
    refreshesDone: 0,
    plan: { cycle: Infinity, command: NONE, bank: NONE, isForRefresh: false },
  };
}

/** A DramScheduler, which is given back the design that it came with. */
export interface Scheduler {
  priority(bank: DramBank, index: number, design: ChannelDesign): number;
}

/** Is told of each command as it issues. */
export interface CommandListener<Burst> {
  activated(bank: number, row: number, cycle: number): void;
  precharged(bank: number, cycle: number): void;
  /** `bank` is the first that is refreshed. */
  refreshed(bank: number, cycle: number): void;
  accessed(burst: Burst, cycle: number, isRowHit: boolean, closes: boolean): void;
}

/** The back of a channel's controller: the banks' queues, and the choice of each command. */
export class Banks<Burst extends QueuedBurst> {
  private readonly timing: Timing;
  /** How many banks one refresh command covers. */
  private readonly refreshSpan: number;

  constructor(
    private readonly part: ChannelDesign,
    private readonly scheduler: Scheduler,
    private readonly pagePolicy: PagePolicy,
    private readonly state: BanksState<Burst>,
    private readonly listener: CommandListener<Burst>,
  ) {
    this.timing = new Timing(part, state.timing);
    this.refreshSpan = refreshSpanOf(part);
  }

  get nextCycle(): number {
    return this.state.plan.cycle;
  }

  get isEmpty(): boolean {
    return this.state.queued === 0;
  }

  queueOf(bank: number): readonly Burst[] {
    return this.state.banks[bank].queue;
  }

  /** A burst that joins a queue in `cycle` can have its first command in the next. */
  add(bank: number, burst: Burst, cycle: number): void {
    const { state } = this;
    state.banks[bank].queue.push(burst);
    state.queued++;
    this.review(bank, cycle);
    if (state.refreshesOwed > 0 || bank === state.plan.bank) this.plan(cycle + 1, ANY_BUS);
    else this.consider(bank, cycle + 1, ANY_BUS);
  }

  oweRefresh(cycle: number): void {
    this.state.refreshesOwed++;
    this.plan(cycle, ANY_BUS);
  }

  /** For a state that has queues and timing, but no plan. No command goes before `from`. */
  planAfresh(from: number): void {
    for (let bank = 0; bank < this.state.banks.length; bank++) this.review(bank, from);
    this.plan(from, ANY_BUS);
  }

  /** Issues what is planned for this cycle. */
  issue(cycle: number): void {
    const { plan } = this.state;
    const first = plan.command;
    this.issuePlanned(cycle);
    if (this.part.dualCommandBus) {
      this.plan(cycle, (1 << first) & COLUMN_BUS ? ROW_BUS : COLUMN_BUS);
      if (plan.cycle === cycle) this.issuePlanned(cycle);
    }
    this.plan(cycle + 1, ANY_BUS);
  }

  /** Finds the first command that can issue at or after `from`. */
  private plan(from: number, bus: number): void {
    const { plan, agenda, refreshesOwed } = this.state;
    const { next, cycles, end } = agenda;
    const firstHeld = refreshesOwed > 0 ? this.firstToRefresh() : end;
    const endHeld = firstHeld + this.refreshSpan;
    plan.cycle = Infinity;
    plan.isForRefresh = false;
    for (let bank = next[end]; bank !== end && cycles[bank] <= plan.cycle; bank = next[bank])
      if (bank < firstHeld || bank >= endHeld) this.consider(bank, from, bus);
    if (refreshesOwed > 0 && bus & ROW_BUS) this.planRefresh(from, firstHeld, endHeld);
  }

  /** Plans one of the bank's commands instead, if it should go first. */
  private consider(bank: number, from: number, bus: number): void {
    const { plan, banks } = this.state;
    for (let wanted = banks[bank].wanted & bus; wanted !== 0; wanted &= wanted - 1) {
      const command = 31 - Math.clz32(wanted & -wanted);
      const cycle = this.timing.firstCycleFor(command, bank, from);
      if (cycle > plan.cycle || (cycle === plan.cycle && !this.winsTie(bank, command))) continue;
      plan.cycle = cycle;
      plan.command = command;
      plan.bank = bank;
    }
  }

  private winsTie(bank: number, command: number): boolean {
    const { plan, priorities, places, lastServed } = this.state;
    const choice = COMMANDS * bank + command;
    const planned = COMMANDS * plan.bank + plan.command;
    if (priorities[choice] !== priorities[planned]) return priorities[choice] < priorities[planned];
    if (bank === plan.bank) return places[choice] < places[planned];
    // The rotation starts after the bank last served, so the order flips if that lies between the two.
    return ((bank - plan.bank) ^ (lastServed - bank) ^ (lastServed - plan.bank)) < 0;
  }

  private firstToRefresh(): number {
    return (this.state.refreshesDone * this.refreshSpan) % this.state.banks.length;
  }

  /** A refresh closes its banks, lowest first, and its commands go before all others. */
  private planRefresh(from: number, first: number, end: number): void {
    const { state, timing } = this;
    let [cycle, bank] = [Infinity, NONE];
    let allIdle = this.part.refresh === "bank" ? timing.firstCycleFor(ACTIVATE, first, from) : from;
    for (let each = first; each < end; each++) {
      allIdle = Math.max(allIdle, timing.bankAllows(ACTIVATE, each));
      if (state.banks[each].openRow === CLOSED) continue;
      const closesAt = timing.firstCycleFor(PRECHARGE, each, from);
      if (closesAt < cycle) [cycle, bank] = [closesAt, each];
    }
    if (bank === NONE) cycle = allIdle;
    const { plan } = state;
    if (cycle > plan.cycle) return;
    plan.cycle = cycle;
    plan.command = bank === NONE ? REFRESH : PRECHARGE;
    plan.bank = bank === NONE ? first : bank;
    plan.isForRefresh = true;
  }

  private issuePlanned(cycle: number): void {
    const { state, timing, listener } = this;
    const { command, bank: index, isForRefresh } = state.plan;
    if (command === REFRESH) return this.refresh(index, cycle);
    const bank = state.banks[index];
    const place = state.places[COMMANDS * index + command];
    if (!isForRefresh) state.lastServed = index;
    if (command === ACTIVATE) {
      bank.openRow = bank.queue[place].row;
      bank.served = 0;
      timing.activate(index, cycle);
      listener.activated(index, bank.openRow, cycle);
    } else if (command === PRECHARGE) {
      bank.openRow = CLOSED;
      timing.precharge(index, cycle);
      listener.precharged(index, cycle);
    } else this.access(index, place, cycle);
    this.review(index, cycle);
  }

  private access(index: number, place: number, cycle: number): void {
    const { state, timing } = this;
    const bank = state.banks[index];
    const burst = removeAt(bank.queue, place);
    state.queued--;
    timing.access(index, cycle, burst.isWrite);
    const isRowHit = bank.served++ > 0;
    const closes = this.pagePolicy.closes(bank);
    if (closes) {
      bank.openRow = CLOSED;
      timing.autoPrecharge(index);
    }
    this.listener.accessed(burst, cycle, isRowHit, closes);
  }

  private refresh(first: number, cycle: number): void {
    for (let bank = first; bank < first + this.refreshSpan; bank++) {
      this.timing.refresh(bank, cycle, this.part.refresh === "bank");
      this.review(bank, cycle);
    }
    this.state.refreshesOwed--;
    this.state.refreshesDone++;
    this.listener.refreshed(first, cycle);
  }

  /** Bursts that need the same command become legal together, so only the most urgent of each kind is kept. */
  private review(index: number, cycle: number): void {
    const { places, priorities, banks, agenda } = this.state;
    const bank = banks[index];
    const { queue, openRow } = bank;
    let wanted = 0;
    let soonest = Infinity;
    for (let place = 0; place < queue.length; place++) {
      const priority = this.scheduler.priority(bank, place, this.part);
      if (!(priority < Infinity)) continue;
      const { row, isWrite } = queue[place];
      const command = openRow === CLOSED ? ACTIVATE : row !== openRow ? PRECHARGE : isWrite ? WRITE : READ;
      const choice = COMMANDS * index + command;
      if (wanted & (1 << command) && priorities[choice] <= priority) continue;
      wanted |= 1 << command;
      places[choice] = place;
      priorities[choice] = priority;
      soonest = Math.min(soonest, this.timing.bankAllows(command, index));
    }
    bank.wanted = wanted;
    agenda.remove(index);
    if (wanted !== 0) agenda.insert(index, soonest, cycle);
  }
}

/** Like `splice`, without making an array. */
export function removeAt<T>(items: T[], index: number): T {
  const item = items[index];
  for (let place = index + 1; place < items.length; place++) items[place - 1] = items[place];
  items.pop();
  return item;
}
