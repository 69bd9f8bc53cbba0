// Which request comes next, and where it goes.
import { dataClass, type Random } from "../../../core/index.ts";
import type { Phase, Stream } from "./fields.ts";

export const ENDED = -1;

/**
 * A random walk over a phase's states that makes each transition exactly as often as it was counted. Each state's last
 * exit is kept for last: those exits form a tree, so the walk cannot end early (the BEST theorem).
 */
export class StateWalk {
  state = 0;
  private readonly left: number[][];

  constructor(phase?: Phase) {
    this.left = phase?.states.map(({ next }) => next.map(([, count]) => count)) ?? [];
  }

  advance({ states }: Phase, random: Random): number {
    const left = this.left[this.state];
    let total = 0;
    for (let at = 0; at < left.length; at++) total += left[at];
    if (total === 0) return (this.state = ENDED);
    let chosen = left.length - 1;
    const { next, isEven } = states[this.state];
    if (total > 1 && isEven) {
      for (let at = 0, most = 0; at < left.length; at++) {
        const share = left[at] > (at === left.length - 1 ? 1 : 0) ? (left[at] - 0.5) / next[at][1] : 0;
        if (share > most) [most, chosen] = [share, at];
      }
    } else if (total > 1 && chosen > 0) {
      let drawn = random.below(total - 1);
      for (chosen = 0; drawn >= left[chosen]; chosen++) drawn -= left[chosen];
    }
    left[chosen]--;
    return (this.state = next[chosen][0]);
  }
}
dataClass("bifocal.InitiatorStateWalk", StateWalk);

export function modulo(value: number, modulus: number): number {
  const rest = value % modulus;
  return rest < 0 ? rest + modulus : rest + 0;
}

function drawnFrom(quantiles: readonly number[], random: Random): number {
  const place = random.uniform() * (quantiles.length - 1);
  const below = Math.floor(place);
  return Math.round(quantiles[below] + (place - below) * (quantiles[below + 1] - quantiles[below]));
}

/** Tells whether an address has an unanswered request of the other direction, which a core would not overlap. */
export interface Hazards {
  isBusy(stream: Stream, address: number): boolean;
}

/** How often a busy address is drawn again. */
const REDRAWS = 4;

/** The offsets that a stream has used: in order, the latest last, and as a set. */
interface Used {
  stack: number[];
  all: Set<number>;
}

/** Draws from the stack. A depth that it does not reach yet is a first use. */
function reused({ stack, all }: Used, stream: Stream, random: Random, hazards: Hazards): number {
  const { reuse, from, span, align } = stream;
  let at = stack.length - 1 - drawnFrom(reuse!, random);
  if (at < 0 && stack.length >= span / align) at = 0;
  for (let tries = 0; at > 0 && tries < REDRAWS && hazards.isBusy(stream, from + stack[at]); tries++) at--;
  let offset = at < 0 ? undefined : stack.splice(at, 1)[0];
  while (offset === undefined || (at < 0 && all.has(offset))) offset = align * random.below(span / align);
  if (at < 0) all.add(offset);
  stack.push(offset);
  return offset;
}

/** How far from the lag that was drawn a write looks for a read that suits it. */
const REVISIT_REACH = 128;
const TAKEN = -1;

/** Draws addresses as the fitted core would have used them. It may be kept in a component's state. */
export class AddressWalk {
  /** By stream, the offset of its last address. */
  private cursors: number[] = [];
  private used: (Used | undefined)[] = [];
  private previous = 0;
  /** A ring of the addresses read. */
  private readonly history: Float64Array;
  private reads = 0;

  constructor(longestLag = -1) {
    this.history = new Float64Array(longestLag < 0 ? 0 : longestLag + REVISIT_REACH);
  }

  begin({ streams }: Phase): void {
    this.cursors = streams.map(() => -1);
    this.used = streams.map(({ reuse }) => reuse && { stack: [], all: new Set() });
  }

  next(stream: Stream, index: number, random: Random, hazards: Hazards): number {
    const { cursors, history } = this;
    cursors[index] = cursors[index] < 0 ? stream.start : this.after(index, stream, random, hazards);
    this.previous = stream.from + cursors[index];
    if (stream.op === "read" && history.length > 0) history[this.reads++ % history.length] = this.previous;
    return this.previous;
  }

  private after(index: number, stream: Stream, random: Random, hazards: Hazards): number {
    const { steps, span, from, revisits } = stream;
    for (let at = 0, drawn = steps.length > 0 ? random.uniform() : 1; at < steps.length; at++) {
      if ((drawn -= steps[at][1]) < 0) return modulo(this.cursors[index] + steps[at][0], span);
    }
    const revisited = revisits && random.chance(revisits.share) ? this.revisited(stream, random, hazards) : undefined;
    if (revisited !== undefined) return revisited;
    if (stream.reuse !== undefined) return reused(this.used[index]!, stream, random, hazards);
    let offset = this.scattered(stream, random);
    for (let tries = 0; tries < REDRAWS && hazards.isBusy(stream, from + offset); tries++)
      offset = this.scattered(stream, random);
    return offset;
  }

  private scattered({ from, span, align, sameModulo }: Stream, random: Random): number {
    const first = sameModulo === undefined ? span : modulo(this.previous - from, sameModulo);
    if (first >= span || first % align !== 0) return align * random.below(span / align);
    return first + sameModulo! * random.below(Math.ceil((span - first) / sameModulo!));
  }

  /** Takes a read near a drawn lag that this stream could write. Older ones go first, or they would never be written. */
  private revisited(stream: Stream, random: Random, hazards: Hazards): number | undefined {
    const { from, span, align, sameModulo = 1, revisits } = stream;
    const { history, reads, previous } = this;
    const { lags, bytes } = revisits!;
    const wanted = drawnFrom(lags, random);
    const within = bytes > align ? align * random.below(Math.floor(bytes / align)) : 0;
    for (let tried = 0; tried < REVISIT_REACH + Math.min(REVISIT_REACH, wanted / 2); tried++) {
      const lag = tried < REVISIT_REACH ? wanted + tried : wanted - 1 - (tried - REVISIT_REACH);
      if (lag >= reads) continue;
      const slot = (reads - 1 - lag) % history.length;
      const offset = history[slot] + within - from;
      if (history[slot] === TAKEN || offset < 0 || offset >= span || offset % align !== 0) continue;
      if ((from + offset - previous) % sameModulo !== 0 || hazards.isBusy(stream, from + offset)) continue;
      // A whole line goes back once, but a write-through core may write its words many times.
      if (bytes <= align) history[slot] = TAKEN;
      return offset;
    }
    return undefined;
  }
}
dataClass("bifocal.InitiatorAddressWalk", AddressWalk);
