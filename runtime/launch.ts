import type { System } from "../core/system.ts";
import type { Controls, Job, Outcome } from "./options.ts";
import { planOf } from "./plan.ts";
import { Simulation } from "./simulation.ts";
import { Team } from "./team.ts";
import { ALONE } from "./transports/transport.ts";

/** Runs a system. It throws an InputError for bad input, and a SimulationError if the system fails. */
export async function launch(source: string | System, job: Job, controls: Controls = {}): Promise<Outcome> {
  return new Simulation(await planOf(source, job, 1), new Team(ALONE), controls).run();
}
