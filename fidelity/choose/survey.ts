import { InputError } from "../../core/errors.ts";
import { differenceOf, type Source, sourceOfTarget } from "../fit/source.ts";
import type { Run } from "../observe/runs.ts";
import { workloadHashOf } from "../observe/workloads.ts";
import type { Surrogate } from "../surrogate.ts";

/** Makes sure that all targets of all runs are alike. Returns their source, and the hash of each run. */
export function survey(kind: Surrogate, runs: readonly Run[]): { source: Source; hashes: string[] } {
  let first: { name: string; source: Source } | undefined;
  const hashes = runs.map((run) => {
    const targets = run.targets();
    const shapes = new Set<string>();
    for (const target of targets.filter(({ shape }) => shapes.size < shapes.add(shape).size)) {
      const cause = kind.unsuited(target);
      if (cause !== undefined)
        throw new InputError(`a ${kind.name} surrogate cannot stand in for ${target.name}: it ${cause}.`);
      const source = kind.sourceOf?.(target) ?? sourceOfTarget(target);
      first ??= { name: target.name, source };
      const difference = differenceOf(first.source, source);
      if (difference === undefined) continue;
      throw new InputError(
        `${target.name} (${run.name}) is unlike ${first.name} in the first run: ${difference}. ` +
          "A fit is of one model with one set of parameters, so calibrate each by itself.",
      );
    }
    return workloadHashOf(targets[0].graph, targets);
  });
  return { source: first!.source, hashes };
}
