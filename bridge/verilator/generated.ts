import * as fs from "node:fs";
import { join } from "node:path";
import { digest } from "../../native/index.ts";
import { flagMemories } from "./memories.ts";

/** Raise this when the changes that are made here to the code change. */
export const PATCH_VERSION = 2;

/** State that Verilator's save and restore pass over or choke on, by what shows it in the code. */
const UNSAVABLE: [RegExp, string][] = [
  [/\bVlQueue</, "it has a queue or a dynamic array, which Verilator cannot save"],
  [/\bVlClassRef</, "it has class objects, which Verilator cannot save"],
  [/\bVL_FOPEN_/, "it opens files, whose positions cannot be saved"],
  [/__Vdpiimwrap_/, "it calls DPI functions, whose state cannot be saved"],
];

/** A member of a model whose contents lie outside the model's own memory. */
const HEAP_MEMBER = /^[^(\n]*\b(std::|Vl(Queue|AssocArray|ClassRef|\w*Scheduler)\b)[^(\n]*;$/m;
/** The functions of Verilator's runtime that reach files or other programs. prelude.h deals with VL_FWRITEF. */
const OUTSIDE_CALL =
  /\bVL_(?:CVT_I_FP|F(?:OPEN|CLOSE|FLUSH|SEEK|TELL|GETS|SCANF|READ|ERROR)\w*|SYSTEM_\w+|WRITEMEM_\w+)(?=\()/g;
const DPI_CALLER = /^\S.*__Vdpiimwrap_\w+\(.*\) \{$|\{(?=\s*\/\/ Inlined CFunc: __Vdpiimwrap_)/gm;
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

/** The C++ that Verilator wrote into a folder. */
export class Generated {
  /** By file name. */
  readonly files: Map<string, string>;

  constructor(private readonly folder: string) {
    const names = fs.readdirSync(folder).filter((name) => /\.(cpp|h)$/.test(name));
    this.files = new Map(names.sort().map((name) => [name, fs.readFileSync(join(folder, name), "latin1")]));
  }

  has(sign: RegExp, ending = ""): boolean {
    return [...this.files].some(([name, text]) => name.endsWith(ending) && text.search(sign) >= 0);
  }

  get whyUnsavable(): string | undefined {
    return UNSAVABLE.find(([sign]) => this.has(sign))?.[1];
  }

  get keepsStateOnHeap(): boolean {
    return this.has(HEAP_MEMBER, ".h");
  }

  /** Whether `patch` will mark every DPI call. */
  get hasKnownCalls(): boolean {
    return !this.has(/DPI IMPORTS/, "__Dpi.h") || this.has(DPI_CALLER);
  }

  /**
   * Changes the files, so that state is saved by name, and writes to memories and calls that leave the model are marked.
   * Gives the macros that must come before them, the list of those memories, and a number that is the same for builds
   * with the same variables.
   */
  patch(): { macros: string; memories: string; layout: string } {
    const files = new Map(this.files);
    const memories = flagMemories(files, (name) => name.endsWith(".cpp") && !/__(Syms|Trace)/.test(name));
    const calls = new Set<string>();
    const savers: string[] = [];
    for (const [name, text] of files) {
      for (const [call] of text.matchAll(OUTSIDE_CALL)) calls.add(call);
      const patched = text
        .replace(DPI_CALLER, "$& bifocal_impure();")
        .replace(SAVER, (_, head: string, body: string) => (savers.push(body), `${head}${keyed(body)}}`))
        // $dumpvars would have every instance write the same file.
        .replaceAll("vlSymsp->_traceDumpOpen();", "");
      if (patched !== this.files.get(name)) fs.writeFileSync(join(this.folder, name), patched, "latin1");
    }
    const macros = [...calls].map((call) => `#define ${call}(...) (bifocal_impure(), ${call}(__VA_ARGS__))\n`);
    return { macros: macros.join(""), memories, layout: keyOf(savers.join()) };
  }
}
