import { type RtlPlan, waveMatcher, windowOf } from "../bridge/engine/run-options.ts";
import { InputError, unknownName } from "../core/errors.ts";
import type { Extension } from "../runtime/options.ts";

/** Refuses a `--waves` that would write nothing, before anything is built. */
export default function checkWaves({ waves }: RtlPlan): Extension {
  return {
    edit(graph) {
      const names: string[] = [];
      for (let id = 0; id < graph.componentCount; id++)
        if (graph.kindOf(id).model.declaration.fidelity === "rtl") names.push(graph.nameOf(id));
      for (const each of waves) {
        windowOf(each, graph.timebase);
        if (!names.some(waveMatcher(each.glob)))
          throw new InputError(`--waves matches nothing: ${unknownName("RTL instance", each.glob, names).message}`);
      }
    },
  };
}
