// The entry point of a worker thread.
import { parentPort, workerData } from "node:worker_threads";
import { type ThreadOrders, transportOf } from "./rank.ts";
import { logReads } from "./reads.ts";
import { Threads } from "./transports/threads.ts";
import { work } from "./worker.ts";

logReads();
const { file, job, hub, thread, place } = workerData as ThreadOrders;
await work(file, job, transportOf(new Threads(hub, thread), place), {});
parentPort!.postMessage("finished");
// This ends the thread alone, whatever the user's files have left open.
process.exit(0);
