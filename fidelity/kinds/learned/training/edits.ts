// Changes to a timing model, each of which gives a new one.
import { bitsInUse, type Condition, type Constraint, type Delay, type Timing } from "../timing/schema.ts";

/** Delays are numbered: entry, service, and then each constraint's earlier and later part. */
export const [ENTRY, SERVICE, FIRST_HOLD, FIRST_WAIT] = [0, 1, 2, 3];
export type Part = "cycles" | "perBeat";

export function delaysOf({ entry, service, constraints }: Timing): Delay[] {
  return [entry, service, ...constraints.flatMap(({ earlier, later }) => [earlier, later])];
}

export function withConstraint(timing: Timing, at: number, change: Partial<Constraint>): Timing {
  return { ...timing, constraints: timing.constraints.with(at, { ...timing.constraints[at], ...change }) };
}

export function withDelay(timing: Timing, slot: number, delay: Delay): Timing {
  if (slot <= SERVICE) return slot === ENTRY ? { ...timing, entry: delay } : { ...timing, service: delay };
  return withConstraint(timing, (slot >> 1) - 1, slot & 1 ? { later: delay } : { earlier: delay });
}

/** Adds to a weight, which comes into being or goes away as needed. */
export function added(timing: Timing, slot: number, { is, not }: Condition, part: Part, amount: number): Timing {
  const constraint = timing.constraints[(slot >> 1) - 1];
  const delay =
    slot === ENTRY ? timing.entry : slot === SERVICE ? timing.service : constraint[slot & 1 ? "later" : "earlier"];
  const old = delay.find((each) => each.is === is && each.not === not && each[part] !== 0);
  const sum = (old?.[part] ?? 0) + amount;
  const weight = { is, not, cycles: part === "cycles" ? sum : 0, perBeat: part === "cycles" ? 0 : sum };
  const others = delay.filter((each) => each !== old);
  return withDelay(timing, slot, Math.abs(weight[part]) < 1e-9 ? others : [...others, weight]);
}

/** Each weight has one part that is not 0. */
export function weightsOf(timing: Timing): { slot: number; when: Condition; part: Part; value: number }[] {
  return delaysOf(timing).flatMap((delay, slot) =>
    delay.map((when) => ({
      slot,
      when,
      part: when.perBeat === 0 ? "cycles" : "perBeat",
      value: when.cycles + when.perBeat,
    })),
  );
}

export function withoutIdleFeatures(timing: Timing): Timing {
  const used = bitsInUse(timing);
  const kept = [...timing.features.keys()].filter((at) => used & (2 << at));
  const packed = (bits: number): number =>
    kept.reduce((sum, old, at) => sum | (((bits >> (old + 1)) & 1) << (at + 1)), bits & 1);
  const moved = <T extends Condition>(each: T): T => ({ ...each, is: packed(each.is), not: packed(each.not) });
  return {
    ...timing,
    features: kept.map((at) => timing.features[at]),
    entry: timing.entry.map(moved),
    service: timing.service.map(moved),
    constraints: timing.constraints.map((each) => {
      return { ...each, among: moved(each.among), earlier: each.earlier.map(moved), later: each.later.map(moved) };
    }),
  };
}

/** How much there is to a model. Each part must pay for itself. */
export function partsOf(timing: Timing): number {
  const { constraints, window, overlap, pause, noise } = timing;
  const extras = [window > 0, window > 1, overlap !== null, pause !== null, noise.length > 0].filter(Boolean).length;
  const features = bitsInUse(timing).toString(2).replaceAll("0", "").length;
  const narrow = constraints.filter(({ among, index }) => (among.is | among.not) !== 0 || index.sets > 1).length;
  return delaysOf(timing).flat().length + constraints.length + narrow / 2 + features + extras + window / 16;
}
