// Tells a design's top from its parts and its testbenches, by the text alone.
import { basename, dirname } from "node:path";
import { entitiesIn, entitiesUsedIn } from "../../bridge/verilator/inputs/vhdl.ts";
import { InputError } from "../../core/errors.ts";
import { readText } from "../../core/files.ts";

/** A module, interface or package, or a VHDL entity as a module. */
export interface Unit {
  kind: string;
  name: string;
  file: string;
  hasPorts: boolean;
  /** It has no output, and ends the simulation itself. */
  isSelfChecking: boolean;
  /** The names in it that may be those of other units. */
  uses: ReadonlySet<string>;
}

const UNIT_MARK =
  /\bend(?:module|interface|package|primitive)\b|\b(?:macro)?(module|interface|package|primitive)\s+(?:(?:automatic|static)\s+)?(?!class\s)([A-Za-z_][\w$]*)/g;
/** A name where a unit's may stand: before parameters, a member, or an instance's name. */
const USE = /(?<![\w$.`])[A-Za-z_][\w$]*(?=\s*(?:#|::|\.)|\s+[A-Za-z_\\`])/g;

const BENCH_NAME = /(^|_)(tb|test|testbench|bench|harness)\d*(_|$)|[a-z](Tb|TB|Test[bB]ench|Harness)$|^(tb|Test)[A-Z]/;
const BENCH_FOLDER = /^(tb|tests?|testbench(es)?|bench|sim|dv|verif(ication)?|formal)$/i;
const LISTED_NAMES = 16;

export const usesIn = (code: string): Set<string> => new Set(code.match(USE));

function hasPorts(code: string): boolean {
  let end = /^\w+\s+(?:(?:automatic|static)\s+)?[\w$]+\s*(?:import\b[^;]*;\s*)*/.exec(code)![0].length;
  // Past the parameters, whose brackets may nest.
  for (let depth = 0, isInside = code[end] === "#"; isInside && end < code.length; end++) {
    if (code[end] === "(") depth++;
    else if (code[end] === ")") isInside = --depth > 0;
  }
  return !/^\s*(\(\s*\)\s*)?;/.test(code.slice(end));
}

export function unitsIn(file: string, whole: string): Unit[] {
  const units: Unit[] = [];
  let open: RegExpExecArray | undefined;
  for (const mark of whole.matchAll(UNIT_MARK)) {
    // Inside a unit, `interface` starts a port or a variable.
    if (mark[1] !== undefined) open ??= mark;
    else if (open !== undefined) {
      const code = whole.slice(open.index, mark.index);
      const isSelfChecking =
        /\$(finish|stop)\b/.test(code) && !/\b(output|inout)\b/.test(code.split(/\b(task|function)\b/)[0]);
      units.push({ kind: open[1], name: open[2], file, hasPorts: hasPorts(code), isSelfChecking, uses: usesIn(code) });
      open = undefined;
    }
  }
  return units;
}

export function entitiesAt(file: string): Unit[] {
  const text = readText(file);
  const entities = entitiesIn(text);
  // An entity's architecture comes after it.
  const starts = entities.map(({ name }) => text.search(new RegExp(`\\bentity\\s+${name}\\s+is\\b`, "i")));
  return entities.map(({ name, header }, index) => ({
    ...{ kind: "module", name: name.toLowerCase(), file, hasPorts: /\bport\b/i.test(header), isSelfChecking: false },
    uses: new Set(entitiesUsedIn(text.slice(Math.max(0, starts[index]), starts[index + 1]))),
  }));
}

/**
 * The module that no other uses, or `named` if a list has named one. A testbench counts neither as one nor as a user: that
 * is a module without ports, or one that wraps another and is named, placed or written like a testbench.
 */
export function topOf(units: readonly Unit[], named?: string): string {
  const modules = units.filter(({ kind, hasPorts }) => kind === "module" && hasPorts);
  const isApart = ({ file }: Unit): boolean => BENCH_FOLDER.test(basename(dirname(file)));
  const isBench = (unit: Unit): boolean => {
    const inner = modules.filter((other) => other.name !== unit.name && unit.uses.has(other.name));
    return (
      (BENCH_NAME.test(unit.name) || unit.isSelfChecking
        ? inner
        : isApart(unit)
          ? inner.filter((other) => !isApart(other))
          : []
      ).length > 0
    );
  };
  const topsAmong = (candidates: readonly Unit[]): Unit[] => {
    const used = new Set(candidates.flatMap(({ name, uses }) => [...uses].filter((other) => other !== name)));
    return candidates.filter(({ name }) => !used.has(name));
  };
  // A module that a design uses is no testbench, whatever its name.
  let rest = modules;
  for (let benches; (benches = topsAmong(rest).filter(isBench)).length > 0;)
    rest = rest.filter((unit) => !benches.includes(unit));

  const listed = units.find(({ name }) => name === named);
  if (named !== undefined && (listed === undefined || rest.includes(listed))) return named;
  const narrowings = [
    (unit: Unit): boolean => listed?.uses.has(unit.name) ?? true,
    (unit: Unit): boolean => !isApart(unit),
    (unit: Unit): boolean => !BENCH_NAME.test(unit.name),
  ];
  const likely = narrowings.reduce((left, holds) => (left.some(holds) ? left.filter(holds) : left), topsAmong(rest));
  const tops = [...new Set(likely.map(({ name }) => name))];
  if (tops.length === 1) return tops[0];
  if (tops.length === 0) throw new InputError("no module with ports looks like the top one. Name it with --top.");
  const shown = tops.slice(0, LISTED_NAMES).join(", ") + (tops.length > LISTED_NAMES ? ", …" : "");
  throw new InputError(`the top module could be any of ${shown}. Say which: bifocal init --top ${tops[0]}`);
}
