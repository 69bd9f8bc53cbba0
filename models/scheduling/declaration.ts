import { InputError, model, param, stat, type Ticks, timer } from "../../core/index.ts";
import { mustBeCounts } from "../options.ts";
import { fingerprintOf, isStream } from "../trace-files.ts";
import { ALLOCATORS } from "./allocators.ts";
import { jobLaunches } from "./job.ts";
import { sizeOf } from "./mesh.ts";
import { SCHEDULING_POLICIES, type SchedulingPolicy } from "./policies.ts";
import { type Entry, type Skip, SKIPS } from "./submissions.ts";

function shapeOf(input: string | readonly number[]): readonly number[] {
  if (typeof input === "string" && !/^\s*\d+(\s*[x×]\s*\d+)*\s*$/i.test(input))
    throw new InputError(`"${input}" is not a shape. Write it like 8x8 or 4x4x2.`);
  const sides = typeof input === "string" ? input.split(/[x×]/i).map(Number) : input;
  mustBeCounts("the sides", sides);
  return [...sides];
}

export const SchedulerDeclaration = model({
  help: "A batch scheduler: it reads a job log, decides when and where each job runs, and starts it on its nodes.",
  params: {
    trace: param.path(undefined, "A log in the Standard Workload Format, gzipped or not."),
    nodes: param.integer(undefined, "The machine's size.", { min: 1 }),
    shape: param.custom("sides", undefined, 'The mesh of the nodes, as "8x8"; by default a line.', shapeOf).optional(),
    processorsPerNode: param.integer(1, "A job takes whole nodes of this many of the log's processors.", { min: 1 }),
    timeScale: param.number(1, "Multiplies all the times of the log.", { min: 1e-15 }),
    policy: param.policy<SchedulingPolicy>("easy", SCHEDULING_POLICIES, "When jobs start."),
    allocator: param.policy("simple", ALLOCATORS, "Where they run."),
    overrun: param.choice(
      "extend",
      ["extend", "kill", "allow"],
      "A job logged as outlasting its request has the request raised, is cut short, or surprises the policy.",
    ),
    programs: param.boolean(false, "The nodes run programs, which take the time that they take."),
    log: param.boolean(false, "Prints a line for each job as it ends."),
  },
  check({ nodes, shape, policy, allocator }) {
    if (shape && sizeOf(shape) !== nodes)
      throw new InputError(`a shape of ${shape.join("x")} has ${sizeOf(shape)} nodes, but "nodes" is ${nodes}.`);
    if (typeof policy.schedule !== "function") throw new InputError("a policy needs a method schedule(queue).");
    if (typeof allocator.allocate !== "function")
      throw new InputError("an allocator needs a method allocate(count, machine).");
  },
  ports: { nodes: jobLaunches.port("manager", "To each node.", { count: "nodes" }) },
  timers: {
    submit: timer("The next job of the log is due."),
    decide: timer("All that ends or is submitted at this time is known."),
  },
  stats: {
    submitted: stat.counter("Jobs that joined the queue."),
    completed: stat.counter("Jobs that ended."),
    skipped: stat.counter("Records of the log that were not run, for whatever reason."),
    tooWide: stat.counter(`Skipped records that ${SKIPS.tooWide}.`),
    unknownRunTime: stat.counter(`Skipped records that ${SKIPS.unknownRunTime}.`),
    unknownSize: stat.counter(`Skipped records that ${SKIPS.unknownSize}.`),
    unknownSubmitTime: stat.counter(`Skipped records that ${SKIPS.unknownSubmitTime}.`),
    partialRuns: stat.counter(`Skipped records that ${SKIPS.partialRuns}.`),
    overruns: stat.counter("Jobs logged as running for longer than they asked."),
    backfilled: stat.counter("Jobs that started while one ahead of them in the queue waited."),
    lateStarts: stat.counter("Jobs that started after the time first reserved for them."),
    wait: stat.distribution("From a job's submission to its start.", "seconds"),
    runTime: stat.distribution("From its start until its last node has finished.", "seconds"),
    slowdown: stat.distribution(
      "Wait and run time over the run time or 10 s of the log, whichever is more; 1 at least.",
    ),
    distance: stat.distribution("The mean distance on the mesh between two nodes of a job that has several.", "hops"),
    nodeSeconds: stat.counter("Run time times nodes, over the jobs that ended.", "seconds"),
    utilisation: stat.gauge("The share of the nodes' time that jobs held, from the first submission to the last end."),
    queueLength: stat.gauge("The jobs that wait."),
  },
  state: ({ nodes }) => ({
    /** Read, and not yet due. Sorted by time, which mends a log that is a little out of order. */
    ahead: [] as Entry[],
    hasReadAll: false,
    serial: 0,
    waiting: [] as Entry[],
    running: [] as Entry[],
    bySerial: new Map<number, Entry>(),
    isFree: new Uint8Array(nodes).fill(1),
    free: nodes,
    hasFreed: false,
    willDecide: false,
    /** By reason, over the whole run. */
    skips: {} as Partial<Record<Skip, number>>,
    firstSubmittedAt: undefined as Ticks | undefined,
    accountedUntil: 0,
    nodeTicks: 0,
  }),
  workload: true,
  noCheckpoint: ({ trace }) => (isStream(trace) ? "its log is a pipe" : undefined),
  sourceHash: ({ trace }) => (isStream(trace) ? undefined : fingerprintOf(trace)),
});
