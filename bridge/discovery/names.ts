const DIRECTION_MARK = /^(i|o)$/i;
const TRAILING_DIRECTION_MARK = /^(i|o|in|out)$/i;

/** A port's name as words, without the marks of its direction: `i_wb_stb` and `wb_stb_o` are both wb, stb. */
export function wordsOf(name: string): string[] {
  const words = name.split("_");
  if (words.length > 1 && TRAILING_DIRECTION_MARK.test(words.at(-1)!)) words.pop();
  else if (words.length > 1 && DIRECTION_MARK.test(words[0])) words.shift();
  return words;
}

/** Chisel and SpinalHDL put these between a channel's name and its fields. */
const FILLER = /^(bits|payload)$/i;
/** The most words that spell one pin, as in aw_bits_addr. */
const LONGEST_SPELLING = 3;

/** An AXI channel, which some designs name twice, as in aw_bits_awaddr. */
const CHANNEL = /^(aw|ar|w|r|b)$/i;

/** By the spelling of a pin, the names that its bus might have. */
export type Spellings = Map<string, Set<string>>;

/**
 * Each pin that a port's name might spell, with what is then left: the name of its bus. `io_mem_aw_bits_addr` spells
 * `awaddr` and leaves `io_mem`, among others. Of two places that spell the same, the later counts.
 */
export function spellingsIn(name: string): Spellings {
  const words = wordsOf(name);
  const found: Spellings = new Map();
  for (let end = 1; end <= words.length; end++) {
    for (let start = end - 1; start >= Math.max(0, end - LONGEST_SPELLING); start--) {
      if (FILLER.test(words[start]) || FILLER.test(words[end - 1])) continue;
      const spelled = words.slice(start, end).filter((word) => !FILLER.test(word));
      const spelling = spelled
        .join("")
        .toLowerCase()
        .replace(/(?<=.)(vld|rdy)$/, (short) => (short === "vld" ? "valid" : "ready"));
      const channel = start - (FILLER.test(words[start - 1] ?? "") ? 2 : 1);
      const isRepeated = CHANNEL.test(words[channel] ?? "") && spelling.startsWith(words[channel].toLowerCase());
      const starts = isRepeated ? [start, channel] : [start];
      found.set(spelling, new Set(starts.map((from) => words.toSpliced(from, end - from).join("_"))));
    }
  }
  return found;
}

/** `inValid` as `in_Valid`. */
const splitAtCapitals = (name: string): string => name.replace(/([a-z\d])([A-Z])/g, "$1_$2");

/** What designs join to a pin's name with no underscore, as in `mcyc`, `m0cyc`, `AWVALIDS` and `psel0`. */
const JOINED = [/^([a-z]\d*)([a-z]{2,})$/i, /^(in|out)([a-z]{2,})$/i, /^([a-z]{2,}?)([ms]?\d+|[ms])$/i];

/** `spellingsIn`, for names whose words are not all parted by underscores. */
export function looseSpellingsIn(name: string): Spellings {
  const split = splitAtCapitals(name);
  const words = split.split("_");
  const readings = words.flatMap((word, index) =>
    JOINED.map((pattern) => words.with(index, word.replace(pattern, "$1_$2")).join("_")),
  );
  const rejoined = (bus: string): string =>
    bus.replace(/([^_]+)_(?=([^_]+))/g, (whole, word, next) => (name.includes(word + next) ? word : whole));
  const found: Spellings = new Map();
  // In `in_valid` beside `out_ready`, the first word is a mark of direction.
  for (const reading of new Set([name, split, split.replace(/^(in|out)_/i, "i_"), ...readings])) {
    for (const [spelling, buses] of spellingsIn(reading))
      found.set(spelling, new Set([...(found.get(spelling) ?? []), ...[...buses].map(rejoined)]));
  }
  return found;
}

/**
 * If a port's name starts with a bus's, the rest: `desc_bits_addr` and `descAddr` are the field `addr` of `desc`. A port
 * with the bus's very name, such as `din` beside `din_valid`, is its `data`.
 */
export function fieldNameIn(name: string, bus: string): string | undefined {
  const whole = wordsOf(name).join("_");
  if (whole === bus || name === bus) return "data";
  const rest = whole.startsWith(bus) ? whole.slice(bus.length) : "";
  if (/[a-z\d]$/.test(bus) && /^[A-Z]/.test(rest)) return rest[0].toLowerCase() + rest.slice(1);
  if (!rest.startsWith("_")) return undefined;
  const words = rest.slice(1).split("_");
  return (words.length > 1 && FILLER.test(words[0]) ? words.slice(1) : words).join("_");
}

/** A port's name without the marks of its direction, if that matches the pattern in lower case. */
export function wholeNameIn(name: string, pattern: RegExp): string | undefined {
  const whole = wordsOf(name).join("_");
  return pattern.test(whole.toLowerCase()) ? whole : undefined;
}
