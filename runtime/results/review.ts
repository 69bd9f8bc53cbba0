import { writeJsonIn } from "../../core/files.ts";
import type { Controls, ReviewContext, RunResult } from "../options.ts";
import type { Plan } from "../plan.ts";

function whyIncomplete({ checkpoint }: Plan, { status }: RunResult): string | undefined {
  if (checkpoint) return "the run was restored, and a shadow must start at time 0";
  return status === "done" ? undefined : "the run was stopped early";
}

/** Lets the extensions review a run that has been recorded, and adds what they find to its result and its run.json. */
export async function review(
  plan: Plan,
  result: RunResult,
  collected: unknown[][],
  { signal }: Controls,
): Promise<void> {
  const { info, endTime } = result;
  const incomplete = whyIncomplete(plan, result);
  const context: ReviewContext = { endTime, seed: plan.seed, hostSeconds: info.wallSeconds, incomplete, signal };
  for (const [index, extension] of plan.extensions.entries()) {
    const { audit = [], unaudited = [], warnings = [] } = (await extension.review?.(collected[index], context)) ?? {};
    if (audit.length + unaudited.length === 0) continue;
    info.audit = [...(info.audit ?? []), ...audit];
    info.unaudited = [...(info.unaudited ?? []), ...unaudited];
    info.warnings = [...info.warnings, ...warnings];
    info.wallSeconds = (performance.now() - plan.startedAt) / 1000;
    if (plan.job.out !== undefined) writeJsonIn(plan.job.out, "run.json", { format: 1, ...info });
  }
}
