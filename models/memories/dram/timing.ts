import { banksIn, type ChannelDesign, type Constraints, constraintsOf, type Spacing } from "./design.ts";

/** Unpack it into a module's own constants: V8 folds those, but looks exported ones up at each use. */
export const COMMAND_NUMBERS = { ACTIVATE: 0, PRECHARGE: 1, READ: 2, WRITE: 3, COMMANDS: 4 } as const;
const { ACTIVATE, PRECHARGE, READ, WRITE, COMMANDS } = COMMAND_NUMBERS;

const WINDOW_ACTIVATES = 4;

/** Math.max for cycles, without a branch: which rule binds is as good as random, and each wrong guess is dear. */
function later(a: number, b: number): number {
  return 0.5 * (a + b + Math.abs(a - b));
}

export interface TimingState {
  /** The first cycle that each bank, then each bank group, then each rank allows for each command. */
  readonly earliest: Float64Array;
  /** For each rank, when its last four activates leave the tFAW window, soonest first. */
  readonly windows: Float64Array;
}

export function timingState(design: ChannelDesign): TimingState {
  const { counts } = design;
  const places = banksIn(design) + counts.rank * (counts.bank_group + 1);
  return { earliest: new Float64Array(COMMANDS * places), windows: new Float64Array(WINDOW_ACTIVATES * counts.rank) };
}

/** The timing rules of one channel's devices. Banks are numbered by rank, then group, then bank. */
export class Timing {
  private readonly earliest: Float64Array;
  private readonly windows: Float64Array;
  private readonly least: Constraints;
  /** Where each bank's group and rank are in `earliest`. */
  private readonly groupPlaces: Int32Array;
  private readonly rankPlaces: Int32Array;
  private readonly firstRankPlace: number;

  constructor(design: ChannelDesign, { earliest, windows }: TimingState) {
    const { counts } = design;
    const length = banksIn(design);
    this.earliest = earliest;
    this.windows = windows;
    this.least = constraintsOf(design);
    this.firstRankPlace = earliest.length - COMMANDS * counts.rank;
    this.groupPlaces = new Int32Array(length);
    this.rankPlaces = new Int32Array(length);
    for (let bank = 0; bank < length; bank++) {
      const group = Math.floor(bank / counts.bank);
      this.groupPlaces[bank] = COMMANDS * (length + group);
      this.rankPlaces[bank] = this.firstRankPlace + COMMANDS * Math.floor(group / counts.bank_group);
    }
  }

  /** The first cycle from `from` on in which a bank may have a command. */
  firstCycleFor(command: number, bank: number, from: number): number {
    const { earliest } = this;
    const own = earliest[COMMANDS * bank + command];
    const group = earliest[this.groupPlaces[bank] + command];
    const rank = earliest[this.rankPlaces[bank] + command];
    return later(later(own, from), later(group, rank));
  }

  /** The first cycle for a command, as far as the bank's own earlier commands go. */
  bankAllows(command: number, bank: number): number {
    return this.earliest[COMMANDS * bank + command];
  }

  activate(bank: number, cycle: number): void {
    const { least } = this;
    const own = COMMANDS * bank;
    this.hold(own + ACTIVATE, cycle + least.rowCycle);
    this.hold(own + PRECHARGE, cycle + least.activateToPrecharge);
    this.hold(own + READ, cycle + least.activateToRead);
    this.hold(own + WRITE, cycle + least.activateToWrite);
    this.spaceActivates(bank, cycle);
  }

  precharge(bank: number, cycle: number): void {
    this.hold(COMMANDS * bank + ACTIVATE, cycle + this.least.prechargeToActivate);
    this.hold(this.rankPlaces[bank] + PRECHARGE, cycle + this.least.prechargeToPrecharge);
  }

  /** After a read or write: the bank precharges itself as soon as it may. */
  autoPrecharge(bank: number): void {
    this.hold(COMMANDS * bank + ACTIVATE, this.earliest[COMMANDS * bank + PRECHARGE] + this.least.prechargeToActivate);
  }

  /** A read or a write. */
  access(bank: number, cycle: number, isWrite: boolean): void {
    const { least } = this;
    const toRead = isWrite ? least.writeToRead : least.readToRead;
    const toWrite = isWrite ? least.writeToWrite : least.readToWrite;
    const ownRank = this.rankPlaces[bank];
    this.hold(COMMANDS * bank + PRECHARGE, cycle + (isWrite ? least.writeToPrecharge : least.readToPrecharge));
    this.spaceInRank(bank, READ, cycle, toRead);
    this.spaceInRank(bank, WRITE, cycle, toWrite);
    for (let rank = this.firstRankPlace; rank < this.earliest.length; rank += COMMANDS) {
      if (rank === ownRank) continue;
      this.hold(rank + READ, cycle + toRead.across);
      this.hold(rank + WRITE, cycle + toWrite.across);
    }
  }

  /** Of one bank, alone or among others. To the other banks, a per-bank refresh is an activate. */
  refresh(bank: number, cycle: number, isAlone: boolean): void {
    this.hold(COMMANDS * bank + ACTIVATE, cycle + this.least.refreshToActivate);
    if (isAlone) this.spaceActivates(bank, cycle);
  }

  private spaceActivates(bank: number, cycle: number): void {
    const { least, windows } = this;
    const rank = this.rankPlaces[bank];
    const first = (WINDOW_ACTIVATES * (rank - this.firstRankPlace)) / COMMANDS;
    const last = first + WINDOW_ACTIVATES - 1;
    for (let index = first; index < last; index++) windows[index] = windows[index + 1];
    windows[last] = cycle + least.fourActivateWindow;
    this.hold(rank + ACTIVATE, windows[first]);
    this.spaceInRank(bank, ACTIVATE, cycle, least.activateToActivate);
  }

  private spaceInRank(bank: number, command: number, cycle: number, { inGroup, inRank }: Spacing): void {
    this.hold(this.groupPlaces[bank] + command, cycle + inGroup);
    if (inRank <= inGroup) this.hold(this.rankPlaces[bank] + command, cycle + inRank);
    else this.holdOtherGroups(bank, command, cycle + inRank);
  }

  /** Only measured constraints are longer between groups than within one. */
  private holdOtherGroups(bank: number, command: number, until: number): void {
    const { groupPlaces, rankPlaces } = this;
    for (let other = 0; other < groupPlaces.length; other++) {
      if (rankPlaces[other] === rankPlaces[bank] && groupPlaces[other] !== groupPlaces[bank])
        this.hold(groupPlaces[other] + command, until);
    }
  }

  private hold(place: number, until: number): void {
    this.earliest[place] = later(this.earliest[place], until);
  }
}
