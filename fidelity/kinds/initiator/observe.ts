// Runs of the user's system with a probe at each target.
import { InputError, type PortRef } from "../../../core/index.ts";
import type { Site } from "../../targets/site.ts";
import type { CalibrationRun } from "../../surrogate.ts";
import type { Target } from "../../targets/targets.ts";
import { Probe, type Regime, Trace } from "./probe.ts";

/** The places of a target's memory ports among its boundary ports. */
export function memoryPortsOf({ boundary }: Target): number[] {
  return boundary.flatMap(({ protocol }, at) => (protocol === "memory" ? at : []));
}

export function probe(target: Target, site: Site, regime: Regime, trace = new Trace()): void {
  const ports = memoryPortsOf(target);
  const setting = { regime, trace, members: target.members.map((id) => target.graph.nameOf(id)) };
  const { cpu, mem } = site
    .group("probe")
    .add("probe", Probe, { ports: ports.length, credits: regime.credits, setting: () => setting });
  ports.forEach((port, at) => site.interpose(port, cpu[at] as PortRef, mem[at] as PortRef));
}

/** Gives each target's trace. */
export async function observe(
  run: CalibrationRun,
  regimeOf: (index: number) => Regime,
  seed?: number,
): Promise<Trace[]> {
  const traces: Trace[] = [];
  const { info } = await run.observe(() => undefined, {
    seed,
    edit(target, site, index) {
      traces[index] = new Trace();
      probe(target, site, regimeOf(index), traces[index]);
    },
  });
  if (info.endedBy !== "until") return traces;
  throw new InputError(
    "the time limit ended the run. A fit is of a whole program, at long latencies too: let it finish, with no --until.",
  );
}
