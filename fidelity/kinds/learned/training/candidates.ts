// The features that a search starts from, and the steps by which it moves among them.
import { type Feature, type FeatureOf, type Index, MOST_ENTRIES, MOST_WAYS, ONE_SET } from "../timing/schema.ts";

export const SEES = ["all", "reads", "writes"] as const;
const ASKS = ["present", "follows", "evicts", "evictsWritten"] as const;
const MOST_TABLE_ENTRIES = MOST_ENTRIES / 2;

export const from = (first: number, end: number, step = 1): number[] =>
  Array.from({ length: Math.max(0, Math.ceil((end - first) / step)) }, (_, at) => first + at * step);

function table(shift: number, sets: number, ways: number): FeatureOf<"table"> {
  return { kind: "table", sees: "all", shift, index: { shift, sets, fold: 0 }, ways, policy: "lru", asks: "present" };
}

/** A coarse grid, for addresses of `bits` bits. */
export function startingFeatures(bits: number): Feature[] {
  const shifts = [3, 5, ...from(6, bits, 2)];
  const shapes = [
    [1, 1],
    [1, 4],
    [1, 16],
    [1, 64],
    [4, 1],
    [16, 1],
    [16, 4],
    [64, 1],
    [64, 4],
    [256, 2],
    [1024, 4],
  ];
  const tables = shifts.flatMap((shift) =>
    shapes.flatMap(([sets, ways]) => (sets * ways < 2 ** (bits - shift) ? table(shift, sets, ways) : [])),
  );
  const streams = [3, 5, 6].flatMap((shift): Feature[] => [{ ...table(shift, 1, 8), asks: "follows" }]);
  const strides = SEES.flatMap((sees) =>
    [
      [3, 1],
      [6, 1],
      [2, 0],
      [3, 0],
      [6, 0],
    ].flatMap(([shift, repeats]) =>
      [ONE_SET, { shift: 12, sets: 16, fold: 0 }].map((index): Feature => ({
        kind: "stride",
        sees,
        shift,
        index,
        repeats,
      })),
    ),
  );
  return [
    { kind: "turn" },
    ...from(2, bits).map((bit): Feature => ({ kind: "bit", of: "address", bit })),
    ...from(0, 8).map((bit): Feature => ({ kind: "bit", of: "data", bit })),
    ...from(2, 8).map((shift): Feature => ({ kind: "crossing", shift })),
    ...strides,
    ...tables,
    ...streams,
  ];
}

export function indicesNear(index: Index, bits: number): Index[] {
  const { shift, sets, fold } = index;
  const width = Math.ceil(Math.log2(sets));
  const near: Partial<Index>[] = [
    ...[2 * sets, 4 * sets, sets / 2, ...(sets < 20 ? [sets - 1, sets + 1] : [])].map((other) => ({ sets: other })),
    { shift: shift - 1, sets: 2 * sets },
    { shift: shift + 1, sets: sets / 2 },
    ...(sets > 1 ? [-1, 1].map((step) => ({ shift: shift + step })) : []),
    ...(sets > 1 ? [0, ...from(shift + width, Math.min(bits, shift + width + 8))] : []).flatMap((other) =>
      other === fold ? [] : { fold: other },
    ),
  ];
  return near
    .map((change) => ({ ...index, ...change }))
    .filter((each) => each.shift >= 0 && each.shift < bits && Number.isInteger(each.sets) && each.sets >= 1);
}

/** The same table, asked other questions. */
export function questionsOf(feature: Feature): Feature[] {
  return feature.kind === "table" ? ASKS.flatMap((asks) => (asks === feature.asks ? [] : { ...feature, asks })) : [];
}

function tablesNear(feature: FeatureOf<"table">, bits: number): Feature[] {
  const { shift, index, ways, policy } = feature;
  const scaled = (step: number, sets: number): Partial<typeof feature> => ({
    shift: shift + step,
    index: { ...index, shift: index.shift + step, sets: index.sets * sets },
  });
  const otherWays = [2 * ways, ways / 2, ways + 1, ways - 1, 1.25 * ways, 0.75 * ways].map(Math.round);
  const near: Partial<typeof feature>[] = [
    ...[-1, 1].flatMap((step) => [scaled(step, 1), scaled(step, 2 ** -step), { shift: shift + step }]),
    ...indicesNear(index, bits).map((other) => ({ index: other })),
    // The index may lie anywhere in the address, as a bank's does.
    ...(ways === 1 && index.sets > 1 ? from(3, bits).map((place) => ({ index: { ...index, shift: place } })) : []),
    ...[2, 0.5].map((factor) => ({ ...scaled(0, factor), ways: ways / factor })),
    { ...scaled(0, 1 / index.sets), ways: ways * index.sets },
    ...[...new Set(otherWays)].map((other) => ({ ways: other })),
    ...(ways > 1 ? [{ policy: policy === "lru" ? "fifo" : "lru" } as const] : []),
    ...SEES.map((sees) => ({ sees })),
  ];
  return near
    .map((change) => ({ ...feature, ...change }))
    .filter((each) => [each.ways, each.index.sets].every((count) => Number.isInteger(count) && count >= 1))
    .filter((each) => each.ways <= MOST_WAYS && each.ways * each.index.sets <= MOST_TABLE_ENTRIES)
    .filter((each) => Math.min(each.shift, each.index.shift) >= 1 && Math.max(each.shift, each.index.shift) < bits);
}

export function featuresNear(feature: Feature, bits: number): Feature[] {
  if (feature.kind === "table") return tablesNear(feature, bits);
  if (feature.kind === "stride") {
    const { shift, repeats, index } = feature;
    const near: Partial<typeof feature>[] = [
      ...from(0, Math.max(8, shift + 2)).map((other) => ({ shift: other })),
      ...[repeats - 1, repeats + 1].map((other) => ({ repeats: other })),
      ...indicesNear(index, bits).flatMap((other) => (other.sets <= 1024 ? { index: other } : [])),
      ...SEES.map((sees) => ({ sees })),
    ];
    const all = near.map((change) => ({ ...feature, ...change }));
    return all.filter((each) => each.shift >= 0 && each.shift < bits && each.repeats >= 0 && each.repeats <= 8);
  }
  if (feature.kind !== "count") return [];
  const { modulus, phase, width } = feature;
  return [1, -1, width, -width / 2]
    .flatMap((step) =>
      [0, step].map((back) => ({ ...feature, width: width + step, phase: (phase - back + modulus) % modulus })),
    )
    .filter((each) => Number.isInteger(each.width) && each.width >= 1 && each.width < modulus);
}
