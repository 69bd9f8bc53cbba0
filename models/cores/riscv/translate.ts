import type { Code, Instruction } from "./code.ts";
import { Op } from "./decode.ts";
import { DISCARD, type Hart } from "./hart.ts";
import { highProduct } from "./interpreter.ts";
import { type Pages, SLOTS } from "./pages.ts";

/** Executes whole blocks, from the numbered one, for as long as `budget` covers them. Returns what is left of it. */
export type Translation = (hart: Hart, pages: Pages, block: number, budget: number) => number;

/** V8 does not optimise a function that is much longer. */
const MOST_INSTRUCTIONS = 400;

type Expression = (a: string, b: string) => string;

const unsigned = (value: string): string => `(${value} >>> 0)`;
const less: Expression = (a, b) => `${a} < ${b}`;
const lessUnsigned: Expression = (a, b) => `${unsigned(a)} < ${unsigned(b)}`;

const CONDITIONS: Record<number, Expression | undefined> = {
  [Op.beq]: (a, b) => `${a} === ${b}`,
  [Op.bne]: (a, b) => `${a} !== ${b}`,
  [Op.blt]: less,
  [Op.bge]: (a, b) => `!(${less(a, b)})`,
  [Op.bltu]: lessUnsigned,
  [Op.bgeu]: (a, b) => `!(${lessUnsigned(a, b)})`,
};

const RESULTS: Record<number, Expression | undefined> = {
  [Op.add]: (a, b) => `${a} + ${b}`,
  [Op.sub]: (a, b) => `${a} - ${b}`,
  [Op.sll]: (a, b) => `${a} << ${b}`,
  [Op.slt]: (a, b) => `${less(a, b)} ? 1 : 0`,
  [Op.sltu]: (a, b) => `${lessUnsigned(a, b)} ? 1 : 0`,
  [Op.xor]: (a, b) => `${a} ^ ${b}`,
  [Op.srl]: (a, b) => `${a} >>> ${b}`,
  [Op.sra]: (a, b) => `${a} >> ${b}`,
  [Op.or]: (a, b) => `${a} | ${b}`,
  [Op.and]: (a, b) => `${a} & ${b}`,
  [Op.mul]: (a, b) => `Math.imul(${a}, ${b})`,
  [Op.mulh]: (a, b) => `highProduct(${a}, ${b})`,
  [Op.mulhsu]: (a, b) => `highProduct(${a}, ${unsigned(b)})`,
  [Op.mulhu]: (a, b) => `highProduct(${unsigned(a)}, ${unsigned(b)})`,
  [Op.div]: (a, b) => `${b} === 0 ? -1 : (${a} / ${b}) | 0`,
  [Op.divu]: (a, b) => `${b} === 0 ? -1 : (${unsigned(a)} / ${unsigned(b)}) | 0`,
  [Op.rem]: (a, b) => `${b} === 0 ? ${a} : (${a} % ${b}) | 0`,
  [Op.remu]: (a, b) => `${b} === 0 ? ${a} : (${unsigned(a)} % ${unsigned(b)}) | 0`,
};

/** For each instruction with an immediate, the one that takes a register in its place. */
const REGISTER_FORMS: Record<number, number | undefined> = {
  [Op.addi]: Op.add,
  [Op.slti]: Op.slt,
  [Op.sltiu]: Op.sltu,
  [Op.xori]: Op.xor,
  [Op.ori]: Op.or,
  [Op.andi]: Op.and,
  [Op.slli]: Op.sll,
  [Op.srli]: Op.srl,
  [Op.srai]: Op.sra,
};

const ACCESSES: Record<number, [method: string, bytes: number] | undefined> = {
  [Op.lb]: ["getInt8", 1],
  [Op.lh]: ["getInt16", 2],
  [Op.lw]: ["getInt32", 4],
  [Op.lbu]: ["getUint8", 1],
  [Op.lhu]: ["getUint16", 2],
  [Op.sb]: ["setInt8", 1],
  [Op.sh]: ["setInt16", 2],
  [Op.sw]: ["setInt32", 4],
};

function endsBlock(op: number): boolean {
  return op >= Op.jal && op <= Op.bgeu;
}

/** The blocks that have been executed and can be reached from `start`, nearest first, by their first pc. */
function blocksFrom(code: Code, start: number): Map<number, Instruction[]> {
  const found = new Map<number, Instruction>();
  const leaders = new Set([start]);
  for (let pc of leaders) {
    while (!found.has(pc) && found.size < MOST_INSTRUCTIONS && code.isDecoded(pc)) {
      const instruction = code.at(pc)!;
      const { op, rd, immediate, bytes } = instruction;
      if (op > Op.remu) break;
      found.set(pc, instruction);
      if (endsBlock(op)) {
        if (op !== Op.jalr) leaders.add((pc + immediate) | 0);
        // A call is expected to come back.
        if (op >= Op.beq || rd !== DISCARD) leaders.add((pc + bytes) | 0);
        break;
      }
      pc = (pc + bytes) | 0;
    }
  }
  const blocks = new Map<number, Instruction[]>();
  for (const leader of [...leaders].filter((pc) => found.has(pc)).sort((a, b) => a - b)) {
    const block: Instruction[] = [];
    for (let pc = leader; found.has(pc) && (pc === leader || !leaders.has(pc)); pc = (pc + block.at(-1)!.bytes) | 0) {
      block.push(found.get(pc)!);
      if (endsBlock(found.get(pc)!.op)) break;
    }
    blocks.set(leader, block);
  }
  return blocks;
}

/** Writes the JavaScript for some blocks. Only numbers from the decoder go into it. */
class Writer {
  /** For each way out: the pc there, and how many instructions had been paid for but not executed. */
  readonly stops: number[] = [0, 0];
  private readonly numbers: Map<number, number>;
  private readonly used = new Set<number>();
  private readonly written = new Set<number>();
  /** The only targets of an indirect jump for which the function is not left. */
  private readonly returnSites: number[] = [];

  constructor(private readonly blocks: Map<number, Instruction[]>) {
    this.numbers = new Map([...blocks.keys()].map((pc, number) => [pc, number]));
  }

  source(): string {
    const cases = [...this.blocks].map(([pc, block], number) => `case ${number}:\n${this.block(pc, block)}`);
    const returns = this.returnSites.map((pc) => `if (target === ${pc}) ${this.jump(pc)}`);
    return `return function translation(hart, { readable, writable, views }, block, left) {
      const { x } = hart;
      let stop = 0, target = 0, address = 0, slot = 0, r${DISCARD} = 0;
      ${[...this.used].map((register) => `let r${register} = x[${register}];`).join("")}
      run: for (;;) switch (block) {
        ${cases.join("\n")}
        default: ${returns.join("\n")}
          break run;
      }
      ${[...this.written].map((register) => `x[${register}] = r${register};`).join("")}
      hart.pc = stops[stop] | (stop === 0 ? target : 0);
      return left + stops[stop + 1];
    }`;
  }

  private block(start: number, block: Instruction[]): string {
    const lines = [`if (left < ${block.length}) ${this.stop(start, 0)}`, `left = (left - ${block.length}) | 0;`];
    let pc = start;
    for (const [index, instruction] of block.entries()) {
      lines.push(this.statement(instruction, pc, block.length - index));
      pc = (pc + instruction.bytes) | 0;
    }
    if (this.numbers.get(pc) !== this.numbers.get(start)! + 1) lines.push(this.jump(pc));
    return lines.join("\n");
  }

  private statement({ op, rd, rs1, rs2, immediate, bytes }: Instruction, pc: number, unexecuted: number): string {
    const [a, b, constant] = [this.register(rs1), this.register(rs2), `(${immediate})`];
    const assign = (value: string | number): string => {
      if (rd !== DISCARD) this.written.add(rd);
      return `${this.register(rd)} = (${value}) | 0;`;
    };
    const [condition, access] = [CONDITIONS[op], ACCESSES[op]];
    if (condition) return `if (${condition(a, b)}) ${this.jump((pc + immediate) | 0)}`;
    if (access) {
      const [table, view] = [op >= Op.sb ? "writable" : "readable", `views[slot].${access[0]}(address & 4095`];
      return `address = (${a} + ${constant}) | 0; slot = (address >>> 12) & ${SLOTS - 1};
        if (${table}[slot] !== (address + ${access[1] - 1}) >>> 12) ${this.stop(pc, unexecuted)}
        ${op >= Op.sb ? `${view}, ${b}, true);` : assign(`${view}, true)`)}`;
    }
    if (endsBlock(op) && rd !== DISCARD && this.numbers.has((pc + bytes) | 0)) this.returnSites.push((pc + bytes) | 0);
    if (op === Op.lui) return assign(immediate);
    if (op === Op.auipc) return assign((pc + immediate) | 0);
    if (op === Op.jal) return assign((pc + bytes) | 0) + this.jump((pc + immediate) | 0);
    if (op === Op.jalr)
      return `target = (${a} + ${constant}) & ~1; ${assign((pc + bytes) | 0)} block = ${this.blocks.size}; continue;`;
    const form = REGISTER_FORMS[op];
    return assign(form === undefined ? RESULTS[op]!(a, b) : RESULTS[form]!(a, constant));
  }

  private register(number: number): string {
    if (number !== 0 && number !== DISCARD) this.used.add(number);
    return number === 0 ? "0" : `r${number}`;
  }

  private jump(pc: number): string {
    return this.numbers.has(pc) ? `{ block = ${this.numbers.get(pc)}; continue; }` : this.stop(pc, 0);
  }

  /** It computes nothing, so taking it for the first time does not make V8 throw the optimised code away. */
  private stop(pc: number, unexecuted: number): string {
    return `{ stop = ${this.stops.push(pc, unexecuted) - 2}; break run; }`;
  }
}

/** Translates the code around `start` to one function. `starts` has the pc of each of its blocks. */
export function translate(code: Code, start: number): { starts: number[]; run: Translation } {
  const blocks = blocksFrom(code, start);
  const writer = new Writer(blocks);
  const run = new Function("stops", "highProduct", writer.source())(Int32Array.from(writer.stops), highProduct);
  return { starts: [...blocks.keys()], run };
}
