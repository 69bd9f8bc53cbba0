import { SimulationError } from "./errors.ts";
import type { Kernel } from "./kernel.ts";
import type { Period, Ticks } from "./time.ts";

export type ClockHandler = (this: unknown, cycle: number) => unknown;

const ASLEEP = Infinity;
const UNATTACHED: ClockHandler = () => false;

/** Calls its handler on each edge from cycle 0, for as long as the handler returns true; then sleeps until woken. */
export class Clock {
  /** @internal The cycle of the next tick. */
  dueCycle = ASLEEP;
  private dueTime: Ticks = ASLEEP;
  private handler: ClockHandler = UNATTACHED;
  private owner: unknown = undefined;

  /** @internal */
  constructor(
    private readonly kernel: Kernel,
    private readonly slot: number,
    readonly period: Period,
  ) {}

  /** @internal */
  attach(handler: ClockHandler, owner: unknown): void {
    this.handler = handler;
    this.owner = owner;
  }

  /** The first cycle that a clock which never slept would not yet have ticked. */
  get nextCycle(): number {
    const { kernel } = this;
    return this.period.cycleFrom(kernel.slot >= this.slot ? kernel.now + 1 : kernel.now);
  }

  /** Ticks again from the next edge, which for a message or timer may be the present one. */
  wake(): void {
    const isRunning = this.dueTime - this.kernel.now < this.period.ticks - 1;
    if (!isRunning) this.tickBy(this.nextCycle);
  }

  /** Ticks at `cycle`, unless a tick is due sooner, which then replaces it. A past cycle means the next. */
  wakeAt(cycle: number): void {
    if (!Number.isInteger(cycle)) throw new SimulationError(`a clock cannot wake at cycle ${cycle}.`);
    if (cycle < this.dueCycle) this.tickBy(this.period.timeOf(cycle) > this.kernel.now ? cycle : this.nextCycle);
  }

  /** @internal */
  fire(): void {
    // An event that an earlier wake-up replaced is left in the queue, and ignored here.
    if (this.kernel.now !== this.dueTime) return;
    const cycle = this.dueCycle;
    this.dueCycle = this.dueTime = ASLEEP;
    if (this.handler.call(this.owner, cycle) === true) this.tickBy(cycle + 1);
  }

  private tickBy(cycle: number): void {
    if (cycle >= this.dueCycle) return;
    this.dueCycle = cycle;
    this.dueTime = this.period.timeOf(cycle);
    this.kernel.schedule(this.dueTime, this.slot, undefined);
  }
}
