import { InputError, SimulationError } from "../../core/errors.ts";
import { matcher } from "../../core/glob.ts";
import type { Graph } from "../../core/graph.ts";
import type { Statistic } from "../../core/statistics.ts";
import type { ModelSummary, StatValue } from "../options.ts";
import type { Share } from "../share.ts";
import type { Team } from "../team.ts";
import { Total, valueOf } from "./totals.ts";

/** How many names' statistics travel to worker 0 at a time. */
const NAMES_PER_GATHER = 4096;

type Entry = [key: string, value: StatValue | Total];

function byKey(a: [string, unknown], b: [string, unknown]): number {
  return a[0] < b[0] ? -1 : a[0] > b[0] ? 1 : 0;
}

function addTo(totals: Map<string, Total>, key: string, statistic: Statistic): void {
  let total = totals.get(key);
  if (total === undefined) totals.set(key, (total = new Total()));
  total.add(statistic);
}

function mergeInto(totals: Map<string, Total>, key: string, total: Total): void {
  if (totals.has(key)) totals.get(key)!.merge(total);
  else totals.set(key, total);
}

/** Brings every worker's statistics to worker 0, in the order of their keys and a bounded number at a time. */
export class Collector {
  private readonly isKept: ((key: string) => boolean) | undefined;
  /** "COMPONENT." for each name that statistics go under, sorted, with its component or components. */
  private prefixes: [string, number | number[]][] | undefined = undefined;

  constructor(
    private readonly graph: Graph,
    private readonly share: Share,
    private readonly team: Team,
    globs: string | readonly string[] | undefined,
  ) {
    if (globs === undefined || globs.length === 0) return;
    this.isKept = matcher(globs);
    for (const glob of [globs].flat()) this.checkMatches(glob);
  }

  /** All workers call it; `emit` is called on worker 0. */
  async collect(emit: (key: string, value: StatValue) => void): Promise<void> {
    const prefixes = (this.prefixes ??= this.sortedPrefixes());
    let failure: unknown;
    for (let start = 0; start < prefixes.length; start += NAMES_PER_GATHER) {
      const own = prefixes
        .slice(start, start + NAMES_PER_GATHER)
        .flatMap(([prefix, ids]) => this.entriesOf(prefix, ids));
      const entries = (await this.team.gather(own)).flat();
      try {
        if (failure === undefined) this.emitAll(this.team.workers === 1 ? entries : entries.sort(byKey), emit);
      } catch (error) {
        // The other workers expect the remaining gathers.
        failure = error;
      }
    }
    if (failure !== undefined) throw failure;
  }

  /** All workers call it; worker 0 gets the answer. */
  async summarise(): Promise<ModelSummary[]> {
    const own = new Map<string, Map<string, Total>>();
    this.share.each((component, id) => {
      const { name, layout } = this.graph.kindOf(id);
      if (!own.has(name)) own.set(name, new Map());
      for (const [stat] of layout.stats)
        addTo(own.get(name)!, stat, (component.stats as Record<string, Statistic>)[stat]);
    });
    const gathered = await this.team.gather(own);
    if (this.team.worker !== 0) return [];

    const summaries = new Map<string, ModelSummary>();
    for (let id = 0; id < this.graph.componentCount; id++) {
      const { name, layout } = this.graph.kindOf(id);
      if (!summaries.has(name)) {
        const totals = new Map<string, Total>();
        for (const models of gathered)
          for (const [stat, total] of models.get(name) ?? []) mergeInto(totals, stat, total);
        const stats = layout.stats.map(([stat, { unit }]) => ({
          name: stat,
          unit,
          value: totals.get(stat)?.value() ?? 0,
        }));
        summaries.set(name, { model: name, example: this.graph.nameOf(id), components: 0, stats });
      }
      summaries.get(name)!.components++;
    }
    return [...summaries.values()];
  }

  private emitAll(entries: Entry[], emit: (key: string, value: StatValue) => void): void {
    for (let index = 0; index < entries.length;) {
      const [key, first] = entries[index++];
      while (entries[index]?.[0] === key) (first as Total).merge(entries[index++][1] as Total);
      if (first instanceof Total && first.isMixed) {
        throw new SimulationError(`${key} cannot be totalled: it is a distribution in only some of the copies.`);
      }
      const value = first instanceof Total ? first.value() : first;
      const figure = typeof value === "number" ? value : value.mean;
      if (!Number.isFinite(figure))
        throw new SimulationError(`the statistic ${key} is ${String(figure)}, not a finite number.`);
      emit(key, value);
    }
  }

  private entriesOf(prefix: string, ids: number | number[]): Entry[] {
    const entries: Entry[] = [];
    const totals = typeof ids === "number" ? undefined : new Map<string, Total>();
    for (const id of typeof ids === "number" ? [ids] : ids) {
      const stats = this.share.components[id]?.stats as Record<string, Statistic> | undefined;
      if (stats === undefined) continue;
      for (const [name] of this.graph.kindOf(id).layout.stats) {
        if (totals) addTo(totals, name, stats[name]);
        else if (this.isKept?.(prefix + name) ?? true) entries.push([prefix + name, valueOf(stats[name])]);
      }
    }
    if (totals === undefined) return entries;
    for (const [name, total] of totals) if (this.isKept?.(prefix + name) ?? true) entries.push([prefix + name, total]);
    return entries.sort(byKey);
  }

  private sortedPrefixes(): [string, number | number[]][] {
    const single: [string, number | number[]][] = [];
    const totalled = new Map<string, number[]>();
    for (let id = 0; id < this.graph.componentCount; id++) {
      if (this.graph.kindOf(id).layout.stats.length === 0) continue;
      const prefix = `${this.graph.statsNameOf(id)}.`;
      if (!prefix.includes("*")) single.push([prefix, id]);
      else if (totalled.has(prefix)) totalled.get(prefix)!.push(id);
      else totalled.set(prefix, [id]);
    }
    return single.concat([...totalled]).sort(byKey);
  }

  private checkMatches(glob: string): void {
    const matches = matcher(glob);
    let example = "";
    for (let id = 0; id < this.graph.componentCount; id++) {
      for (const [name] of this.graph.kindOf(id).layout.stats) {
        const key = `${this.graph.statsNameOf(id)}.${name}`;
        if (matches(key)) return;
        example ||= ` They have names like ${key}.`;
      }
    }
    throw new InputError(`--stats ${glob} matches no statistic.${example}`);
  }
}
