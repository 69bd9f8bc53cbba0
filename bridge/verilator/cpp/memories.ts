// A test for idleness compares a model's state, nearly all of which may be a memory. So each large array gets a flag that
// is raised by any statement that might write to it, and while that stays low the array need not be looked at.

const FEWEST_ELEMENTS = 128;

const ARRAY_MEMBER = /^ +(VlUnpacked<.*>) (\w+);$/gm;
const SCOPE_MEMBER = /^ +(Vdesign\w+) +(TOP\w*);$/gm;
/** How generated code reaches a variable of a module. */
const OWNER = /^(?:vlSelf->|vlSelfRef\.|vlSymsp->TOP\w*\.)$/;
/** A call, which may write to its arguments. */
const CALL = /\b(?!(?:if|while|VL_LIKELY|VL_UNLIKELY)\b)\w+\s*(?:<[^;()]*>)?\(/;

const flagOf = (name: string): string => `${name}__bifocal_written`;

/** The arrays that a header declares, and whether each is large. */
function arraysIn(header = ""): { name: string; isLarge: boolean }[] {
  return [...header.matchAll(ARRAY_MEMBER)].map(([, type, name]) => {
    const elements = [...type.matchAll(/, (\d+)>/g)].reduce((count, [, length]) => count * Number(length), 1);
    return { name, isLarge: elements >= FEWEST_ELEMENTS };
  });
}

/** Whether the name at `index` is only read: it follows an `=` or is in a condition, in a statement that calls nothing. */
function isRead(text: string, index: number): boolean {
  let [start, end] = [index, index];
  while (start > 0 && !";{}".includes(text[start - 1])) start--;
  while (end < text.length && !";{}".includes(text[end])) end++;
  const statement = text.slice(start, end);
  const isAssigned = /[^=!<>]=(?!=)/.test(text.slice(index, end));
  return (
    !isAssigned &&
    !CALL.test(statement) &&
    !/&\s*\w+ = |"/.test(statement) &&
    /=|^\s*if \(/.test(text.slice(start, index))
  );
}

/**
 * Adds the flags to generated files. `isModelCode` tells the files that run in a cycle. Gives C++ for a list of the
 * arrays that have flags, from the pointer `symbols`.
 */
export function flagMemories(files: Map<string, string>, isModelCode: (name: string) => boolean): string {
  const headers = [...files.keys()].filter((name) => name.endsWith(".h"));
  const large = headers.flatMap((header) => arraysIn(files.get(header))).filter(({ isLarge }) => isLarge);
  const names = new Set(large.map(({ name }) => name));
  if (names.size === 0) return "";
  const uses = new RegExp(`\\b((?:\\w+(?:->|\\.))*)\\b(${[...names].join("|")})\\b`, "g");
  const code = [...files].filter(([name]) => isModelCode(name));
  // An array that is reached in any other way, or shares its name with another kind of member, is left to be compared.
  const outsideSavers = (text: string): string => text.replace(/^void \w+::__V(de)?serialize\([^]*?^\}/gm, "");
  const others = headers.map((header) => files.get(header)!.replace(ARRAY_MEMBER, ""));
  for (const text of [...code.map(([, each]) => outsideSavers(each)), ...others]) {
    for (const [, owner, name] of text.matchAll(uses)) if (!OWNER.test(owner)) names.delete(name);
  }

  for (const [file, text] of code) {
    const flagged = text.replace(uses, (use, owner: string, name: string, index: number) =>
      names.has(name) && OWNER.test(owner) && !isRead(text, index) ? `(${owner}${flagOf(name)} = true, ${use})` : use,
    );
    files.set(file, flagged);
  }
  for (const header of headers) {
    const declared = (line: string, _: string, name: string): string =>
      names.has(name) ? `${line} bool ${flagOf(name)};` : line;
    files.set(header, files.get(header)!.replace(ARRAY_MEMBER, declared));
  }
  return [...files.get("Vdesign__Syms.h")!.matchAll(SCOPE_MEMBER)]
    .flatMap(([, type, scope]) =>
      [...(files.get(`${type}.h`) ?? "").matchAll(/ bool (\w+)__bifocal_written;/g)].map(
        ([, name]) => `memoryOf(symbols->${scope}.${name}, symbols->${scope}.${flagOf(name)})`,
      ),
    )
    .join(", ");
}
