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

/**
 * Each pin that a port's name might spell, with what is then left: the name of its bus. `io_mem_aw_bits_addr` spells
 * `awaddr` and leaves `io_mem`, among others. Of two places that spell the same, the later counts.
 */
export function spellingsIn(name: string): Map<string, string> {
  const words = wordsOf(name);
  const found = new Map<string, string>();
  const whole = words.join("_");
  // In camel case a pin can only end the name: `inValid`, `memAwValid`.
  for (const { index } of whole.matchAll(/(?<=[a-z\d])[A-Z](?=[a-z][A-Za-z]{0,15}$)/g))
    found.set(whole.slice(index).toLowerCase(), whole.slice(0, index));
  for (let end = 1; end <= words.length; end++) {
    for (let start = end - 1; start >= Math.max(0, end - LONGEST_SPELLING); start--) {
      if (FILLER.test(words[start]) || FILLER.test(words[end - 1])) continue;
      const spelled = words.slice(start, end).filter((word) => !FILLER.test(word));
      found.set(spelled.join("").toLowerCase(), words.toSpliced(start, end - start).join("_"));
    }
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
