import { requireKnown } from "./errors.ts";
import { checkDelay, type Kernel } from "./kernel.ts";
import type { Ticks } from "./time.ts";

export interface TimerDeclaration<Data = unknown> {
  readonly help: string;
  readonly background: boolean;
  /** Only for the type checker. */
  readonly data?: Data;
}

/**
 * Declares a timer that carries plain `Data` to its handler. A pending timer counts as progress, unless it is a
 * `background` one, such as a refresh, which would go on in a deadlocked system.
 */
export function timer<Data = void>(
  help: string,
  options: { background?: boolean } = {},
): TimerDeclaration<NoInfer<Data>> {
  requireKnown("timer option", options, ["background"]);
  return { help, background: options.background ?? false };
}

export class Timer<Data = void> {
  /** @internal */
  constructor(
    private readonly kernel: Kernel,
    private readonly slot: number,
    private readonly background: boolean,
  ) {}

  /** Calls the handler after `delay`. Any number may be pending. With no delay it follows this time's messages. */
  after(delay: Ticks, data: Data): void {
    checkDelay(delay);
    const { kernel } = this;
    const time = kernel.now + delay;
    if (time > kernel.busyUntil && !this.background) kernel.busyUntil = time;
    kernel.schedule(time, this.slot, data);
  }
}
