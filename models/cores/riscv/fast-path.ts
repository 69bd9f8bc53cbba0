import type { Code } from "./code.ts";
import type { Hart } from "./hart.ts";
import { interpret } from "./interpreter.ts";
import type { Pages } from "./pages.ts";
import { translate, type Translation } from "./translate.ts";

interface Entry {
  heat: number;
  run: Translation | undefined;
  block: number;
}

/**
 * Functional mode's engine: it interprets cold code and translates hot code. Both stop at exactly the same instructions,
 * so what has been translated never shows in a result.
 */
export class FastPath {
  private readonly entries = new Map<number, Entry>();
  private codeVersion = 0;

  constructor(
    private readonly hart: Hart,
    private readonly code: Code,
    private readonly pages: Pages,
    /** How often the interpreter must start at one pc for a translation to repay V8's compiling it. */
    private readonly hot = 20_000,
  ) {}

  /** Executes up to `budget` instructions, and returns how many. It stops where the interpreter can go no further. */
  run(budget: number): number {
    const { hart, code, pages, entries } = this;
    if (this.codeVersion !== code.version) entries.clear();
    this.codeVersion = code.version;
    let left = budget | 0;
    for (let isStart = true; left > 0; isStart = false) {
      // A burst may start anywhere, so only later places count as hot.
      const entry = isStart ? entries.get(hart.pc) : this.visit(hart.pc);
      const before = left;
      if (entry?.run !== undefined) left = entry.run(hart, pages, entry.block, left);
      if (left === before) left -= interpret(hart, code, pages, left);
      if (left === before) break;
    }
    return budget - left;
  }

  private visit(pc: number): Entry {
    let entry = this.entries.get(pc);
    if (entry === undefined) this.entries.set(pc, (entry = { heat: 0, run: undefined, block: 0 }));
    if (entry.run === undefined && entry.heat < this.hot && ++entry.heat === this.hot) {
      const { starts, run } = translate(this.code, pc);
      starts.forEach((start, block) => this.entries.set(start, { heat: this.hot, run, block }));
    }
    return entry;
  }
}
