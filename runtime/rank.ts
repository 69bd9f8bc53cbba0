import { Worker } from "node:worker_threads";
import { messageOf } from "../core/errors.ts";
import type { System } from "../core/system.ts";
import { heapMebibytes } from "./heap.ts";
import type { Controls, Job, Outcome } from "./options.ts";
import { type RankPlace, Ranks } from "./transports/ranks.ts";
import { type ThreadHub, threadHub, Threads } from "./transports/threads.ts";
import { ALONE, type RankLink, type Transport, WorkerLost } from "./transports/transport.ts";
import { work } from "./worker.ts";

/** What a worker thread is started with. */
export interface ThreadOrders {
  file: string;
  job: Job;
  hub: ThreadHub;
  thread: number;
  place: RankPlace | undefined;
}

export function transportOf(threads: Threads | undefined, place: RankPlace | undefined, link?: RankLink): Transport {
  return place ? new Ranks(place, link, threads) : (threads ?? ALONE);
}

function startThread(orders: ThreadOrders, threads: Threads): Worker {
  const { thread, place } = orders;
  const resourceLimits = { maxOldGenerationSizeMb: heapMebibytes() };
  const worker = new Worker(new URL("./thread-main.js", import.meta.url), {
    workerData: orders,
    resourceLimits,
    execArgv: [],
  });
  const lose = (how: string): void =>
    void (threads.lost ??= new WorkerLost(`${place ? `rank ${place.rank}, ` : ""}thread ${thread} ${how}`));
  let hasFinished = false;
  worker.on("message", () => (hasFinished = true));
  worker.on("error", (error) => lose(`failed: ${messageOf(error)}`));
  worker.on("exit", (code) => hasFinished || lose(`exited with code ${code} before the run ended.`));
  return worker;
}

/** Runs this process's part: worker 0 of the rank here, and its other workers on threads. */
export async function runRank(
  source: string | System,
  job: Job,
  controls: Controls,
  link?: RankLink,
  ranksOnHost = 1,
): Promise<Outcome> {
  const count = job.threads ?? 1;
  const place = link && { name: link.name, rank: link.rank, ranks: link.ranks };
  const hub = count > 1 ? threadHub(count, count * ranksOnHost) : undefined;
  const threads = hub && new Threads(hub, 0);
  const workers = Array.from({ length: count - 1 }, (_, index) =>
    startThread({ file: source as string, job, hub: hub!, thread: index + 1, place }, threads!),
  );
  const exits = workers.map((worker) => new Promise((resolve) => worker.once("exit", resolve)));

  let parting;
  try {
    parting = await work(source, job, transportOf(threads, place, link), controls);
  } catch (error) {
    for (const worker of workers) void worker.terminate();
    await link?.close(error as Error);
    throw error;
  } finally {
    threads?.close();
  }
  await Promise.all(exits);
  await link?.close();
  if ("error" in parting) throw parting.error;
  await parting.review?.();
  return { result: parting.result, collected: parting.collected };
}
