// Cuts from Verilator's C++ whatever the outputs that are kept do not depend on.
import { Demand } from "./demand.ts";
import { Program } from "./program.ts";
import { rewrite, sizesOf } from "./rewrite.ts";

/** Raise this when the cut gives something else for the same code. */
export const CUT_VERSION = 5;

export interface Goal {
  /** The bits to keep of each of the top module's outputs, by its name in C++. */
  outputs: ReadonlyMap<string, bigint>;
  /** The inputs to report on. */
  inputs: readonly string[];
  /** Public variables to report on, by their instances and name, and whether each must stay whole. */
  variables: readonly { path: readonly string[]; isKept: boolean }[];
  /** The design has C++ of its own, which may look up any public variable, or call any public function. */
  keepsPublic: boolean;
}

/** How much of a variable a slice has. */
export type Remains = "all" | "some" | "none";

export interface Cut {
  files: Map<string, string>;
  /** The bits that it reads of each input. */
  inputs: bigint[];
  variables: Remains[];
  /** The share of the operations that is left. */
  kept: number;
  /** The design has `$display`, `$stop` or assertions. */
  hadReports: boolean;
  /** How many functions were kept whole, because their flow was not understood. */
  wholeFunctions: number;
}

/** The members that may be a public variable: those that the table of such variables gives its name. */
function membersAt(program: Program, path: readonly string[]): string[] {
  const plain = (name: string): string =>
    name.replace(/__0([\dA-F]{2})/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
  const spelt = (name: string): string =>
    plain(
      name
        .replace(/__PVT__/g, "")
        .replace(/__DOT__/g, ".")
        .replace(/__BRA__/g, "[")
        .replace(/__KET__/g, "]"),
    );
  const all = program.publicNames.get(path.at(-1)!) ?? [];
  const inlined = all.filter((name) => spelt(name).endsWith(`.${path.join(".")}`));
  return inlined.length > 0 ? inlined : all;
}

export function cut(generated: ReadonlyMap<string, string>, goal: Goal): Cut {
  const program = new Program(generated);
  const demand = new Demand(program, goal.keepsPublic);
  const variables = goal.variables.map(({ path }) => membersAt(program, path));
  for (const [name, mask] of goal.outputs) {
    const storage = program.member("TOP", name);
    if (storage) demand.demandBits(storage, 0, mask);
  }
  const whole = variables.filter((_, index) => goal.variables[index].isKept).flat();
  for (const name of [...whole, ...(goal.keepsPublic ? program.registered : [])]) program.mentioned.add(name);
  for (const name of program.mentioned) demand.demandNamed(name);
  demand.settle();

  const { files, unused } = rewrite(program, demand);
  const bitsRead = (name: string): bigint => {
    const storage = program.member("TOP", name);
    if (storage === undefined) return -1n;
    let mask = 0n;
    for (let word = 0; word < storage.words; word++) mask |= storage.demandOn(0, word) << BigInt(32 * word);
    return mask;
  };
  const remainsOf = (names: string[]): Remains => {
    if (names.length > 0 && names.every((name) => unused.has(name))) return "none";
    const isWhole = (name: string): boolean =>
      program.mentioned.has(name) || Boolean(program.members.get(name)?.every((storage) => storage.isWhole));
    return names.length > 0 && names.every(isWhole) ? "all" : "some";
  };
  const { all, kept } = sizesOf(program);
  const bodies = [...program.routines.values()].flat().map(({ body }) => body);
  return {
    files,
    inputs: goal.inputs.map(bitsRead),
    variables: variables.map(remainsOf),
    kept: all === 0 ? 1 : kept / all,
    hadReports: [...program.files.values()].some((text) => /\bVL_(?:F?WRITEF|STOP_MT)/.test(text)),
    wholeFunctions: bodies.filter((body) => body.effects.isRoot).length,
  };
}
