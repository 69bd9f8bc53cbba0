// Writes the files again without what is not demanded.
import { isWide, locate } from "./bits.ts";
import { type Demand, statementsOf } from "./demand.ts";
import { LISTING, MEMBER_LINE, type Program } from "./program.ts";
import { isTriggers } from "./expressions.ts";
import { declare } from "./storage.ts";
import { type Expression, type Routine, type Statement, visit } from "./syntax.ts";
import { namesIn, type Span } from "./tokens.ts";

const ZEROS = { int: "0", u32: "0U", u64: "0ULL" };
const LISTING_BODY = /^\w.* (?:\w+::)?(\w+)\(.*\) \{\n[^]*?^\}/gm;
const LISTED = /^ {4}(?:for \([^]*?^ {4}\}|\S[^]*?;)\n/gm;

const literal = (mask: bigint, { type }: Expression): string => `0x${mask.toString(16)}${type === "u64" ? "ULL" : "U"}`;

/** Writes one file's functions. Edits come in the order of the text. */
class Rewriter {
  private readonly parts: string[] = [];
  private done = 0;

  constructor(
    private readonly text: string,
    private readonly demand: Demand,
  ) {}

  rewrite(routines: Routine[]): string {
    for (const { body } of routines.sort((a, b) => a.body.start - b.body.start)) this.statement(body, "{\n}");
    return this.parts.join("") + this.text.slice(this.done);
  }

  private replace({ start, end }: Span, text: string): void {
    this.parts.push(this.text.slice(this.done, start), text);
    this.done = end;
  }

  private insert(at: number, text: string): void {
    this.replace({ start: at, end: at }, text);
  }

  private source({ start, end }: Span): string {
    return this.text.slice(start, end);
  }

  private statement(statement: Statement, nothing: string): void {
    const { declares, reads, inner, assignment } = statement;
    if (declares?.storage.isTouched && declares.storage.layout)
      this.insert(statement.end, ` std::memset(&${declares.name}, 0, sizeof ${declares.name});`);
    if (statement.isInert) return;
    if (!statement.isLive) return this.replace(statement, nothing);
    if (assignment) return this.assignment(statement);
    const isBlock = this.text[statement.start] === "{";
    const comesFirst = inner.length === 0 || (reads.length > 0 && reads[0].start < inner[0].start);
    if (comesFirst) for (const node of reads) this.expression(node);
    for (const each of inner) this.statement(each, isBlock ? "" : "{}");
    if (!comesFirst) for (const node of reads) this.expression(node);
  }

  /** Bits that nothing demands are written as zero, so that a design whose data alone is moving is seen to be idle. */
  private assignment({ assignment, cases, start, end }: Statement): void {
    const { kind, target, value } = assignment!;
    if (kind === "assignment") {
      const mask = cases!.reduce((sum, { cells }) => sum | cells[0].mask, 0n) & target.possible;
      const isMasked = value.type !== "other" && value.kind !== "constant" && (value.possible & ~mask) !== 0n;
      this.expression(target);
      if (isMasked) this.insert(value.start, `(${literal(mask, target)} & (`);
      this.expression(value);
      if (isMasked) this.insert(value.end, "))");
      return;
    }
    const { storage } = target;
    const top = storage.words - 1;
    // The statement that would have cleared the bits above the width may be gone.
    const isCleared =
      isWide(target) && storage.layout!.width % 32 !== 0 && storage.demandOn(locate(target)[0], top) === 0n;
    if (isCleared) this.insert(start, "{ ");
    this.expression(value);
    if (isCleared) this.insert(end, ` ${this.source(target)}[${top}U] &= 0x${storage.bitsOf(top).toString(16)}U; }`);
  }

  private expression(node: Expression): void {
    if (node.kind === "constant") return;
    if (!node.isNeeded && node.type !== "other") return this.replace(node, ZEROS[node.type]);
    const change = this.demand.changes.get(node);
    if (change === undefined) return node.operands.forEach((operand) => this.expression(operand));
    const { now, before, cell } = change;
    const difference = `(${literal(cell.mask & now.possible, now)} & (${this.source(now)} ^ ${this.source(before)}))`;
    this.replace(node, node.kind === "whole" ? `(0U != ${difference})` : difference);
  }
}

/** How many operations the functions that run in a cycle have, and how many of them stay. */
export function sizesOf({ routines }: Program): { all: number; kept: number } {
  const sizes = { all: 0, kept: 0 };
  for (const { body, isCold } of [...routines.values()].flat()) {
    if (isCold) continue;
    for (const { reads, isLive } of statementsOf(body)) {
      for (const root of reads) {
        visit(root, ({ kind, isNeeded }) => {
          if (kind === "constant") return;
          sizes.all++;
          if (isLive && isNeeded) sizes.kept++;
        });
      }
    }
  }
  return sizes;
}

/** Gives the files of the slice, and the names of the members that no code of it uses. */
export function rewrite(program: Program, demand: Demand): { files: Map<string, string>; unused: Set<string> } {
  const routines = [...program.routines.values()].flat();
  const files = new Map(program.files);
  const used = new Set(program.mentioned);
  for (const file of new Set(routines.map((routine) => routine.file))) {
    const own = routines.filter((routine) => routine.file === file);
    const text = new Rewriter(files.get(file)!, demand).rewrite(own);
    files.set(file, text);
    const code = text.replace(LISTING_BODY, (all, name: string) => (LISTING.test(name) ? "" : all));
    for (const name of namesIn(code)) used.add(name);
  }
  const unused = new Set<string>();
  for (const module of new Set(program.modules.values())) {
    const header = files.get(`${module}.h`)!;
    const start = program.classStart(module);
    const shrunk = header.slice(start).replace(MEMBER_LINE, (line, type: string, name: string) => {
      if (used.has(name) || isTriggers(name) || !declare(type, name)) return line;
      unused.add(name);
      // The table of public variables takes its address, and nothing looks at it.
      return program.registered.has(name) ? line.replace(/, \d+>/g, ", 1>") : "";
    });
    files.set(`${module}.h`, header.slice(0, start) + shrunk);
  }
  for (const [file, text] of files) {
    if (!file.endsWith(".cpp")) continue;
    const shorten = (body: string): string =>
      body.replace(LISTED, (listed) => (namesIn(listed).some((name) => unused.has(name)) ? "" : listed));
    files.set(
      file,
      text.replace(LISTING_BODY, (all, name: string) => (LISTING.test(name) ? shorten(all) : all)),
    );
  }
  return { files, unused };
}
