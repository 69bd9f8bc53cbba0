/** An escaped name may hold quotes and slashes, so it is matched too. */
const COMMENT_OR_STRING = /\\\S+|\/\*[^]*?(?:\*\/|$)|\/\/.*|"[^"\\\n]*(?:\\.[^"\\\n]*)*"?/g;

/** Verilog with its comments and strings blanked. */
export function codeOf(text: string): string {
  return text.replace(COMMENT_OR_STRING, (match) => (match[0] === "\\" ? match : " ".repeat(match.length)));
}

/** Verilator must read a package before its first use. This moves a file forward where that needs it, and no other. */
export function packagesFirst(files: readonly string[], textOf: (file: string) => string): string[] {
  const codes = new Map(files.map((file) => [file, codeOf(textOf(file))]));
  const homes = new Map<string, string>();
  for (const [file, code] of codes) {
    for (const [, name] of code.matchAll(/\bpackage\s+(?:(?:automatic|static)\s+)?([\w$]+)\s*;/g))
      if (!homes.has(name)) homes.set(name, file);
  }
  const [begun, ordered] = [new Set<string>(), [] as string[]];
  const place = (file: string): void => {
    if (begun.has(file)) return;
    begun.add(file);
    for (const [, name] of homes.size > 0 ? codes.get(file)!.matchAll(/\b(\w+)\s*::/g) : [])
      if (homes.has(name)) place(homes.get(name)!);
    ordered.push(file);
  };
  files.forEach(place);
  return ordered;
}

/** The names that a text includes, apart from those that macros make. */
export function includesIn(text: string): string[] {
  if (!text.includes("`include")) return [];
  const code = codeOf(text);
  return [...text.matchAll(/`include\s*"([^"\n]+)"/g)].filter(({ index }) => code[index] === "`").map(([, at]) => at);
}

/** Whether a library's modules or macros would count for more if it were read in its place among the other files. */
export function wouldShadow(library: string, laterTexts: readonly string[]): boolean {
  const namesIn = (text: string, pattern: RegExp): string[] =>
    [...codeOf(text).matchAll(pattern)].map(([, module, macro]) => module ?? `\`${macro}`);
  const declared = new Set(namesIn(library, /\b(?:module|interface|primitive)\s+([\w$]+)|`define\s+(\w+)/g));
  const uses = /\b(?:module|interface|primitive)\s+([\w$]+)|`(?:(?:ifn?def|elsif)\s+)?(\w+)/g;
  return laterTexts.some((text) => namesIn(text, uses).some((name) => declared.has(name)));
}

const DPI_IMPORT = /\bimport\s+(pure\s+|context\s+)?(?:([\w$]+)\s*=\s*)?(?:function|task)\b[^;(]*?([\w$]+)\s*[(;]/g;

/** The C names of the DPI functions that every declaration in these texts calls `pure`. */
export function pureImportsIn(texts: readonly string[]): string[] {
  const purity = new Map<string, boolean>();
  for (const text of texts.filter((each) => each.includes('"DPI'))) {
    for (const [, property, linked, name] of codeOf(text).matchAll(DPI_IMPORT))
      purity.set(linked ?? name, (purity.get(linked ?? name) ?? true) && property?.trim() === "pure");
  }
  return [...purity.keys()].filter((name) => purity.get(name));
}
