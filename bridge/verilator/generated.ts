import * as fs from "node:fs";
import { join } from "node:path";
import { digest } from "../../native/index.ts";
import { type Import, importsIn, OUTSIDE_FUNCTION, withCallsFlagged } from "./cpp/calls.ts";
import { foreignMembersIn } from "./cpp/members.ts";
import { flagMemories } from "./cpp/memories.ts";
import { SHIM_MODULE } from "./shim.ts";

/** Raise this when the changes that are made here to the code change. */
export const PATCH_VERSION = 12;

/** State that Verilator's save and restore pass over or choke on, by what shows it in the code. */
const UNSAVABLE: [RegExp, string][] = [
  [/\bVlQueue</, "it has a queue or a dynamic array, which Verilator cannot save"],
  [/\bVlClassRef</, "it has class objects, which Verilator cannot save"],
];

/** A `$display`, a `$fwrite` to the console, or a string. */
const DISPLAY_OR_STRING =
  /\bVL_(?:WRITEF\w*\(|FWRITEF\w*\((?:0x8000000[12]|(?:0x0*)?1)U,)(?:"(?:[^"\\\n]|\\.)*"|[^";])*;|'(?:[^'\\]|\\.)'|"(?:[^"\\\n]|\\.)*"/g;
/** Not the end of a file's name, which the shim has where it is not inlined. */
const SHIM_SCOPE = new RegExp(`\\b${SHIM_MODULE}(?=[."])`, "g");

/** Gives scopes the names that they have in a plain Verilator build. What is displayed has the shim left out later. */
function withScopesRenamed(text: string): string {
  if (!text.includes(`${SHIM_MODULE}.`)) return text;
  return text.replace(DISPLAY_OR_STRING, (found) => (found[0] === '"' ? found.replace(SHIM_SCOPE, "TOP") : found));
}

const SAVER = /^(void \w+::__V(?:de)?serialize\(.*\) \{\n)([^]*?)^\}/gm;
const SAVER_STATEMENT = /^ {4}(?:for \([^]*?^ {4}\}|\S.*;)$/gm;

const keyOf = (text: string): string => `0x${digest(text).slice(0, 16)}ULL`;

/** Marks each variable in a body of save or restore code with a key, as native/rtl/state.h describes. */
function keyed(body: string): string {
  return body.replace(SAVER_STATEMENT, (statement) => {
    if (/__Vcheckval|_vm_contextp__|__Vm_\w*[aA]ctivity/.test(statement)) return "";
    const scope = /(\w+)\.__V(de)?serialize/.exec(statement)?.[1];
    if (scope !== undefined) return `bifocal::atScope(os, ${keyOf(scope)}); ${statement}`;
    return `if (bifocal::atVariable(os, ${keyOf(statement.replace(/\s|<<|>>/g, ""))})) ${statement}`;
  });
}

const STRUCT = /^struct (Vdesign\w+) \{$[^]*?^\};$/gm;

/** Verilator saves an unpacked struct with an operator that it does not define. prelude.h has one for plain bits. */
const withStructsSavable = (text: string): string =>
  /Verilated(S|Des)erialize& operator/.test(text) ? text : text.replace(STRUCT, "$& BIFOCAL_SAVE_STRUCT($1)");

/** The C++ that Verilator wrote into a folder. */
export class Generated {
  /** By file name. */
  readonly files: Map<string, string>;

  constructor(private readonly folder: string) {
    const names = fs.readdirSync(folder).filter((name) => /\.(cpp|h)$/.test(name));
    this.files = new Map(names.sort().map((name) => [name, fs.readFileSync(join(folder, name), "latin1")]));
  }

  has(sign: RegExp): boolean {
    return [...this.files.values()].some((text) => text.search(sign) >= 0);
  }

  get whyUnsavable(): string | undefined {
    const known = UNSAVABLE.find(([sign]) => this.has(sign))?.[1];
    if (known !== undefined) return known;
    const lost = foreignMembersIn(this.files).find(({ name }) => !this.has(new RegExp(`\\bos ?<< ?${name}\\b`)));
    return lost && `it has state of the type ${lost.type}, which Verilator does not save`;
  }

  get keepsStateOnHeap(): boolean {
    return foreignMembersIn(this.files).length > 0;
  }

  get imports(): Import[] {
    return importsIn(this.files);
  }

  /**
   * Changes the files, so that state is saved by name, and writes to memories and calls that leave the model are marked.
   * `edit` may change them first. Gives the macros that must come before them, the list of those memories, and a number
   * that is the same for builds with the same variables.
   */
  patch(edit?: (files: Map<string, string>) => void): { macros: string; memories: string; layout: string } {
    const { imports } = this;
    const files = new Map(this.files);
    edit?.(files);
    const memories = flagMemories(files, (name) => name.endsWith(".cpp") && !/__(Syms|Trace)/.test(name));
    const calls = new Set<string>();
    const savers: string[] = [];
    for (const [name, text] of files) {
      for (const [call] of text.matchAll(/\bVL_\w+(?=\()/g)) calls.add(call);
      const isModelCode = name.endsWith(".cpp") && !/__(Dpi|Trace)/.test(name);
      const patched = (isModelCode ? withScopesRenamed(withCallsFlagged(text, imports)) : withStructsSavable(text))
        .replace(SAVER, (_, head: string, body: string) => (savers.push(body), `${head}${keyed(body)}}`))
        // $dumpvars would have every instance write the same file.
        .replaceAll("vlSymsp->_traceDumpOpen();", "");
      if (patched !== this.files.get(name)) fs.writeFileSync(join(this.folder, name), patched, "latin1");
    }
    const outside = [...calls].filter((call) => OUTSIDE_FUNCTION.test(call));
    const macros = outside.map((call) => `#define ${call}(...) (bifocal_impure(), ${call}(__VA_ARGS__))\n`);
    return { macros: macros.join(""), memories, layout: keyOf(savers.join()) };
  }
}
