// The audit of one swap: a few surrogates are recorded during the run, and shadowed in detail after it.
import { Distribution, InputError, SimulationError } from "../../core/index.ts";
import type { Audit, Review, ReviewContext, Tap } from "../../runtime/options.ts";
import { errorsOf, isWithin, percent, worstOf } from "../fit/accuracy.ts";
import { Recorder, type Recording } from "../observe/recording.ts";
import { Specimen } from "../replay/specimen.ts";
import { unplayable } from "../replay/stage.ts";
import type { Target } from "../targets/targets.ts";
import type { Shadowed } from "./shadow.ts";

/** A swap of this many targets has one shadowed, unless the run says otherwise. */
export const AUDITED_FROM = 16;
/** So many more targets are recorded, in case some get no traffic. */
const SPARES = 2;
/**
 * An audit that was not asked for may take this share of the run's host time. Among few targets a shadow is a larger part
 * of the work, so with `AUDITED_FROM` of them it may take the multiple, or the seconds, that follow.
 */
const [SHARE, SMALL_MULTIPLE, SMALL_SECONDS] = [0.08, 4, 5];

/** What one worker recorded, by the targets' places among those of the swap. */
export type Recorded = [index: number, recording: Recording][];

/** `count` of the numbers below `all`, evenly spread, then the spares. */
function spread(count: number, all: number): number[] {
  const evenly = (some: number): number[] =>
    Array.from({ length: some }, (_, at) => Math.floor(((at + 0.5) * all) / some));
  return [...new Set([...evenly(count), 0, all - 1])].slice(0, count + SPARES);
}

/** A surrogate's ports may lie on several workers. */
function joined(parts: readonly Recording[]): Recording {
  const endTime = Math.min(...parts.map((part) => part.endTime));
  const crossings = parts.flatMap((part) => part.crossings).filter(({ time }) => time <= endTime);
  crossings.sort((a, b) => a.time - b.time);
  return { crossings, loads: parts.flatMap(({ loads }) => loads), endTime, isCut: parts.some(({ isCut }) => isCut) };
}

export class Auditor {
  private readonly watched = new Map<number, { specimen: Specimen; recorder: Recorder }>();
  private readonly count: number;
  private readonly targets: number;
  /** Why there will be no audit. */
  private cause: string | undefined = undefined;

  /** `asked` is the value of `--audit`. */
  constructor(
    private readonly swap: string,
    targets: readonly Target[],
    private readonly asked: number | undefined,
    private readonly tolerance: number,
    isMidRun: boolean,
  ) {
    this.targets = targets.length;
    this.count = Math.min(asked ?? Number(targets.length >= AUDITED_FROM), targets.length);
    if (asked === 0) this.cause = "--audit is 0";
    else if (isMidRun) this.cause = "it holds for only part of the run; measure its error with bifocal validate";
    else if (this.count === 0) this.cause = `it has fewer than ${AUDITED_FROM} targets; ask for one with --audit 1`;
    for (const index of this.cause === undefined ? spread(this.count, targets.length) : []) {
      const specimen = new Specimen(targets[index]);
      const cause = unplayable(specimen);
      if (cause === undefined) this.watched.set(index, { specimen, recorder: new Recorder(specimen.ports) });
      else this.cause = `${specimen.name} ${cause}, which cannot be replayed`;
    }
  }

  /** The tap for a port of the `index`th target's surrogate, if that is recorded. */
  tapAt(index: number, port: number): Tap | undefined {
    return this.watched.get(index)?.recorder.tapAt(port);
  }

  collect(): Recorded {
    return [...this.watched].map(([index, { recorder }]) => [index, recorder.finish()]);
  }

  async review(collected: readonly Recorded[], context: ReviewContext): Promise<Review> {
    const outcome = this.cause ?? context.incomplete ?? (await this.audit(collected.flat(), context));
    if (typeof outcome === "string") return { unaudited: [`${this.swap}: ${outcome}`] };
    const { meanLatency, p99Latency, runTime, passed } = outcome;
    const warning =
      `the audit found ${this.swap} off by ${percent(meanLatency)} on mean latency, ${percent(p99Latency)} on p99 and ` +
      `${percent(runTime)} on run time. Calibrate on a run like this one, or keep these components detailed.`;
    return { audit: [outcome], warnings: passed ? [] : [warning] };
  }

  private async audit(parts: Recorded, { endTime, seed, hostSeconds, signal }: ReviewContext): Promise<Audit | string> {
    const { shadow } = await import("./shadow.ts");
    const small = (Math.max(SMALL_MULTIPLE * hostSeconds, SMALL_SECONDS) * AUDITED_FROM) / this.targets;
    const allowed = this.asked === undefined ? Math.max(SHARE * hostSeconds, small) : Infinity;
    const all: (Shadowed & { name: string; covered: number })[] = [];
    for (const [index, { specimen }] of this.watched) {
      const own = parts.flatMap(([place, part]) => (place === index ? part : []));
      const recording = joined([...own, { crossings: [], loads: [], endTime, isCut: false }]);
      if (all.length === this.count || recording.crossings.length === 0) continue;
      try {
        const shadowed = await shadow(specimen, recording, { seed, hostSeconds: allowed, signal });
        const last = recording.isCut ? endTime : (recording.crossings.findLast((each) => !each.isInward)?.time ?? 0);
        all.push({ ...shadowed, name: specimen.name, covered: Math.min(1, shadowed.times[0] / last) });
      } catch (error) {
        if (!(error instanceof InputError || error instanceof SimulationError)) throw error;
        return `the shadow of ${specimen.name} could not run: ${error.message.split("\n")[0].replace(/\.$/, "")}`;
      }
    }
    if (all.length === 0) return "no request reached the targets that it watched; watch more with --audit N";
    const measured = all.filter(({ latencies }) => latencies[1].count > 0);
    if (measured.length > 0) return this.auditOf(measured);
    return `the shadow of ${all[0].name} answered nothing${this.asked ? "" : " in the time allowed; give it longer with --audit 1"}`;
  }

  private auditOf(all: readonly (Shadowed & { name: string; covered: number })[]): Audit {
    const [surrogate, detailed] = [0, 1].map((side) => {
      const pooled = new Distribution();
      for (const { latencies } of all) pooled.merge(latencies[side]);
      return { meanLatency: pooled.mean, p99Latency: pooled.quantile(0.99), throughput: 0 };
    });
    const error = worstOf(
      all.map(({ times }) => errorsOf({ ...surrogate, runTime: times[0] }, { ...detailed, runTime: times[1] })),
    );
    const { meanLatency, p99Latency, runTime } = error;
    return {
      swap: this.swap,
      meanLatency,
      p99Latency,
      runTime,
      passed: isWithin(error, this.tolerance),
      shadowed: all.map(({ name }) => name),
      targets: this.targets,
      covered: Math.round(1000 * Math.min(...all.map(({ covered }) => covered))) / 1000,
    };
  }
}
