// Builds a fit of each kind that suits a target, challenges them all, and keeps one.
import { InputError, SimulationError, type System } from "../../core/index.ts";
import { Challenge, type Standing } from "../challenge/challenge.ts";
import { Search } from "../challenge/search.ts";
import { isWithin, sizeOf, worstOf } from "../fit/accuracy.ts";
import { type Errors, type Fit, FORMAT } from "../fit/format.ts";
import { fromRuns, type Run } from "../observe/runs.ts";
import type { WorkloadOptions } from "../observe/workloads.ts";
import type { Calibration, Learnt, Surrogate } from "../surrogate.ts";
import { survey } from "./survey.ts";
import { hostSecondsOf } from "./timing.ts";

/** One kind that a calibration tried. */
export interface Candidate {
  kind: string;
  /** Its worst errors, and the detailed runs' host time over its own, for the whole system. Both are absent if it failed. */
  worst?: Errors;
  speedUp?: number;
  /** Why there is no fit of this kind. */
  cause?: string;
  isKept: boolean;
}

interface Entry {
  kind: Surrogate;
  learnt: Learnt<object>;
  standing: Standing;
  speedUp: number;
  hasClimbed: boolean;
}

/** Speeds this close are a tie, which the smaller error wins: host times vary by as much. */
const TIE = 1.25;
/** No later kind is built once one within the tolerance is this fast, as the last of them take longest to try. */
const FAST_ENOUGH = 20;
/** A fit is worse than a constant latency if its error is larger by more than rounding. */
const MARGIN = 0.001;

export class Contest {
  private readonly entries: Entry[] = [];
  private readonly failures = new Map<Surrogate, Error>();
  private readonly challenge: Challenge;
  private readonly tolerance: number;
  /** By the addresses at which they make up traffic. */
  private readonly searches = new Map<string, Search | undefined>();

  constructor(
    private readonly system: System,
    private readonly runs: readonly Run[],
    private readonly kinds: readonly Surrogate[],
    private readonly calibration: Calibration,
    private readonly options: WorkloadOptions & { target: string; kind?: string; model?: string },
  ) {
    this.challenge = new Challenge(system, runs, calibration, options, kinds[0].meter);
    this.tolerance = calibration.options.tolerance;
  }

  async decide(): Promise<{ fit: Fit; candidates: Candidate[] }> {
    for (const kind of this.kinds) {
      const cause = this.whyEnough();
      if (cause !== undefined) this.failures.set(kind, new InputError(cause));
      else await this.add(kind).catch((error: unknown) => this.noteFailure(kind, error));
    }
    if (this.entries.length === 0) throw this.refusal();

    const { entry, worstBaseline } = await this.choose();
    const { fit, worst, ownRuns, outcomes, hardestFirst } = entry.standing;
    const hardest = sizeOf(worst) > 0 ? hardestFirst[0].on.name : undefined;
    const { tolerance } = this;
    const validated = { workloads: outcomes.length, worst, worstBaseline, ownRuns, hardest, tolerance };
    return { fit: { ...fit, validated: JSON.parse(JSON.stringify(validated)) }, candidates: this.listed(entry) };
  }

  private async add(kind: Surrogate): Promise<void> {
    const { calibration, runs } = this;
    const { source, hashes } = survey(kind, runs);
    calibration.step(`Fitting a ${kind.name} surrogate`);
    const learnt = await kind.calibrate(calibration);
    const fit: Fit = {
      format: FORMAT,
      kind: kind.name,
      findings: learnt.findings ?? [],
      source,
      workloads: runs.map(({ name, set }, index) => ({
        name,
        hash: hashes[index],
        requests: learnt.requests[index] ?? 0,
        settings: this.system.settings(set),
      })),
      validated: { workloads: 0, worst: worstOf([]), worstBaseline: worstOf([]) },
      // As a reader will get them, so that the error is that of the file.
      ...kind.parse(JSON.parse(JSON.stringify(learnt.fields)) as Record<string, unknown>, calibration.out),
    };
    this.entries.push(await this.challenged(kind, learnt, fit));
  }

  private async challenged(kind: Surrogate, learnt: Learnt<object>, fit: Fit): Promise<Entry> {
    const { challenge, calibration } = this;
    calibration.step(`Searching for workloads on which the ${kind.name} surrogate is wrong`);
    const standing = await challenge.enter(fit, learnt.trials ?? []);
    const search = await this.searchFor(learnt);
    if (search) await challenge.search(standing, search);
    const entry = { kind, learnt, standing, speedUp: 1, hasClimbed: false };
    await this.time([...this.entries, entry]);
    if (this.passes(entry)) await this.climb(entry);
    return entry;
  }

  private async searchFor({ space, ...own }: Learnt<object>): Promise<Search | undefined> {
    const { vary, draws } = [own, ...this.entries.map(({ learnt }) => learnt)].find((each) => each.vary) ?? own;
    const key = vary || !space ? "" : `${space.start} ${space.end}`;
    if (!this.searches.has(key)) this.searches.set(key, await Search.of(this.calibration, { vary, draws, space }));
    return this.searches.get(key);
  }

  private async climb(entry: Entry): Promise<void> {
    if (!entry.hasClimbed) await this.challenge.climb(entry.standing);
    entry.hasClimbed = true;
  }

  private async time(entries: readonly Entry[]): Promise<void> {
    const sides = [{ hostSeconds: this.challenge.hostSeconds }, ...entries.map(({ standing }) => standing)];
    const [detailed, ...own] = await hostSecondsOf(this.system, this.runs, this.options, sides);
    entries.forEach((entry, index) => (entry.speedUp = detailed / own[index]));
  }

  /** Why no further kind is worth the time that it takes to try, if none is. */
  private whyEnough(): string | undefined {
    const leader = this.entries.find((entry) => this.passes(entry) && entry.speedUp >= FAST_ENOUGH);
    if (leader) return `not tried, as ${leader.kind.name} is fast and accurate.`;
    const scaling = this.entries.find(({ kind }) => kind.isForScale);
    return scaling && `not tried, as only ${scaling.kind.name} is made for large systems. Ask for it with --kind.`;
  }

  private passes({ standing }: Entry): boolean {
    return isWithin(standing.worst, this.tolerance);
  }

  /** Those within the tolerance by their speed, then the others by their error. */
  private ranked(): Entry[] {
    const left = this.entries.toSorted((a, b) => sizeOf(a.standing.worst) - sizeOf(b.standing.worst));
    const ranked: Entry[] = [];
    while (left.length > 0) {
      const fastest = Math.max(...left.filter((entry) => this.passes(entry)).map(({ speedUp }) => speedUp));
      const at = left.findIndex((entry) => this.passes(entry) && entry.speedUp * TIE >= fastest);
      ranked.push(...left.splice(Math.max(0, at), 1));
    }
    return ranked;
  }

  /** The best that is no worse than a constant latency, and otherwise that constant. A kind that was asked for is kept. */
  private async choose(): Promise<{ entry: Entry; worstBaseline: Errors }> {
    const hasBaseline = ({ kind, standing }: Entry): boolean => !kind.lacksBaseline?.(standing.fit);
    const first = this.entries.find(hasBaseline);
    const isAskedFor = (this.options.kind ?? this.options.model) !== undefined;
    for (const entry of this.ranked()) {
      await this.climb(entry);
      const { standing } = entry;
      if (first === undefined) return { entry, worstBaseline: standing.worst };
      const worstBaseline = await this.challenge.baseline((hasBaseline(entry) ? entry : first).standing.fit, standing);
      if (isAskedFor || sizeOf(standing.worst) <= sizeOf(worstBaseline) + MARGIN) return { entry, worstBaseline };
    }
    const { kind, learnt, standing } = first!;
    const findings = ["No surrogate did better than a constant latency, so the fit is that constant."];
    const entry = await this.challenged(kind, learnt, { ...standing.fit, findings, isConstant: true });
    await this.climb(entry);
    return { entry, worstBaseline: entry.standing.worst };
  }

  private listed(kept: Entry): Candidate[] {
    const shown = (entry: Entry, kind = entry.kind.name): Candidate => {
      return { kind, worst: entry.standing.worst, speedUp: entry.speedUp, isKept: entry === kept };
    };
    const tried = this.kinds.map((kind) => {
      const entry = this.entries.find((each) => each.kind === kind);
      return entry ? shown(entry) : { kind: kind.name, cause: causeOf(this.failures.get(kind)!), isKept: false };
    });
    return this.entries.includes(kept) ? tried : [...tried, shown(kept, "constant latency")];
  }

  /** A failure of the user's own run ends the calibration, and any other only rules its kind out. */
  private noteFailure(kind: Surrogate, error: unknown): void {
    this.options.signal?.throwIfAborted();
    if (!(error instanceof InputError || error instanceof SimulationError) || fromRuns.has(error)) throw error;
    this.failures.set(kind, error);
  }

  private refusal(): Error {
    const failures = [...this.failures];
    const [[, first]] = failures;
    const causes = failures.map(([{ name }, error]) => `\n  as a ${name} surrogate: ${causeOf(error)}`);
    const isOneCause = failures.every(([, error]) => causeOf(error) === causeOf(first));
    first.message = `cannot calibrate ${this.calibration.target.name}:${isOneCause ? ` ${causeOf(first)}` : causes.join("")}`;
    return first;
  }
}

function causeOf(error: Error): string {
  const cause = error.message.replace(/^(probe|target)( at \S+)?: /, "");
  return error instanceof SimulationError ? `a trial run failed: ${cause}` : cause;
}
