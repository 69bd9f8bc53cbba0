// What a DRAM's commands leave behind: statistics, energy and the command log.
import { type AtomicFile, type Counter, requireReplaceable, stat } from "../../../core/index.ts";
import type { Burst } from "./channel.ts";
import { banksPerRank, type DramPart } from "./part.ts";

export const COMMAND_STATS = {
  activates: stat.counter("Activate commands."),
  precharges: stat.counter("Precharge commands, auto-precharges aside."),
  refreshes: stat.counter("Refresh commands."),
  readCommands: stat.counter("Read commands."),
  writeCommands: stat.counter("Write commands."),
  readRowHits: stat.counter("Read commands that were not the first to use their row."),
  writeRowHits: stat.counter("Write commands that were not the first to use their row."),
  activeCycles: stat.counter("Time with a row open, summed over ranks.", "cycles"),
  idleCycles: stat.counter("Time with every bank closed, summed over ranks.", "cycles"),
  activateEnergy: stat.counter("Energy to open and close rows.", "joules"),
  readEnergy: stat.counter("Energy of read bursts.", "joules"),
  writeEnergy: stat.counter("Energy of write bursts.", "joules"),
  refreshEnergy: stat.counter("Energy of refreshes.", "joules"),
  backgroundEnergy: stat.counter("Standby energy.", "joules"),
  energy: stat.counter("The sum of the other energies. All are 0 for a part whose table has no currents.", "joules"),
};

const JOULES_PER_PICOJOULE = 1e-12;

export const LOG_HEADER = "cycle,command,channel,rank,group,bank,row,column\n";

export interface AccountsState {
  /** For each rank of each channel. */
  readonly openBanks: Int32Array;
  activeRanks: number;
  countedTo: number;
}

export function accountsState({ counts }: DramPart): AccountsState {
  return { openBanks: new Int32Array(counts.channel * counts.rank), activeRanks: 0, countedTo: 0 };
}

export class Accounts {
  private logFile: AtomicFile | undefined = undefined;
  private readonly banksPerRank: number;

  constructor(
    private readonly part: DramPart,
    private readonly state: AccountsState,
    private readonly stats: Readonly<Record<keyof typeof COMMAND_STATS, Counter>>,
  ) {
    this.banksPerRank = banksPerRank(part);
  }

  get log(): AtomicFile | undefined {
    return this.logFile;
  }

  set log(file: AtomicFile) {
    this.logFile = file;
    const recognises = (start: Buffer): boolean => start.includes(LOG_HEADER.trim());
    requireReplaceable(file.path, { name: "a log of DRAM commands", recognises });
  }

  activated(channel: number, bank: number, row: number, cycle: number): void {
    this.stats.activates.add();
    this.changeOpenBanks(channel, bank, 1, cycle);
    if (this.log) this.record(cycle, "ACT", channel, bank, `${row},`);
  }

  precharged(channel: number, bank: number, cycle: number): void {
    this.stats.precharges.add();
    this.changeOpenBanks(channel, bank, -1, cycle);
    if (this.log) this.record(cycle, "PRE", channel, bank, ",");
  }

  refreshed(channel: number, bank: number, cycle: number): void {
    this.stats.refreshes.add();
    if (this.part.refresh === "bank") this.record(cycle, "REFB", channel, bank, ",");
    else this.log?.write(`${cycle},REF,${channel},${bank / this.banksPerRank},,,,\n`);
  }

  accessed(burst: Burst<unknown>, cycle: number, isRowHit: boolean, closes: boolean): void {
    const { stats } = this;
    const { channel, bank, isWrite } = burst;
    (isWrite ? stats.writeCommands : stats.readCommands).add();
    if (isRowHit) (isWrite ? stats.writeRowHits : stats.readRowHits).add();
    if (closes) this.changeOpenBanks(channel, bank, -1, cycle);
    if (this.log) this.recordAccess(burst, cycle, closes);
  }

  /** Energy is worked out afresh from whole counts, so that it does not depend on how often this is called. */
  settle(cycle: number): void {
    this.countTo(cycle);
    const { stats, part } = this;
    const { supply: i, timing: t } = part;
    if (i === undefined) return;
    // Volts × milliamperes × nanoseconds are picojoules.
    const scale = i.VDD * part.clockNanoseconds * part.devicesPerRank * JOULES_PER_PICOJOULE;
    const rowCycle = i.IDD0 * (t.tRAS + t.tRP) - i.IDD3N * t.tRAS - i.IDD2N * t.tRP;
    const refresh = ((i.IDD5AB - i.IDD3N) * t.tRFC) / (part.refresh === "bank" ? this.banksPerRank : 1);
    const charges: [Counter, number][] = [
      [stats.activateEnergy, stats.activates.value * rowCycle],
      [stats.readEnergy, stats.readCommands.value * (i.IDD4R - i.IDD3N) * t.burst],
      [stats.writeEnergy, stats.writeCommands.value * (i.IDD4W - i.IDD3N) * t.burst],
      [stats.refreshEnergy, stats.refreshes.value * refresh],
      [stats.backgroundEnergy, stats.activeCycles.value * i.IDD3N + stats.idleCycles.value * i.IDD2N],
    ];
    stats.energy.reset();
    for (const [energy, charge] of charges) stats.energy.add((energy.value = scale * charge));
  }

  private changeOpenBanks(channel: number, bank: number, change: 1 | -1, cycle: number): void {
    const { state } = this;
    const rank = channel * this.part.counts.rank + ((bank / this.banksPerRank) | 0);
    const before = state.openBanks[rank];
    state.openBanks[rank] += change;
    if (before !== 0 && before + change !== 0) return;
    this.countTo(cycle);
    state.activeRanks += change;
  }

  private countTo(cycle: number): void {
    const { state, stats } = this;
    const cycles = cycle - state.countedTo;
    stats.activeCycles.add(cycles * state.activeRanks);
    stats.idleCycles.add(cycles * (state.openBanks.length - state.activeRanks));
    state.countedTo = cycle;
  }

  private recordAccess({ channel, bank, row, column, isWrite }: Burst<unknown>, cycle: number, closes: boolean): void {
    this.record(cycle, (isWrite ? "WR" : "RD") + (closes ? "A" : ""), channel, bank, `${row},${column}`);
  }

  private record(cycle: number, command: string, channel: number, bank: number, rest: string): void {
    const { counts } = this.part;
    const [rank, group] = [Math.floor(bank / this.banksPerRank), Math.floor(bank / counts.bank) % counts.bank_group];
    this.log?.write(`${cycle},${command},${channel},${rank},${group},${bank % counts.bank},${rest}\n`);
  }
}
