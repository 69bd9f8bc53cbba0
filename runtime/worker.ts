import { InputError } from "../core/errors.ts";
import type { System } from "../core/system.ts";
import { findCheckpoint } from "./checkpoint/store.ts";
import { errorOf, failureOf } from "./failure.ts";
import type { Controls, Job, Outcome } from "./options.ts";
import { fingerprintsOf, type Plan, planOf } from "./plan.ts";
import { OutputFolder } from "./results/folder.ts";
import { type Parting, Simulation } from "./simulation.ts";
import { Team } from "./team.ts";
import { type Transport, WorkerLost } from "./transports/transport.ts";

const NOTHING: Outcome = { result: undefined, collected: [] };

/** One worker's whole part in a run. It throws only if it has fallen out of step with the others. */
export async function work(
  source: string | System,
  job: Job,
  transport: Transport,
  controls: Controls,
): Promise<Parting> {
  let folder: OutputFolder | undefined;
  let error: unknown;
  const claim = async (): Promise<OutputFolder | undefined> =>
    transport.worker === 0 && job.out !== undefined ? (folder = await OutputFolder.claim(job.out)) : undefined;
  try {
    const parting = await takePart(source, job, transport, controls, claim);
    if ("error" in parting) error = parting.error;
    return parting;
  } catch (thrown) {
    throw (error = thrown);
  } finally {
    folder?.release(error as Error | undefined);
  }
}

async function takePart(
  source: string | System,
  job: Job,
  transport: Transport,
  controls: Controls,
  claim: () => Promise<OutputFolder | undefined>,
): Promise<Parting> {
  const team = new Team(transport);
  let folder: OutputFolder | undefined;
  let plan: Plan | undefined;
  let problem: unknown;
  try {
    folder = await claim();
  } catch (error) {
    problem = error;
  }
  // The first meeting carries no batch: it shows that all have started.
  const [isClaimed] = await team.least(problem === undefined ? 1 : 0);
  if (!isClaimed) return problem === undefined ? NOTHING : { error: problem as Error };
  try {
    const checkpoint = job.restore === undefined ? undefined : await findCheckpoint(job.restore, team);
    plan = await planOf(source, job, team.workers, checkpoint);
  } catch (error) {
    if (error instanceof WorkerLost) throw error;
    problem = error;
  }

  const reports = await team.gather(plan ? team.workers > 1 && fingerprintsOf(plan) : failureOf(problem));
  const objection = team.worker === 0 ? (problem ?? objectionTo(reports, transport)) : undefined;
  const [isAgreed] = await team.least(objection === undefined ? 1 : 0);
  if (!isAgreed) return objection === undefined ? NOTHING : { error: objection as Error };

  transport.connect(plan!.partition.neighbours);
  return new Simulation(plan!, team, controls, folder).run();
}

type Report = ReturnType<typeof fingerprintsOf> | ReturnType<typeof failureOf> | false;

function objectionTo(reports: Report[], transport: Transport): Error | undefined {
  for (const [worker, report] of reports.entries()) {
    if (report === false) continue;
    if (!(report instanceof Map))
      return errorOf({ ...report, message: `${transport.nameOf(worker)}: ${report.message}` });
    const first = reports[0] as Map<string, string>;
    const subject = [...first.keys()].find((name) => report.has(name) && report.get(name) !== first.get(name));
    if (subject === undefined) continue;
    return new InputError(
      `${transport.nameOf(worker)} has a different ${subject} from ${transport.nameOf(0)}. Every worker needs the same Bifocal, ` +
        "files and options, and a system whose description does not depend on the time, the host or Math.random().",
    );
  }
  return undefined;
}
