// How the targets that one fit stands in for may differ, and so where each one's addresses lie.
import { createHash } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { InputError } from "../../../core/errors.ts";
import type { Graph } from "../../../core/graph.ts";
import type { Kind } from "../../../core/kind.ts";
import { differenceOf, digestOf, type Source, sourceOfTarget } from "../../fit/source.ts";
import type { Target } from "../../targets/targets.ts";
import { align, sortOf } from "./demands.ts";
import { type Copies, grouped, quantileOf, type Stream, tallied } from "./fields.ts";
import type { Seen } from "./probe.ts";

const NUMBER = /0x[\da-f]+|\d+(?:\.\d+)?/gi;
/** A RiscvCore's parameters that say what one hart does for the others, and change none of its timed requests. */
const CHORES = /(^|\.)(load|workload)$/;
const MOST_SHIFTS = 4;
const BASE = /(^|\.)base$/;

function numbersIn(text = ""): number[] {
  return (text.match(NUMBER) ?? []).map(Number);
}

function without(source: Source, isLeftOut: (name: string) => boolean): Source {
  const kept = (values: Record<string, string>): Record<string, string> =>
    Object.fromEntries(Object.entries(values).filter(([name]) => !isLeftOut(name)));
  return { ...source, params: kept(source.params), given: kept(source.given) };
}

/** What the framework checks. Parameters are checked here, since some may differ from copy to copy. */
export function modelsOf(target: Target): Source {
  return without(sourceOfTarget(target), () => true);
}

/** A loader names a file as its `program`, and is no workload, so something else runs that. */
function isLoader({ model: { declaration }, params }: Kind): boolean {
  return declaration.params?.program?.takes === "path" && params.program !== undefined && !declaration.workload;
}

/** Hashes the programs of one graph, reading each file once. */
export class Programs {
  private readonly files = new Map<string, string>();
  readonly loaded: string[];

  constructor(private readonly graph: Graph) {
    const loaders = [...graph.kindsInUse().keys()].filter(isLoader);
    this.loaded = [...new Set(loaders.map(({ params }) => this.hashOf(params.program as string)))].sort();
  }

  ownOf({ members }: Target): string {
    return digestOf(members.map((id) => this.ofKind(this.graph.kindOf(id))));
  }

  /** Its files, and the code of policies that the user wrote, such as a pattern. */
  private ofKind({ model, params, given }: Kind): string[] {
    return Object.entries(model.declaration.params ?? {}).flatMap(([name, { takes }]) => {
      if (takes === "path" && params[name] !== undefined) return this.hashOf(params[name] as string);
      const parts = typeof given[name] === "object" ? Object.values(given[name] ?? {}) : [given[name]];
      return parts.flatMap((part) => (typeof part === "function" ? String(part).replace(/\s+/g, " ") : []));
    });
  }

  private hashOf(path: string): string {
    if (!this.files.has(path)) {
      const bytes = statSync(path, { throwIfNoEntry: false })?.isFile() ? readFileSync(path) : "";
      this.files.set(path, createHash("sha256").update(bytes).digest("hex").slice(0, 16));
    }
    return this.files.get(path)!;
  }
}

/** How far a copy is from the first, in units of the key. */
export function distanceOf({ key }: Copies, name: string, { params }: Source): number {
  if (key === undefined) return 0;
  return (numbersIn(key.param === undefined ? name : params[key.param])[key.at] ?? key.value) - key.value;
}

/** Says how a target differs from the first, beyond the ways in which copies were seen to. */
export function unlikeness(copies: Copies, target: Target, source: Source, programs: Programs): string | undefined {
  const { first, slopes } = copies;
  const distance = distanceOf(copies, target.name, source);
  const isExplained = (name: string): boolean => {
    if (CHORES.test(name)) return true;
    const [before, after = ""] = [first.params[name], source.params[name]];
    if (!Object.hasOwn(slopes, name) || before?.replace(NUMBER, "#") !== after.replace(NUMBER, "#")) return false;
    const found = numbersIn(after);
    return numbersIn(before).every((number, at) => Math.abs(number + slopes[name][at] * distance - found[at]) < 0.5);
  };
  const difference = differenceOf(without(first, isExplained), without(source, isExplained));
  if (difference !== undefined) return difference;
  const isLoadedAlike = programs.loaded.every((hash) => copies.programs.loaded.includes(hash));
  return programs.ownOf(target) === copies.programs.own && isLoadedAlike ? undefined : "its program has changed";
}

/** Learns from the first and the last of a run's targets which numbers tell copies apart. */
export function copiesOf(targets: readonly Target[]): Copies {
  const ends = [targets[0], targets.at(-1)!];
  const [first, last] = ends.map(sourceOfTarget);
  const programs = new Programs(targets[0].graph);
  const changesIn = (before: string, after: string): number[] =>
    numbersIn(before).map((number, at) => (numbersIn(after)[at] ?? number) - number);
  const varying = Object.keys(first.params)
    .filter((name) => changesIn(first.params[name], last.params[name]).some(Boolean))
    .sort((a, b) => Number(BASE.test(b)) - Number(BASE.test(a)));
  const bases = Object.keys(first.params).filter((name) => BASE.test(name) && /^\d+$/.test(first.params[name]));
  const copies: Copies = { first, programs: { own: programs.ownOf(targets[0]), loaded: programs.loaded }, slopes: {} };

  if (varying.length === 0 && bases.length === 1) {
    copies.key = { param: bases[0], at: 0, value: Number(first.params[bases[0]]) };
    copies.slopes[bases[0]] = [1];
    return copies;
  }
  const param = varying.at(0);
  const [before, after] =
    param === undefined ? ends.map(({ name }) => name) : [first.params[param], last.params[param]];
  const at = changesIn(before, after).findLastIndex(Boolean);
  if (at < 0) return copies;
  copies.key = { param, at, value: numbersIn(before)[at] };
  const distance = changesIn(before, after)[at];
  for (const name of varying)
    copies.slopes[name] = changesIn(first.params[name], last.params[name]).map((change) => change / distance);
  return copies;
}

export function mustBeAlike(copies: Copies, targets: readonly Target[], run: string): void {
  const programs = new Programs(targets[0].graph);
  for (const target of targets) {
    const difference = unlikeness(copies, target, sourceOfTarget(target), programs);
    if (difference === undefined) continue;
    throw new InputError(
      `${target.name} (${run}) is unlike it: ${difference}. A fit is of one program with one set of parameters, ` +
        "apart from numbers that rise evenly from copy to copy, so calibrate each by itself.",
    );
  }
}

/** Whether two runs made the same requests, apart from where a few regions lie. */
export function areInStep(first: readonly Seen[], other: readonly Seen[]): boolean {
  const shifts = align(first, other).map((index, at) =>
    index === undefined ? NaN : other[index].address - first[at].address,
  );
  const common = tallied(shifts).slice(0, MOST_SHIFTS);
  return common.reduce((sum, [, count]) => sum + count, 0) >= 0.8 * first.length;
}

/** Tells how far a region of the `first` target's requests lies from the same region of `other`'s. */
export function shiftsBetween(
  first: readonly Seen[],
  other: readonly Seen[],
): (region: Pick<Stream, "port" | "op" | "bytes" | "from" | "span">) => number {
  const [ours, theirs] = [first, other].map((requests) => {
    const sorts = grouped(requests, sortOf).map((indices) => indices.map((index) => requests[index]));
    return new Map(sorts.map((like) => [sortOf(like[0]), like.map(({ address }) => address)]));
  });
  return (region) => {
    const [own = [], like = []] = [ours.get(sortOf(region)), theirs.get(sortOf(region))];
    const isInside = (address: number): boolean => address >= region.from && address < region.from + region.span;
    const shiftsOf = (a: number[], b: number[]): number[] =>
      a.flatMap((address, at) => (isInside(address) ? b[Math.floor((at * b.length) / a.length)] - address : []));
    const inTime = shiftsOf(own, like);
    if (like.length === 0 || inTime.length === 0) return 0;
    const [[commonest, count]] = tallied(inTime);
    if (2 * count > inTime.length) return commonest;
    // The two drew other addresses, so their regions are compared, and the shift is the roundest that noise allows.
    const [a, b] = [own, like].map((addresses) => addresses.toSorted((x, y) => x - y));
    const shift = quantileOf(shiftsOf(a, b), 0.5);
    const noise = (2 * (a.at(-1)! - a[0])) / Math.sqrt(a.length) + region.bytes;
    for (let unit = 2 ** 52; unit > 1; unit /= 2)
      if (Math.abs(Math.round(shift / unit) * unit - shift) <= noise) return Math.round(shift / unit) * unit + 0;
    return shift;
  };
}
