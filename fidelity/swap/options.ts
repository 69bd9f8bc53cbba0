import { resolve } from "node:path";
import { InputError } from "../../core/errors.ts";
import { isTime } from "../../core/units.ts";
import type { ExtensionSpec } from "../../runtime/options.ts";
import type { ObserveOptions } from "../surrogate.ts";

export interface SwapOptions {
  /**
   * "GLOB=FIT": the components that match run as surrogates from that fit file. Where several match, the last counts.
   * After it may come "@TIME", "@FROM..TO,…" or "@outside-region", which say when.
   */
  swap?: string | readonly string[];
  /** Globs for components that stay as they are, though a swap matches them. */
  keep?: string | readonly string[];
  /** "DETAILED/PERIOD", such as "10us/100us": swaps that give no time end each period with that long in full detail. */
  sampling?: string;
  /** How long before its time the detailed side takes over, to warm up: "1us" by default. */
  swapWarmup?: string;
  /** Imports a fit's twin though it has changed since the fit was made. */
  trustTwins?: boolean;
}

export interface AuditOptions {
  /** How many targets of each swap are shadowed in detail. By default one, where a swap has 16 or more. */
  audit?: number;
}

/** In place of a fit: the kept targets steer the others as the run goes. */
export const LIVE = "live";

/** When a surrogate serves, if not for the whole run. An empty time is the run's start or end. */
export type When =
  | { by: "spans"; spans: [from: string, to: string][] }
  | { by: "region" }
  | { by: "sampling"; detailed: string; period: string };

/** The swaps of a run, as every worker gets them. `fit` is a path, its contents, or LIVE. */
export interface SwapPlan<Fit = string> {
  swaps: { glob: string; fit: Fit | typeof LIVE; name: string; epoch?: string; when?: When }[];
  keep: string[];
  warmup?: string;
  trustTwins?: boolean;
  audit?: number;
  /** Only within one process: changes each target's surroundings first. */
  edit?: ObserveOptions["edit"];
}

const MOST_AUDITED = 4096;

const isTimeOrNone = (text: string): boolean => text === "" || text === "0" || isTime(text);

/** What follows an "@", unless that is just part of a file's name. */
function whenOf(text: string, flag: string): When | undefined {
  if (text.trim().toLowerCase() === "outside-region") return { by: "region" };
  const spans = text.split(",").map((span) => span.split("..").map((time) => time.trim()));
  const isSound = spans.every((times) => times.length <= 2 && times.every(isTimeOrNone) && times.join("") !== "");
  if (isSound) return { by: "spans", spans: spans.map(([from, to = ""]) => [from, to]) };
  if (/\.json(\.gz)?$/i.test(text) || text.includes("/")) return undefined;
  throw new InputError(`${flag}: after "@" give a time, spans such as "1ms..2ms,5ms..", or "outside-region".`);
}

function samplingOf(text: string): When {
  const [detailed, period, ...rest] = String(text).split("/");
  if (isTime(detailed) && isTime(period) && rest.length === 0) return { by: "sampling", detailed, period };
  throw new InputError(`--sampling ${text}: write it as DETAILED/PERIOD, such as 10us/100us.`);
}

export function swapPlanOf({
  swap = [],
  keep = [],
  sampling,
  swapWarmup,
  trustTwins,
  audit,
}: SwapOptions & AuditOptions): SwapPlan {
  const sampled = sampling === undefined ? undefined : samplingOf(sampling);
  const swaps = [swap].flat().map((text): SwapPlan["swaps"][number] => {
    const flag = `--swap ${text}`;
    const [, glob, rest] = /^([^=]+)=(.+)$/s.exec(String(text)) ?? [];
    if (rest === undefined) throw new InputError(`${flag}: write it as GLOB=FIT, such as 'node*.dram=dram.json'.`);
    const [, before, after] = /^(.+)@([^@]*)$/s.exec(rest) ?? [];
    const given = after === undefined ? undefined : whenOf(after, flag);
    const [name, when] = given ? [before, given] : [rest, sampled];
    const [isLive, epoch] = /^live(?::(.*))?$/s.exec(name) ?? [];
    if (!isLive) return { glob: glob.trim(), fit: resolve(name), name, when };
    if (when) throw new InputError(`${flag}: a live swap holds for the whole run.`);
    if (epoch !== undefined && !isTime(epoch))
      throw new InputError(`${flag}: give the epoch as a time, as in live:10us.`);
    return { glob: glob.trim(), fit: LIVE, name, epoch };
  });
  if (swaps.length === 0 && keep.length > 0)
    throw new InputError("--keep makes exceptions to --swap, which is not given.");
  if (sampled && !swaps.some(({ when }) => when === sampled))
    throw new InputError("--sampling needs a --swap that gives no time of its own.");
  if (swapWarmup !== undefined && !swaps.some(({ when }) => when))
    throw new InputError("--swap-warmup is for swaps in the midst of a run: give one a time, or use --sampling.");
  if (audit !== undefined && !(Number.isInteger(audit) && audit >= 0 && audit <= MOST_AUDITED))
    throw new InputError(`--audit takes a whole number from 0 to ${MOST_AUDITED}, not ${audit}.`);
  if (audit && swaps.length === 0) throw new InputError("--audit shadows the targets of --swap, which is not given.");
  return { swaps, keep: [keep].flat(), warmup: swapWarmup, trustTwins, audit };
}

export function swapExtension(plan: SwapPlan<unknown>): ExtensionSpec[] {
  return plan.swaps.length === 0 ? [] : [{ module: new URL("./swap.js", import.meta.url).href, options: plan }];
}
