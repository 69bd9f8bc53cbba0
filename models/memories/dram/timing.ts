import { banksPerRank, type DramPart, spacingsOf } from "./part.ts";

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

export function timingState({ counts }: DramPart): TimingState {
  const places = counts.rank * (banksPerRank({ counts }) + counts.bank_group + 1);
  return { earliest: new Float64Array(COMMANDS * places), windows: new Float64Array(WINDOW_ACTIVATES * counts.rank) };
}

/** The timing rules of one channel's devices. Banks are numbered by rank, then group, then bank. */
export class Timing {
  private readonly earliest: Float64Array;
  private readonly windows: Float64Array;
  private readonly t: DramPart["timing"];
  private readonly spacing: ReturnType<typeof spacingsOf>;
  /** Where each bank's group and rank are in `earliest`. */
  private readonly groupPlaces: Int32Array;
  private readonly rankPlaces: Int32Array;
  private readonly firstRankPlace: number;

  constructor(part: DramPart, { earliest, windows }: TimingState) {
    const { counts } = part;
    const length = counts.rank * banksPerRank(part);
    this.earliest = earliest;
    this.windows = windows;
    this.t = part.timing;
    this.spacing = spacingsOf(part.timing);
    this.firstRankPlace = earliest.length - COMMANDS * counts.rank;
    const places = (first: number, banks: number): Int32Array =>
      Int32Array.from({ length }, (_, bank) => first + COMMANDS * Math.floor(bank / banks));
    this.groupPlaces = places(COMMANDS * length, counts.bank);
    this.rankPlaces = places(this.firstRankPlace, banksPerRank(part));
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
    const { t } = this;
    const own = COMMANDS * bank;
    this.hold(own + ACTIVATE, cycle + t.tRC);
    this.hold(own + PRECHARGE, cycle + t.tRAS);
    this.hold(own + READ, cycle + t.tRCDRD - t.AL);
    this.hold(own + WRITE, cycle + t.tRCDWR - t.AL);
    this.spaceActivates(bank, cycle);
  }

  precharge(bank: number, cycle: number): void {
    this.hold(COMMANDS * bank + ACTIVATE, cycle + this.t.tRP);
    this.hold(this.rankPlaces[bank] + PRECHARGE, cycle + this.t.tPPD);
  }

  /** After a read or write: the bank precharges itself as soon as it may. */
  autoPrecharge(bank: number): void {
    this.hold(COMMANDS * bank + ACTIVATE, this.earliest[COMMANDS * bank + PRECHARGE] + this.t.tRP);
  }

  read(bank: number, cycle: number): void {
    const { t, spacing } = this;
    const ownRank = this.rankPlaces[bank];
    this.hold(COMMANDS * bank + PRECHARGE, cycle + spacing.read_to_precharge);
    this.hold(this.groupPlaces[bank] + READ, cycle + t.tCCD_L);
    for (let rank = this.firstRankPlace; rank < this.earliest.length; rank += COMMANDS) {
      this.hold(
        rank + READ,
        cycle + (rank === ownRank ? Math.max(t.burst, t.tCCD_S) : spacing.read_to_read_other_rank),
      );
      this.hold(rank + WRITE, cycle + spacing.read_to_write_any_rank);
    }
  }

  write(bank: number, cycle: number): void {
    const { t, spacing } = this;
    const ownRank = this.rankPlaces[bank];
    this.hold(COMMANDS * bank + PRECHARGE, cycle + spacing.write_to_precharge);
    this.hold(this.groupPlaces[bank] + WRITE, cycle + t.tCCD_L);
    this.hold(this.groupPlaces[bank] + READ, cycle + spacing.write_to_read_same_group);
    for (let rank = this.firstRankPlace; rank < this.earliest.length; rank += COMMANDS) {
      const isOwn = rank === ownRank;
      this.hold(rank + WRITE, cycle + (isOwn ? Math.max(t.burst, t.tCCD_S) : spacing.write_to_write_other_rank));
      this.hold(rank + READ, cycle + (isOwn ? spacing.write_to_read_other_group : spacing.write_to_read_other_rank));
    }
  }

  /** Of one bank in an all-bank refresh. */
  refresh(bank: number, cycle: number): void {
    this.hold(COMMANDS * bank + ACTIVATE, cycle + this.t.tRFC);
  }

  /** To the other banks, a per-bank refresh is an activate. */
  refreshAlone(bank: number, cycle: number): void {
    this.hold(COMMANDS * bank + ACTIVATE, cycle + this.t.tRFCpb);
    this.spaceActivates(bank, cycle);
  }

  private spaceActivates(bank: number, cycle: number): void {
    const { t, windows } = this;
    const rank = this.rankPlaces[bank];
    const first = (WINDOW_ACTIVATES * (rank - this.firstRankPlace)) / COMMANDS;
    const last = first + WINDOW_ACTIVATES - 1;
    for (let index = first; index < last; index++) windows[index] = windows[index + 1];
    windows[last] = cycle + t.tFAW;
    this.hold(this.groupPlaces[bank] + ACTIVATE, cycle + t.tRRD_L);
    this.hold(rank + ACTIVATE, later(cycle + t.tRRD_S, windows[first]));
  }

  private hold(place: number, until: number): void {
    this.earliest[place] = later(this.earliest[place], until);
  }
}
