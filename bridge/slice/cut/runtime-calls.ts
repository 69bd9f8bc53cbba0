// The functions of Verilator's runtime that are known to be harmless. A call of any other keeps all that it mentions.
import { ALL, andBelow, isWide, valueOf } from "./bits.ts";
import { ones } from "./storage.ts";
import type { Expression, ValueType } from "./syntax.ts";

/** State outside the model's variables: the stream of `$random`, and the files that the design writes. */
export type Hidden = "random" | "files";

export interface Signature {
  type: ValueType;
  /** The argument that it writes. */
  output?: number;
  reads?: Hidden;
  writes?: Hidden;
  /** It is kept though nothing depends on it. */
  isRoot?: boolean;
}

/** Their result is of the kind that the first letter of the suffix gives: I for 32 bits, Q for 64, W for wide. */
const VALUES = new RegExp(
  "^VL_(?:ASSIGN|ZERO|ZERO_RESET|ALLONES|AND|OR|XOR|NOT|NEGATE|ADD|SUB|MULS?|DIVS?|MODDIVS?|POW(?:SS)?|EXTENDS?|" +
    "SHIFT(?:L|RS?)|SEL|BITSEL|SELASSIGN|CONCAT|REPLICATE|STREAML(?:_FAST)?|COND|CLEAN|CONST(?:HI|LO)?)_([IQW])[IQW]*(?:_\\dX)?$",
);
/** Their result is a flag or a count, whatever the suffix. */
const COUNTS =
  /^VL_(?:N?EQ|[LG]TE?S?|RED(?:AND|OR|XOR)|COUNT(?:ONES|BITS)|ONEHOT0?|CLOG2|MOSTSETBITP1|MATCHMASKED|TESTPLUSARGS)_(?:[IQW]+|\d+)$/;
const OTHER_VALUES = new RegExp(
  "^(?:VL_(?:IS?TOR_D_[IQW]|RTOI_I_D|RTOIROUND_[IQ]_D|CVT_(?:D_Q|Q_D|PACK_STR_N[IQWN])|SFORMATF_N?X|NULL_CHECK|CONCATN_NNN|" +
    "TIME(?:_UNITED)?_[QD])|std::string|(?:std::)?(?:a?(?:sin|cos|tan)h?|atan2|exp|log|log10|pow|sqrt|floor|ceil|hypot))$",
);
/** `$display`, `$stop`, `$error`, `$fatal` and assertions. Nothing depends on them, so a slice has none. */
const REPORTS = /^(?:VL_WRITEF(?:_NX)?|VL_STOP_MT|Verilated::runFlushCallbacks)$/;

/** `isWidth` tells the plain numbers with which most functions begin. */
export function signatureOf(name: string, isWidth: readonly boolean[]): Signature {
  const first = isWidth.indexOf(false);
  const kind = VALUES.exec(name)?.[1];
  if (kind === "W") return { type: "other", output: first };
  if (kind !== undefined) return { type: kind === "Q" ? "u64" : "u32" };
  if (COUNTS.test(name)) return { type: "u32" };
  if (OTHER_VALUES.test(name) || REPORTS.test(name)) return { type: "other" };
  if (/^VL_ASSIGNSEL_[IQW]{2}$/.test(name)) return { type: "other", output: isWidth.length - 2 };
  if (/^VL_ASSIGNBIT_[IQW][IO]$/.test(name)) return { type: "other", output: 1 };
  if (/^VL_SFORMAT_N?X$/.test(name)) return { type: "other", output: first };
  if (name === "VL_READMEM_N") return { type: "other", output: 5, reads: "files" };
  if (/^VL_(?:FWRITEF(?:_NX)?|FFLUSH_I|WRITEMEM_N)$/.test(name)) return { type: "other", writes: "files" };
  if (/^VL_F(?:OPEN|CLOSE)_/.test(name)) return { type: "other", isRoot: true };
  if (/^VL_(?:F(?!INISH|ATAL)|SYSTEM_)/.test(name)) return { type: "other", isRoot: true, reads: "files" };
  if (/^VL_(?:RANDOM_[IQ]|URANDOM_RANGE_I)$/.test(name)) return { type: "other", reads: "random", writes: "random" };
  if (name === "VL_RANDOM_W") return { type: "other", output: first, reads: "random", writes: "random" };
  return { type: "other", isRoot: true };
}

/** Whether code that is not understood may draw from the stream of `$random`, given a name in it. */
export const mayDraw = (name: string): boolean => /rand|^VL_DIST_|shuffle/i.test(name);

/** A function that fills the argument `output`: the bits of it that it may change, and what it then needs of the others. */
export function transferOf(
  name: string,
  args: readonly Expression[],
  output: number,
  demanded: bigint,
): { changed: bigint; needs: (bigint | undefined)[] } {
  const needs: (bigint | undefined)[] = [];
  const number = (index: number): bigint | undefined => {
    const value = valueOf(args[index]);
    return value !== undefined && value < 1n << 24n ? value : undefined;
  };
  const [first, second] = [output + 1, output + 2];
  const stem = /^VL_(\w+?)_[IQWO]+$/.exec(name)?.[1] ?? "";
  if (stem === "ASSIGNSEL" || stem === "ASSIGNBIT") {
    const [lsb, width] = [number(output - 1), stem === "ASSIGNBIT" ? 1n : number(output - 2)];
    if (lsb === undefined || width === undefined) return { changed: demanded, needs };
    const changed = demanded & (ones(width) << lsb);
    needs[first] = changed >> lsb;
    return { changed, needs };
  }
  if (/^(?:ASSIGN|AND|OR|XOR|NOT|EXTEND)$/.test(stem)) needs[first] = needs[second] = demanded;
  else if (/^(?:ADD|SUB|MUL|NEGATE)$/.test(stem)) needs[first] = needs[second] = andBelow(demanded);
  else if (stem === "COND") needs[second] = needs[second + 1] = demanded;
  else if (stem === "CONCAT") {
    const low = number(output - 1);
    if (low !== undefined) [needs[first], needs[second]] = [demanded >> low, demanded & ones(low)];
  } else if (/^(?:SHIFTL|SHIFTR|SEL)$/.test(stem)) {
    const amount = number(second);
    if (amount !== undefined) needs[first] = stem === "SHIFTL" ? demanded >> amount : demanded << amount;
  }
  return {
    changed: demanded,
    needs: needs.map((mask, index) => (args[index] && isWide(args[index]) ? mask : mask! & ALL)),
  };
}
