import type { AdapterContext } from "../engine/adapter.ts";
import type { Watch } from "../engine/instance.ts";
import type { Pin } from "../engine/pin.ts";

/**
 * A valid/ready channel, from either side. The adapter drives one of the two pins, and hears only of the edges at which
 * both were high: stalls cost no TypeScript. It keeps no state, since the pins are saved with the model.
 */
export class Handshake {
  /** Valid where the adapter sends, and ready where it receives. */
  private readonly ours: Pin;
  private readonly transfer: Watch;

  /** If the design lacks one of the two pins, that one counts as always high; if both, it never fires. */
  constructor(context: AdapterContext, ours: string, theirs: string) {
    this.ours = context.pin(ours);
    const present = [this.ours, context.pin(theirs)].filter((pin) => pin.width > 0);
    this.transfer = context.watch(present[0] ?? this.ours, present[1]);
  }

  /** Whether a transfer took place at this edge. Its payload is what the pins held before the edge. */
  get fired(): boolean {
    return this.transfer.held;
  }

  /** Whether the adapter's pin is high now. A sender must then leave the payload alone until it has `fired`. */
  get isRaised(): boolean {
    return this.ours.now() !== 0;
  }

  /** Offers the payload on the pins, or accepts the design's. */
  raise(): void {
    this.ours.set(1);
  }

  lower(): void {
    this.ours.set(0);
  }
}
