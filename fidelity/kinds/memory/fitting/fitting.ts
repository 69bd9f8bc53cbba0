// From a first guess and some episodes to a timing, for the structures whose search needs no probes of its own.
import type { Episode } from "./episode.ts";
import type { BanksTiming } from "../timing/free-banks.ts";
import { knobsFor, runsOf } from "./knobs.ts";
import { descend, LEAST_GAIN, meanLossOf, NEGLIGIBLE, queueStages } from "./search.ts";
import { rolesFor } from "./structure.ts";
import { type Timing, UNLIMITED } from "../timing/timing.ts";
import { type Knob, Turns } from "./turns.ts";

/** Longer stripes are as good as never crossed. */
const LONGEST_STRIPE = 4096;

/** The share of the loss on mixed traffic that a fixed priority may leave. */
const PRIORITY_LOSS = 0.75;

/** The usual step of a search, and the most that any delay is likely to be. */
export function scaleOf({ readLatency, writeLatency, rowOpen, rowClose }: Timing): [unit: number, longest: number] {
  const slowest = Math.max(readLatency, writeLatency) + rowOpen + rowClose;
  return [Math.max(1, Math.round(slowest / 100)), 2 * slowest + 8];
}

/**
 * A fixed priority shows only if the scheduler also sees past the other direction, so no one knob finds it. It is tried
 * last, and kept only if it explains much of what is left.
 */
function withPriority(found: Timing, knobs: readonly Knob<Timing>[], episodes: Episode[]): Timing {
  const mixed = episodes.filter(({ writeShare }) => writeShare > 0 && writeShare < 1);
  let [best, least] = [found, PRIORITY_LOSS * meanLossOf(found, mixed)];
  if (!(least > NEGLIGIBLE)) return found;
  for (const priority of ["reads", "writes"] as const) {
    for (const overlapWaits of [false, true]) {
      const timing: Timing = { ...found, priority, overlapWaits, order: "hits", window: UNLIMITED, duplex: false };
      const loss = meanLossOf(timing, mixed);
      if (loss < least) [best, least] = [timing, loss];
    }
  }
  if (best === found) return found;
  const refined = descend(best, knobs, queueStages(episodes).slice(-2));
  return meanLossOf(refined, episodes) < meanLossOf(found, episodes) ? refined : found;
}

/** `bits` are those of an address that vary. */
export function fitQueue(first: Timing, bits: readonly number[], episodes: Episode[]): Timing {
  const knobs = knobsFor(...scaleOf(first), bits, first.rowOpen + first.rowClose > 0);
  const found = withPriority(descend(first, knobs, queueStages(episodes)), knobs, episodes);
  // The search widens the window only as far as the episodes fill it. One that they do not show is no limit.
  const reorders = found.order === "hits" || found.bankBits.length > 0;
  const open = { ...found, window: UNLIMITED };
  return reorders && meanLossOf(open, episodes) <= (1 + LEAST_GAIN) * meanLossOf(found, episodes) ? open : found;
}

function striped(bankBits: number[][]): Partial<BanksTiming> {
  const bytes = 2 ** Math.min(...bankBits.flat());
  return { bankBits, stripeBytes: bytes <= LONGEST_STRIPE ? bytes : null };
}

/** `busy` is a guess at how long a read keeps its bank. */
export function fitBanks(guess: Timing, busy: number, bits: readonly number[], episodes: Episode[]): BanksTiming {
  const { cycleNs, columnBits, bankBits, readLatency, writeLatency, rowOpen, rowClose, residuals } = guess;
  const hasRows = rowOpen + rowClose > 0;
  const first: BanksTiming = {
    ...{ structure: "banks", cycleNs, columnBits, bankBits, stripeBytes: null, ...striped(bankBits) },
    ...{ readLatency, writeLatency, rowOpen, rowClose, residuals },
    readBankBusy: busy,
    writeBankBusy: Math.max(0, busy + writeLatency - readLatency),
  };
  const turn = new Turns<BanksTiming>(...scaleOf(guess));
  const knobs = [
    turn.farOnly("reads", () => (hasRows ? [] : runsOf(bits).map(striped))),
    turn.farOnly("reads", (timing) => [{ stripeBytes: null }, striped(timing.bankBits)]),
    turn.delay("reads", "readBankBusy", "writeBankBusy"),
    ...bits.map((bit) =>
      turn.farOnly("reads", (timing) =>
        rolesFor(bit, { ...timing, channelBits: [] }).map((each) => ({
          columnBits: each.columnBits,
          ...striped(each.bankBits),
        })),
      ),
    ),
    turn.delay("writes", "readBankBusy"),
    turn.delay("writes", "writeBankBusy"),
  ];
  // A few short episodes settle so few numbers.
  const some = episodes.toSorted((a, b) => a.length - b.length).slice(0, 40);
  return descend(first, knobs, [[some, ["reads", "writes"]]]);
}
