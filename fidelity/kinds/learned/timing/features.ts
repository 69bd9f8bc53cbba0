// Yes-or-no questions about a request and those before it.
import { type Job, SUMMARY } from "./job.ts";
import type { Feature, FeatureOf, Index } from "./schema.ts";

/** An instance's numbers start with these; then come those of each feature and constraint. All start as 0. */
export const [LAST_ANSWER, LAST_TAKE, LAST_OP, COMMON_NUMBERS] = [0, 1, 2, 3];

/** Answers for one request, and with `keeps` adds it to the history. */
export type Test = (numbers: Float64Array, job: Job, keeps: boolean) => boolean;

const SCALES = Float64Array.from({ length: 54 }, (_, shift) => 2 ** -shift);
/** The operation that a feature does not see. */
const UNSEEN = { all: -1, reads: 1, writes: 0 };

export const blockOf = (address: number, shift: number): number => Math.floor(address * SCALES[shift]);

export function setOf(address: number, { shift, sets, fold }: Index): number {
  if (sets === 1) return 0;
  const bits = fold === 0 ? blockOf(address, shift) : blockOf(address, shift) ^ blockOf(address, fold);
  return (sets & (sets - 1)) === 0 ? bits & (sets - 1) : (bits >>> 0) % sets;
}

/** How many numbers its history takes. */
export function sizeOf(feature: Feature): number {
  if (feature.kind === "table") return feature.index.sets * feature.ways;
  if (feature.kind === "stride") return 3 * feature.index.sets;
  return Number(feature.kind === "count");
}

export function usesData(feature: Feature): boolean {
  return "of" in feature && /^(data|ones|flips|width)$/.test(feature.of);
}

export function measureOf(of: FeatureOf<"threshold">["of"]): (numbers: Float64Array, job: Job) => number {
  if (of === "address") return (_, job) => job.address;
  if (of === "bytes") return (_, job) => job.bytes;
  if (of === "idle") return (numbers, job) => job.arrival - numbers[LAST_ANSWER];
  const place = SUMMARY[of];
  return (_, job) => (job.data >> place) & SUMMARY.mask;
}

/** Whether the step from the last block has come `repeats` times before; with 0, whether it is to the next block. */
function strideTest({ sees, shift, index, repeats }: FeatureOf<"stride">, first: number): Test {
  const unseen = UNSEEN[sees];
  return (numbers, { op, address }, keeps) => {
    if (op === unseen) return false;
    const at = first + 3 * setOf(address, index);
    const block = blockOf(address, shift);
    const step = block - numbers[at];
    const run = step === numbers[at + 1] ? numbers[at + 2] + 1 : 0;
    if (keeps) {
      numbers[at] = block;
      numbers[at + 1] = step;
      numbers[at + 2] = run;
    }
    return repeats === 0 ? step === 1 : run >= repeats;
  };
}

/** A set lists its blocks from the newest on. An entry is 0, or twice its block plus 2, and 1 more once it is written. */
function tableTest({ sees, shift, index, ways, policy, asks }: FeatureOf<"table">, first: number): Test {
  const [unseen, isLru, blockBytes] = [UNSEEN[sees], policy === "lru", 2 ** shift];
  const [asksPresent, asksFollows, asksEvicts] = [asks === "present", asks === "follows", asks === "evicts"];
  const wayOf = (numbers: Float64Array, at: number, entry: number): number => {
    for (let way = 0; way < ways; way++) if (numbers[at + way] === entry || numbers[at + way] === entry + 1) return way;
    return -1;
  };
  return (numbers, { op, address }, keeps) => {
    const at = first + ways * setOf(address, index);
    const entry = 2 * blockOf(address, shift) + 2;
    const way = wayOf(numbers, at, entry);
    const fills = way < 0 && op !== unseen;
    const oldest = numbers[at + ways - 1];
    let answer: boolean;
    if (asksPresent) answer = way >= 0;
    else if (asksFollows)
      answer = entry > 2 && wayOf(numbers, first + ways * setOf(address - blockBytes, index), entry - 2) >= 0;
    else answer = fills && (asksEvicts ? oldest !== 0 : (oldest & 1) === 1);
    if (!keeps || (way < 0 && !fills)) return answer;
    const kept = way < 0 ? entry + op : Math.max(numbers[at + way], entry + op);
    if (way >= 0 && !isLru) numbers[at + way] = kept;
    else {
      for (let to = at + (way < 0 ? ways - 1 : way); to > at; to--) numbers[to] = numbers[to - 1];
      numbers[at] = kept;
    }
    return answer;
  };
}

function countTest({ sees, modulus, phase, width }: FeatureOf<"count">, at: number): Test {
  const unseen = UNSEEN[sees];
  const start = phase % modulus;
  return (numbers, { op }, keeps) => {
    if (op === unseen) return false;
    const count = numbers[at];
    if (keeps) numbers[at] = count + 1 === modulus ? 0 : count + 1;
    return (count < start ? count + modulus : count) - start < width;
  };
}

/** The test of a feature whose history starts at the `first`th number. */
export function testOf(feature: Feature, first: number): Test {
  switch (feature.kind) {
    case "threshold": {
      const [measure, { atLeast }] = [measureOf(feature.of), feature];
      return (numbers, job) => measure(numbers, job) >= atLeast;
    }
    case "bit": {
      const { bit } = feature;
      if (feature.of === "data") return (_, job) => ((job.data >> bit) & 1) === 1;
      return (_, job) => (blockOf(job.address, bit) & 1) === 1;
    }
    case "crossing": {
      const { shift } = feature;
      return (_, { address, bytes }) => blockOf(address, shift) !== blockOf(address + bytes - 1, shift);
    }
    case "turn":
      return (numbers, job) => job.op !== numbers[LAST_OP];
    case "stride":
      return strideTest(feature, first);
    case "count":
      return countTest(feature, first);
    case "table":
      return tableTest(feature, first);
  }
}
