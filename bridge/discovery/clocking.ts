import { InputError, unknownName } from "../../core/errors.ts";
import type { TopPort } from "../verilator/netlist.ts";
import { wordsOf } from "./names.ts";

export interface ClockingOptions {
  /** The clock inputs, where their names do not give them away. */
  clocks?: readonly string[];
  /** The reset inputs, each with its active level. */
  resets?: Readonly<Record<string, "high" | "low">>;
}

export interface FoundClock {
  name: string;
  port: number;
}

export interface FoundReset extends FoundClock {
  activeLow: boolean;
}

const CLOCK_WORD = /^([a-z]*(clk|clock)\d*|clk[a-z]|ck)$/;
const RESET_WORD = /^(?!.*(burst|first|worst))(?<before>[a-z]*?)(rst|reset)(?<after>n|b|ni)?\d*$/;
/** A probe moves these as it likes, so they are signals. */
const JTAG_WORD = /^(jtag)?tck$/;
const ACTIVE_LOW_WORD = /^(n|ni|an|na|b|bar|l|low|x)$/;
/** Words that make a pin about a clock or a reset, and not one itself. */
const CONTROL_WORD = /^(en|ena|enable|ce|gate|sel|div|req|ack|done|ok|locked|valid|ready|stop|mode)$/;

/** `sysClk` and `SYS_CLK_I` are both sys, clk. */
function lowerWords(name: string): string[] {
  return wordsOf(name.replace(/([a-z])([A-Z])/g, "$1_$2")).map((word) => word.toLowerCase());
}

const isOneBitInput = ({ direction, width }: TopPort): boolean => direction === "input" && width === 1;

function isNamed(port: TopPort, pattern: RegExp): boolean {
  const words = lowerWords(port.name);
  const isControl = words.some((word) => CONTROL_WORD.test(word));
  return isOneBitInput(port) && words.some((word) => pattern.test(word)) && !isControl;
}

function isNamedActiveLow(name: string): boolean {
  const words = lowerWords(name);
  const index = words.findIndex((word) => RESET_WORD.test(word));
  const { before, after } = RESET_WORD.exec(words[index])!.groups!;
  const isMarkedLater = words.slice(index + 1).some((word) => ACTIVE_LOW_WORD.test(word));
  return /^n[a-z]?$/.test(before) || after !== undefined || words[index - 1] === "n" || isMarkedLater;
}

const likelyLevel = ({ name, edges }: TopPort): string =>
  isNamedActiveLow(name) || edges.join() === "neg" ? "low" : "high";

function named(ports: readonly TopPort[], name: string): FoundClock {
  const port = ports.findIndex((candidate) => candidate.name === name && isOneBitInput(candidate));
  if (port >= 0) return { name, port };
  const known = ports.filter(isOneBitInput).map((candidate) => candidate.name);
  throw unknownName("one-bit input", name, known);
}

export interface Clocking {
  clocks: FoundClock[];
  resets: FoundReset[];
  doubts: string[];
}

/** Finds clocks and resets by their names, and checks them against the edges that the design waits for. */
export function findClocking(all: readonly TopPort[], options: ClockingOptions, claimed = new Set<number>()): Clocking {
  // A port that is tied, or said to be a signal, is neither.
  const ports = all.map((port, index) => (claimed.has(index) ? { ...port, width: 0 } : port));
  const doubts: string[] = [];
  const given = (port: TopPort): boolean => options.clocks?.includes(port.name) ?? false;
  const found = ports.filter((port) => isNamed(port, RESET_WORD) && !given(port));
  const levelOf = (port: TopPort): string => {
    const { name, edges, clearsWhen } = port;
    const [level, other] = likelyLevel(port) === "low" ? ["low", "high"] : ["high", "low"];
    const mend = found.map((each) => `${each.name}: "${each === port ? other : likelyLevel(each)}"`).join(", ");
    const use = edges.length > 0 ? "acts on its rising edge" : `clears registers while it is ${other}`;
    if (edges.length > 0 ? level === "low" && edges.join() === "pos" : clearsWhen === other)
      doubts.push(`${name} is named as active ${level}, but ${use}. Say which: resets: { ${mend} }.`);
    return level;
  };
  const levels = options.resets ? Object.entries(options.resets) : found.map((port) => [port.name, levelOf(port)]);
  const resets = levels.map(([name, level]) => {
    if (level !== "high" && level !== "low") throw new InputError(`the reset ${name} must be "high" or "low".`);
    return { ...named(ports, name), activeLow: level === "low" };
  });

  const others = ports.filter((port) => !resets.some(({ name }) => name === port.name));
  const names = options.clocks ?? others.filter((port) => isNamed(port, CLOCK_WORD)).map(({ name }) => name);
  const unexplained = others.filter(
    (port) => isOneBitInput(port) && port.edges.length && !names.includes(port.name) && !isNamed(port, JTAG_WORD),
  );
  for (const { name } of options.clocks ? [] : unexplained) {
    doubts.push(
      `the design waits for an edge of ${name}, which is not named as a clock or a reset. ` +
        `List the clocks, as in clocks: ${JSON.stringify([...names, name])}, and any such reset in resets: { ${name}: "high" }. ` +
        `If it is neither, say signals: ["${name}"].`,
    );
  }
  return { clocks: names.map((name) => named(ports, name)), resets, doubts };
}

/** What the AMBA specifications call a bus's clock. */
const USUAL_CLOCKS: Record<string, string> = { axi4: "aclk", "axi4-lite": "aclk", "axi-stream": "aclk", apb: "pclk" };

/** The index of the clock whose name has the most words in common with a bus's, if one stands out. */
export function clockOf(bus: string, kind: string, clocks: readonly FoundClock[]): number | undefined {
  const words = lowerWords(bus);
  const scores = clocks.map(({ name }) => {
    const all = lowerWords(name);
    const place = all.findLastIndex((word) => CLOCK_WORD.test(word));
    const own = all.filter((_, index) => index !== place);
    if (!own.every((word) => words.includes(word))) return -1;
    return own.length + (all[place] === USUAL_CLOCKS[kind] && kind in USUAL_CLOCKS ? 0.5 : 0);
  });
  const best = Math.max(...scores);
  if (clocks.length === 1) return 0;
  // A bare `aclk` may be just the first of several AXI clocks.
  const isBare = best < 1 && clocks.filter(({ name }) => lowerWords(name).includes(USUAL_CLOCKS[kind])).length !== 1;
  return best > 0 && !isBare && scores.indexOf(best) === scores.lastIndexOf(best) ? scores.indexOf(best) : undefined;
}
