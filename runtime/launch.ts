import { type ChildProcess, fork } from "node:child_process";
import { hostname } from "node:os";
import { resolve } from "node:path";
import { at, InputError } from "../core/errors.ts";
import type { System } from "../core/system.ts";
import { parseTime, scaled } from "../core/units.ts";
import { withRanksWatched } from "../native/notes.ts";
import { deathOf } from "./failure.ts";
import { nodeOptions } from "./heap.ts";
import type { Controls, Job, Outcome } from "./options.ts";
import { runRank } from "./rank.ts";
import { launcherOf } from "./transports/launchers.ts";
import { WorkerLost } from "./transports/transport.ts";
import type { ZeroMqLink } from "./transports/zeromq.ts";
import type { Invitation, JoinOptions } from "./transports/zeromq-join.ts";

/** How this process finds ranks that were started elsewhere. */
export interface ClusterOptions {
  /** As rank 0: write an invitation to this file, and wait for the other ranks instead of starting them. */
  invite?: string;
  /** Be one of the other ranks of the run that wrote this invitation. */
  join?: string;
  /** The address that ZeroMQ listens on, as HOST or HOST:PORT. */
  listen?: string;
  /** How long another rank may be silent before it counts as cut off. */
  peerTimeout?: string;
}

/** What a rank on this machine is started with. */
export interface RankOrders {
  file: string;
  job: Job;
  invitation: Invitation;
  timeoutSeconds: number;
}

const MOST = { threads: 1024, ranks: 65_536 };
const MOST_LOCAL_RANKS = 1024;
const DEFAULT_PEER_TIMEOUT = "30s";

function timeoutOf({ peerTimeout = DEFAULT_PEER_TIMEOUT }: ClusterOptions): number {
  return at("--peer-timeout", () => {
    const { amount, factor } = parseTime(peerTimeout);
    const seconds = scaled(amount, 0) * factor;
    if (seconds < 1 || seconds > 86_400) throw new InputError("it must be from 1s to 1d.");
    return seconds;
  });
}

function joinOptionsOf(job: Job, controls: Controls, cluster: ClusterOptions): JoinOptions {
  const check = (): void => {
    if (controls.signal?.aborted) throw new InputError("interrupted before all ranks had joined.");
  };
  return { threads: job.threads ?? 1, timeoutSeconds: timeoutOf(cluster), listen: cluster.listen, check };
}

export function checkCounts(source: string | System, job: Job): void {
  for (const name of ["threads", "ranks"] as const) {
    const count = job[name] ?? 1;
    if (!Number.isInteger(count) || count < 1 || count > MOST[name])
      throw new InputError(`--${name} must be from 1 to ${MOST[name]}, not ${count}.`);
    if (count > 1 && typeof source !== "string")
      throw new InputError(`several ${name} each load the system, so give the path of its file.`);
  }
}

/** Runs a system on this machine. It throws an InputError for bad input, and a SimulationError if the system fails. */
export async function launch(
  source: string | System,
  job: Job,
  controls: Controls = {},
  cluster: ClusterOptions = {},
): Promise<Outcome> {
  checkCounts(source, job);
  return (job.ranks ?? 1) === 1
    ? runRank(source, job, controls)
    : withLocalRanks(source as string, job, controls, cluster);
}

/** As `launch`, for a process that may be one rank among others: under mpirun or srun, or by invitation. */
export async function launchInCluster(
  file: string,
  job: Job,
  controls: Controls,
  cluster: ClusterOptions,
): Promise<Outcome> {
  checkCounts(file, job);
  const { invite: invitePath, join: joinPath } = cluster;
  if (invitePath !== undefined && joinPath !== undefined)
    throw new InputError("give --invite on one rank and --join on the others, not both.");
  if (invitePath !== undefined && (job.ranks ?? 1) < 2)
    throw new InputError("--invite needs --ranks: how many there are in all, 2 or more.");
  if (invitePath === undefined && joinPath === undefined) {
    if (cluster.listen !== undefined) throw new InputError("--listen goes with --invite or --join.");
    const launched = launcherOf(process.env);
    if (launched === undefined || launched.ranks === 1) return launch(file, job, controls, cluster);
    const joined = (await import("./transports/mpi.ts")).joinMpi(launched, job.ranks, timeoutOf(cluster));
    if (joined === undefined) return launch(file, job, controls, cluster);
    return runRank(file, job, controls, joined.link, joined.ranksOnHost);
  }

  const { accept, invite, readInvitation, writeInvitation } = await import("./transports/zeromq-join.ts");
  const options = joinOptionsOf(job, controls, cluster);
  let withdraw = (): void => {};
  const joining =
    joinPath === undefined
      ? invite(job.ranks!, options, (invitation) => (withdraw = writeInvitation(invitePath!, invitation)))
      : accept(await readInvitation(joinPath, options), options);
  const link = await joining.finally(() => withdraw());
  return withRanksWatched(link.watched(), () => runRank(file, job, controls, link, link.ranksOn(hostname())));
}

async function withLocalRanks(file: string, job: Job, controls: Controls, cluster: ClusterOptions): Promise<Outcome> {
  if (job.ranks! > MOST_LOCAL_RANKS)
    throw new InputError(`one machine takes at most ${MOST_LOCAL_RANKS} ranks; see --invite for more.`);
  const { invite } = await import("./transports/zeromq-join.ts");
  const options = joinOptionsOf(job, controls, cluster);
  const children: ChildProcess[] = [];
  const exits: Promise<void>[] = [];
  let link: ZeroMqLink | undefined;
  let death: string | undefined;

  const start = (invitation: Invitation): void => {
    const child = fork(new URL("./rank-main.js", import.meta.url), {
      execArgv: nodeOptions(),
      serialization: "advanced",
    });
    let [name, hasFinished] = ["a rank", false];
    child.on("message", (news) => (news === "finished" ? (hasFinished = true) : (name = `rank ${String(news)}`)));
    const ended = (reason: string): void => {
      if (hasFinished && link !== undefined) return;
      death ??= reason;
      link?.lose(death);
    };
    child.on("error", (error) => ended(`${name} (process ${child.pid}) failed: ${error.message}`));
    child.on("exit", (code, signal) => ended(deathOf(name, child.pid!, signal ?? code!)));
    exits.push(new Promise((done) => child.once("close", () => done())));
    child.send({ file: resolve(file), job, invitation, timeoutSeconds: options.timeoutSeconds } satisfies RankOrders);
    children.push(child);
  };
  const check = (): void => {
    options.check();
    if (death !== undefined) throw new WorkerLost(death);
  };
  try {
    link = await invite(job.ranks!, { ...options, check }, (invitation) => {
      for (let rank = 1; rank < job.ranks!; rank++) start(invitation);
    });
    const ranks = children.map(({ pid }) => ({ name: `a rank (process ${pid})`, pid }));
    const outcome = await withRanksWatched(ranks, () => runRank(file, job, controls, link, job.ranks));
    await Promise.all(exits);
    return outcome;
  } finally {
    for (const child of children) child.kill("SIGKILL");
    await Promise.all(exits);
  }
}
