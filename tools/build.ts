import type { System } from "../core/system.ts";
import { swapExtension, type SwapOptions, swapPlanOf } from "../fidelity/swap/options.ts";
import { buildAddon } from "../native/addons.ts";
import { cacheFolder } from "../native/keys.ts";
import { MPI, MPI_ADDON } from "../native/mpi.ts";
import { preloadVariables } from "../native/reads/library.ts";
import { findTool } from "../native/tools.ts";
import { loadSystem } from "../runtime/load.ts";
import { graphOf, prepare } from "../runtime/plan.ts";
import { type Choices, combinations } from "./combinations.ts";

/** With swaps it builds their slices, and of the designs that they replace only those that the run still has. */
export interface BuildOptions extends SwapOptions {
  /** Builds for every combination of these settings. */
  set?: Choices;
  /** Whether to build the MPI addon; by default, if MPI is installed. */
  mpi?: boolean;
}

/** Fills the build cache with all that a system needs, so that it runs where there is no compiler or Verilator. */
export async function build(
  source: string | System,
  { set = {}, mpi, ...swaps }: BuildOptions = {},
): Promise<{ cache: string; mpi: boolean }> {
  const system = await loadSystem(source);
  const extensions = swapExtension(swapPlanOf(swaps));
  for (const settings of combinations(set)) prepare((await graphOf(system, { set: settings, extensions })).graph);
  preloadVariables();
  const withMpi = mpi ?? findTool(MPI) !== undefined;
  if (withMpi) buildAddon(MPI_ADDON);
  return { cache: cacheFolder(), mpi: withMpi };
}
