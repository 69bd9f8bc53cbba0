import type { Random } from "../../core/index.ts";
import type { AdapterContext } from "../engine/adapter.ts";
import type { Receiver, Sender } from "../engine/channel.ts";
import { oneOf, wholeNumber, type Setting } from "./bus.ts";

/** How long a memory subordinate may leave every request unanswered, unless the bus's settings say otherwise. */
export const WATCHDOG_CYCLES = 1_000_000;
const MOST_STALLS = 0.99;

export interface MonitorSettings {
  /** Whether a broken rule of the bus ends the run. */
  monitor?: boolean;
  /** For how many cycles the design may keep the bus waiting; 0 for no limit. */
  watchdog?: number;
  /** The share of cycles, chosen at random, in which the adapter holds back valid or ready. */
  stalls?: number;
}

export const MONITOR_SETTINGS: Record<keyof MonitorSettings, Setting> = {
  monitor: oneOf(true, false),
  watchdog: wholeNumber(0, Number.MAX_SAFE_INTEGER),
  stalls: {
    takes: `a share from 0 to ${MOST_STALLS}`,
    accepts: (value) => typeof value === "number" && value >= 0 && value <= MOST_STALLS,
  },
};

export interface MonitorState {
  /** The cycle from which the design has kept the bus waiting. */
  since: number;
  /** The edge after which the watchdog looks again; -1 if it is at rest. */
  due: number;
  /** Only on a bus with stalls. */
  random: Random | undefined;
}

/** What a monitor needs of its adapter. */
export interface Monitored {
  readonly state: { readonly monitor: MonitorState };
  /** What the design owes the bus, if anything. */
  waitingFor(): string | undefined;
  /** Sets the ready pins, asking `allows` for each. */
  driveReady?(): void;
}

/**
 * What all adapters share in watching a bus: the rule that a stalled beat stays as it is, the watchdog, and random
 * stalls. It uses the adapter's alarm. Only stalls cost anything on every cycle, or keep a design awake.
 */
export class Monitor {
  private readonly isOn: boolean;
  private readonly limit: number;
  private readonly stalls: number;
  private readonly senders: Sender[] = [];
  private readonly receivers: Receiver[] = [];
  private readonly pinNames: { valid: string; ready: string; payload: Record<string, string> }[] = [];

  constructor(
    private readonly context: AdapterContext,
    private readonly adapter: Monitored,
    watchdogByDefault = 0,
    isOnByDefault = true,
  ) {
    const {
      monitor = isOnByDefault,
      watchdog = watchdogByDefault,
      stalls = 0,
    } = (context.group.settings ?? {}) as MonitorSettings;
    [this.isOn, this.limit, this.stalls] = [monitor, watchdog, stalls];
  }

  firstState(): MonitorState {
    return { since: 0, due: -1, random: this.stalls > 0 ? this.context.newRandom() : undefined };
  }

  /** The context's `sender`, with stalls. */
  sender<Field extends string>(valid: string, ready: string, payload: Record<Field, string>): Sender<Field> {
    const sender = this.context.sender(valid, ready, payload);
    this.senders.push(sender);
    return sender;
  }

  /** The context's `receiver`, whose stalled beats are checked. */
  receiver<Field extends string>(
    valid: string,
    ready: string,
    payload: Record<Field, string>,
    last?: string,
  ): Receiver<Field> {
    const receiver = this.context.receiver(valid, ready, payload, last);
    if (this.isOn) receiver.checkHold();
    this.receivers.push(receiver);
    this.pinNames.push({ valid, ready, payload });
    return receiver;
  }

  start(): void {
    if (this.stalls > 0) this.context.wakeAt(0);
  }

  /** False for the share of calls that are to stall. */
  allows(): boolean {
    return this.stalls === 0 || this.context.untimed || !this.adapter.state.monitor.random!.chance(this.stalls);
  }

  /** Before the design is clocked outside time, where no alarm would end a stall. */
  endStalls(): void {
    if (this.stalls > 0) this.drawStalls();
  }

  /** Starts the watchdog's count again: the bus has left idle, or the design has answered something. */
  expectAnswer(): void {
    const { monitor } = this.adapter.state;
    monitor.since = this.context.cycle;
    if (monitor.due < 0 && this.limit > 0) this.lookAgain();
  }

  /** Ends the run for a broken rule, unless the monitor is off. */
  violation(cause: string): void {
    if (this.isOn) this.context.fail(cause);
  }

  /** To be called at the end of the adapter's `edge`. */
  edge(): void {
    const { receivers } = this;
    for (let index = 0; index < receivers.length; index++) if (receivers[index].brokeHold) this.reportHold(index);
    const { due } = this.adapter.state.monitor;
    if (due >= 0 && this.context.cycle > due) this.checkWatchdog();
    if (this.stalls > 0) this.drawStalls();
  }

  private drawStalls(): void {
    for (const sender of this.senders) sender.pause(!this.allows());
    this.adapter.driveReady?.();
    this.context.wakeAt(this.context.cycle);
  }

  private lookAgain(): void {
    const { monitor } = this.adapter.state;
    monitor.due = monitor.since + this.limit;
    if (this.stalls === 0) this.context.wakeAt(monitor.due);
  }

  private checkWatchdog(): void {
    const { monitor } = this.adapter.state;
    const owed = this.adapter.waitingFor();
    monitor.due = -1;
    if (owed === undefined) return;
    if (this.context.cycle <= monitor.since + this.limit) return this.lookAgain();
    this.context.fail(
      `the watchdog has waited ${this.limit} cycles for ${owed}. ` +
        `See that \`bifocal rtl inspect\` shows its reset's level and this bus's pins as you mean them. ` +
        `If the design may take longer, give it buses: { ${this.context.group.name}: { watchdog: CYCLES } }`,
    );
  }

  private reportHold(index: number): never {
    const { valid, ready, payload } = this.pinNames[index];
    const field = this.receivers[index].changedField();
    return this.context.fail(
      field === undefined
        ? `${valid} fell before ${ready} was high`
        : `${payload[field].replace(/^field\./, "")} changed while ${valid} was high and ${ready} low`,
    );
  }
}
