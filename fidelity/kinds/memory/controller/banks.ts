import { dataClass } from "../../../../core/index.ts";
import { type Burst, takeOut } from "./burst.ts";
import type { Rules } from "./timing.ts";

// A bid is a bank's wish for a command, numbered 4 × bank + command. The first two use the row bus.
const OPEN = 0;
const CLOSE = 1;
const READ = 2;
const WRITE = 3;
const NO_ROW = -1;
/** In `winner`: the banks whose turn it is are all closed, and may be refreshed. */
const REFRESH = -1;
/** In a tie, a cycle of waiting is worth this much, which is more than any bank's place in the round. */
const SENIORITY = 1024;
const AFTER_HITS = 2 ** 50;

/** Without a branch, since which of the two is later is as good as random. */
function later(a: number, b: number): number {
  return (a + b + Math.abs(a - b)) / 2;
}

/** The back of one channel: a queue for each bank, whose bids for commands compete for the buses. */
export class Banks<Cargo> {
  readonly queues: Burst<Cargo>[][] = [];
  queued = 0;
  /** When the next command goes, and which bid wins it. */
  nextAt = Infinity;
  private winner = 0;
  private winnerRank = 0;
  private winsForRefresh = false;

  private readonly rows: Float64Array;
  private readonly streaks: Int32Array;
  /** The first cycle for each command, as far as its bank goes, then its group, then its bus. */
  private readonly bankAllows: Float64Array;
  private readonly groupAllows: Float64Array;
  private readonly busAllows = new Float64Array(4);
  /** For each rank, when its last three openings stop counting towards `fourOpens`. */
  private readonly recentOpens: Float64Array;

  /** The standing bids, in no order; then, by bid: 1 + its index there, the place of its burst, and its rank in a tie. */
  private readonly bids: Int32Array;
  private bidCount = 0;
  private readonly listed: Int32Array;
  private readonly places: Int32Array;
  private readonly ranks: Float64Array;
  private lastServed = 0;

  private refreshesOwed = 0;
  private firstToRefresh = 0;
  /** Refreshes that fell due while bursts waited and none was served. */
  private idleRefreshes = 0;

  constructor(rules?: Rules) {
    const banks = rules?.map.banks ?? 0;
    while (this.queues.length < banks) this.queues.push([]);
    this.rows = new Float64Array(banks).fill(NO_ROW);
    this.streaks = new Int32Array(banks);
    this.bankAllows = new Float64Array(4 * banks);
    this.groupAllows = new Float64Array(4 * (banks >> (rules?.groupShift ?? 0)));
    this.recentOpens = new Float64Array(3 * (banks >> (rules?.rankShift ?? 0)));
    this.bids = new Int32Array(3 * banks);
    this.listed = new Int32Array(4 * banks);
    this.places = new Int32Array(4 * banks);
    this.ranks = new Float64Array(4 * banks);
  }

  presetRow(bank: number, row: number): void {
    this.rows[bank] = row;
  }

  /** The least that a burst must wait for its row. */
  rowDelayOf({ timing }: Rules, { bank, row }: Burst<Cargo>): number {
    const open = this.rows[bank];
    return open === row ? 0 : open === NO_ROW ? timing.rowOpen : timing.rowOpen + timing.rowClose;
  }

  /** The burst may have its first command in the next cycle. */
  add(rules: Rules, burst: Burst<Cargo>, cycle: number): void {
    const { bank } = burst;
    this.queues[bank].push(burst);
    this.queued++;
    this.holdBuses(cycle + 1, cycle + 1);
    this.bidFor(rules, bank);
    if (this.refreshesOwed > 0 || this.winner >> 2 === bank) return this.plan(rules);
    for (let bid = 4 * bank; bid < 4 * bank + 4; bid++) if (this.listed[bid] > 0) this.weigh(rules, bid);
  }

  /** Refreshes are dropped while they starve the queues, so that every fit makes progress. */
  oweRefresh(rules: Rules, cycle: number): void {
    if (this.queued > 0 && ++this.idleRefreshes > 2 * rules.refreshTurns) return;
    this.refreshesOwed++;
    this.holdBuses(cycle, cycle);
    this.plan(rules);
  }

  /** Gives the command that is due at `nextAt`. Returns the burst that it reads or writes, if any. */
  issue(rules: Rules): Burst<Cargo> | undefined {
    const { winner, nextAt: cycle } = this;
    const isAccess = winner !== REFRESH && (winner & 3) >= READ;
    const both = rules.timing.dualCommands ? cycle : cycle + 1;
    this.holdBuses(isAccess ? both : cycle + 1, isAccess ? cycle + 1 : both);
    let served: Burst<Cargo> | undefined;
    if (winner === REFRESH) this.refresh(rules, cycle);
    else {
      const bank = winner >> 2;
      if (!this.winsForRefresh) this.lastServed = bank;
      if (isAccess) served = this.access(rules, bank, this.places[winner], cycle);
      else if ((winner & 3) === OPEN) this.open(rules, bank, cycle);
      else this.close(rules, bank, cycle);
      this.bidFor(rules, bank);
    }
    this.plan(rules);
    return served;
  }

  private holdBuses(rowBus: number, columnBus: number): void {
    const { busAllows } = this;
    if (rowBus > busAllows[OPEN]) busAllows[OPEN] = busAllows[CLOSE] = rowBus;
    if (columnBus > busAllows[READ]) busAllows[READ] = busAllows[WRITE] = columnBus;
  }

  private timeOf(bid: number, groupShift: number): number {
    const command = bid & 3;
    const group = this.groupAllows[((bid >> (2 + groupShift)) << 2) + command];
    return later(later(this.bankAllows[bid], group), this.busAllows[command]);
  }

  /** Makes a bid the winner if it can go sooner; among equals, banks take turns, starting after the last one served. */
  private weigh(rules: Rules, bid: number): void {
    const time = this.timeOf(bid, rules.groupShift);
    if (time > this.nextAt) return;
    const rank = this.ranks[bid] + (((bid >> 2) - this.lastServed - 1) & (rules.map.banks - 1));
    if (time === this.nextAt && rank >= this.winnerRank) return;
    this.nextAt = time;
    this.winner = bid;
    this.winnerRank = rank;
  }

  private plan(rules: Rules): void {
    const { bids, bidCount, bankAllows } = this;
    this.nextAt = Infinity;
    this.winsForRefresh = false;
    if (this.refreshesOwed > 0) return this.planAroundRefresh(rules);
    for (let index = 0; index < bidCount; index++)
      if (bankAllows[bids[index]] <= this.nextAt) this.weigh(rules, bids[index]);
  }

  /** The banks whose turn it is take no bids. They are closed, and then refreshed, ahead of other commands. */
  private planAroundRefresh(rules: Rules): void {
    const [first, end] = [this.firstToRefresh, this.firstToRefresh + rules.refreshSpan];
    for (let index = 0; index < this.bidCount; index++) {
      const bid = this.bids[index];
      if (bid >> 2 < first || bid >> 2 >= end) this.weigh(rules, bid);
    }
    const isAlone = rules.timing.refresh!.scope === "bank";
    let restAt = isAlone ? this.timeOf(4 * first + OPEN, rules.groupShift) : this.busAllows[OPEN];
    let [closeAt, choice] = [Infinity, REFRESH];
    for (let bank = first; bank < end; bank++) {
      restAt = later(restAt, this.bankAllows[4 * bank + OPEN]);
      const time = this.rows[bank] === NO_ROW ? Infinity : this.timeOf(4 * bank + CLOSE, rules.groupShift);
      if (time >= closeAt) continue;
      closeAt = time;
      choice = 4 * bank + CLOSE;
    }
    const time = choice === REFRESH ? restAt : closeAt;
    if (time > this.nextAt) return;
    this.nextAt = time;
    this.winner = choice;
    this.winsForRefresh = true;
  }

  /** A bank bids for its first read and first write that hit, and to change rows for its oldest burst. */
  private bidFor({ timing }: Rules, bank: number): void {
    const queue = this.queues[bank];
    const row = this.rows[bank];
    const { order } = timing;
    let [read, write] = [-1, -1];
    const missesFirst = queue.length > 0 && queue[0].row !== row;
    const mustYield = missesFirst && this.streaks[bank] >= timing.hitStreak;
    if (row !== NO_ROW && !(mustYield && order === "oldest")) {
      for (let place = order === "arrival" && queue.length > 0 ? 0 : queue.length - 1; place >= 0; place--) {
        if (queue[place].row !== row) continue;
        if (queue[place].isWrite) write = place;
        else read = place;
      }
    }
    const changes = missesFirst && (mustYield || (read < 0 && write < 0));
    const first = 4 * bank;
    this.setBid(first + OPEN, changes && row === NO_ROW ? 0 : -1);
    this.setBid(first + CLOSE, changes && row !== NO_ROW ? 0 : -1);
    this.setBid(first + READ, read);
    this.setBid(first + WRITE, write);
    if (order === "rotation") return;
    for (let bid = first; bid < first + 4; bid++) {
      if (this.listed[bid] === 0) continue;
      const handicap = order === "oldest" && bid < first + READ ? AFTER_HITS : 0;
      this.ranks[bid] += SENIORITY * queue[this.places[bid]].acceptedAt + handicap;
    }
  }

  /** Makes a bid for the burst at `place` in its bank's queue, or withdraws it if that is -1. */
  private setBid(bid: number, place: number): void {
    const { bids, listed } = this;
    if (place >= 0) {
      if (listed[bid] === 0) bids[(listed[bid] = ++this.bidCount) - 1] = bid;
      this.places[bid] = place;
      this.ranks[bid] = place / (place + 1);
    } else if (listed[bid] > 0) {
      const last = bids[--this.bidCount];
      bids[(listed[last] = listed[bid]) - 1] = last;
      listed[bid] = 0;
    }
  }

  private holdBank(bid: number, until: number): void {
    this.bankAllows[bid] = later(this.bankAllows[bid], until);
  }

  /** Keeps a command from the other banks of a bank's rank, and for longer from those of its group. */
  private holdRank(rules: Rules, bank: number, command: number, inGroup: number, inRank: number): void {
    const { groupAllows } = this;
    const groups = 1 << (rules.rankShift - rules.groupShift);
    const own = bank >> rules.groupShift;
    for (let group = own & -groups, end = group + groups; group < end; group++)
      groupAllows[4 * group + command] = later(groupAllows[4 * group + command], group === own ? inGroup : inRank);
  }

  private open(rules: Rules, bank: number, cycle: number): void {
    const { timing } = rules;
    this.rows[bank] = this.queues[bank][0].row;
    this.streaks[bank] = 0;
    this.holdBank(4 * bank + CLOSE, cycle + timing.rowHold);
    this.holdBank(4 * bank + READ, cycle + timing.rowOpen);
    this.holdBank(4 * bank + WRITE, cycle + timing.writeRowOpen);
    this.spaceOpens(rules, bank, cycle);
  }

  private spaceOpens(rules: Rules, bank: number, cycle: number): void {
    const { timing } = rules;
    const { recentOpens } = this;
    const at = 3 * (bank >> rules.rankShift);
    const fifthAt = recentOpens[at];
    recentOpens[at] = recentOpens[at + 1];
    recentOpens[at + 1] = recentOpens[at + 2];
    recentOpens[at + 2] = cycle + timing.fourOpens;
    this.holdRank(
      rules,
      bank,
      OPEN,
      later(cycle + timing.openInGroup, fifthAt),
      later(cycle + timing.openInRank, fifthAt),
    );
  }

  private close(rules: Rules, bank: number, cycle: number): void {
    const { rowClose, closeInterval } = rules.timing;
    this.rows[bank] = NO_ROW;
    this.holdBank(4 * bank + OPEN, cycle + rowClose);
    if (closeInterval > 1) this.holdRank(rules, bank, CLOSE, cycle + closeInterval, cycle + closeInterval);
  }

  private access(rules: Rules, bank: number, place: number, cycle: number): Burst<Cargo> {
    const { timing: t, groupShift, rankShift } = rules;
    const { groupAllows } = this;
    const queue = this.queues[bank];
    const burst = takeOut(queue, place);
    const { isWrite } = burst;
    this.queued--;
    this.streaks[bank]++;
    this.idleRefreshes = 0;
    this.holdBank(4 * bank + CLOSE, cycle + (isWrite ? t.writeRecovery : t.readRecovery));
    for (let at = 0; at < groupAllows.length; at += 4) {
      const apart = ((at >> 2) << groupShift) ^ bank;
      const inGroup = apart >> groupShift === 0;
      const inRank = apart >> rankShift === 0;
      let toRead = inGroup ? t.readInGroup : inRank ? t.readInRank : t.readAcross;
      let toWrite = t.readToWrite;
      if (isWrite) {
        toRead = inGroup ? t.writeToReadInGroup : inRank ? t.writeToReadInRank : t.writeToReadAcross;
        toWrite = inGroup ? t.writeInGroup : inRank ? t.writeInRank : t.writeAcross;
      }
      groupAllows[at + READ] = later(groupAllows[at + READ], cycle + toRead);
      groupAllows[at + WRITE] = later(groupAllows[at + WRITE], cycle + toWrite);
    }
    if (t.pages !== "open" && this.closesAfter(t.pages, queue, burst.row)) {
      this.rows[bank] = NO_ROW;
      this.holdBank(4 * bank + OPEN, this.bankAllows[4 * bank + CLOSE] + t.rowClose);
    }
    return burst;
  }

  private closesAfter(pages: Rules["timing"]["pages"], queue: readonly Burst<Cargo>[], row: number): boolean {
    if (pages === "closed") return true;
    return (pages === "closed-adaptive" || queue.length > 0) && !queue.some((burst) => burst.row === row);
  }

  private refresh(rules: Rules, cycle: number): void {
    const { scope, length } = rules.timing.refresh!;
    const [first, end] = [this.firstToRefresh, this.firstToRefresh + rules.refreshSpan];
    for (let bank = first; bank < end; bank++) this.holdBank(4 * bank + OPEN, cycle + length);
    if (scope === "bank") this.spaceOpens(rules, first, cycle);
    this.firstToRefresh = end % rules.map.banks;
    this.refreshesOwed--;
  }
}
dataClass("bifocal.MemoryBanks", Banks);
