import { InputError, type LinePosition, LineReader, SimulationError, type Ticks } from "../../core/index.ts";
import { SchedulerDeclaration } from "./declaration.ts";
import type { Job, JobLaunch } from "./job.ts";
import { pairwiseHops } from "./mesh.ts";
import type { JobQueue } from "./policies.ts";
import { firstWhere } from "./profile.ts";
import { type Entry, entryOf, type Skip, SKIPS, type SubmissionRules } from "./submissions.ts";
import { SwfReader } from "./swf.ts";

/** How many jobs are read before they are due, and so how far out of order a log may be. */
const JOBS_AHEAD = 1000;
/** Bounded slowdown takes shorter jobs to be this long, so that they do not swamp the mean. */
const SHORT_JOB_SECONDS = 10;

const plannedEnd = (job: Job): Ticks => job.startedAt! + job.estimate;

/** Puts an item into a sorted array, behind its equals. */
function insert<T>(items: T[], item: T, order: (a: T, b: T) => number): void {
  const place = firstWhere(items, (other) => order(item, other) < 0);
  items.splice(place, 0, item);
}

export class JobScheduler extends SchedulerDeclaration {
  private readonly source: { reader?: SwfReader } = {};
  private readonly shape = this.params.shape ?? [this.params.nodes];
  private readonly rules: SubmissionRules = {
    ...this.params,
    ticksPerSecond: this.run.timebase.ticksPerSecond * this.params.timeScale,
    leastRunTime: 2 * this.ports.nodes.reduce((most, { latency }) => Math.max(most, latency), 0),
  };

  override setup(): void {
    const { state, params } = this;
    this.source.reader = new SwfReader(new LineReader(params.trace), (warning) => this.warn(warning));
    this.readAhead();
    if (state.ahead.length === 0)
      throw new InputError([`${params.trace} holds no job that can be run.`, ...this.skipReports()].join(" "));
    this.timers.submit.after(state.ahead[0].submittedAt);
  }

  onSubmit(): void {
    const { state, stats, now } = this;
    const { order } = this.params.policy;
    state.firstSubmittedAt ??= now;
    while (state.ahead[0]?.submittedAt === now) {
      const job = state.ahead.shift()!;
      job.serial = state.serial++;
      if (order) insert(state.waiting, job, order.bind(this.params.policy));
      else state.waiting.push(job);
      stats.submitted.add();
      if (job.isOverrun) stats.overruns.add();
      this.readAhead();
    }
    if (state.ahead.length > 0) this.timers.submit.after(state.ahead[0].submittedAt - now);
    this.decideSoon();
  }

  /** As on real machines, a job's nodes are free only when all have finished. */
  onNodes({ serial }: JobLaunch): void {
    const job = this.state.bySerial.get(serial)!;
    if (--job.unfinished > 0) return;
    this.end(job);
    this.decideSoon();
  }

  onDecide(): void {
    const { state } = this;
    state.willDecide = false;
    // A job of no length needs its nodes, and gives them back at once.
    do for (const job of this.askPolicy()) if (job.runTime === 0) this.end(job);
    while (state.hasFreed);
    this.stats.queueLength.set(state.waiting.length);
    if (state.ahead.length + state.waiting.length + state.running.length === 0) this.done();
  }

  override settle(): void {
    const { state, stats, params } = this;
    const { firstSubmittedAt = Infinity, running, nodeTicks, accountedUntil, free } = state;
    const until = running.length > 0 ? this.now : accountedUntil;
    const held = nodeTicks + (params.nodes - free) * (until - accountedUntil);
    if (until > firstSubmittedAt) stats.utilisation.set(held / (params.nodes * (until - firstSubmittedAt)));
  }

  override finish(): void {
    for (const report of this.skipReports()) this.warn(report);
  }

  override waitingFor(): string | undefined {
    const { running, waiting } = this.state;
    if (running.length > 0) return `job ${running[0].id} to end on ${running[0].unfinished} of its nodes`;
    return waiting.length > 0 ? `its policy to start one of ${waiting.length} jobs on an idle machine` : undefined;
  }

  override saveOpaque(): LinePosition | undefined {
    return this.source.reader?.lines.position;
  }

  override restoreOpaque(position: LinePosition): void {
    this.source.reader = new SwfReader(new LineReader(this.params.trace));
    if (!this.source.reader.lines.skipTo(position))
      throw new InputError(`${this.params.trace} is shorter than when the checkpoint was taken.`);
  }

  override dispose(): void {
    this.source.reader?.lines.close();
  }

  private readAhead(): void {
    const { state, stats } = this;
    const reader = this.source.reader!;
    while (!state.hasReadAll && state.ahead.length < JOBS_AHEAD) {
      const record = reader.read();
      if (record === undefined) return void (state.hasReadAll = true);
      const job = entryOf(record, this.rules);
      if (typeof job === "string") {
        state.skips[job] = (state.skips[job] ?? 0) + 1;
        stats[job].add();
        stats.skipped.add();
      } else if (job.submittedAt + Math.max(job.runTime, job.estimate) > Number.MAX_SAFE_INTEGER) {
        throw reader.lines.error('the job would end past 2^53 ticks. Job logs need sys.configure({ timebase: "1us" })');
      } else if (job.submittedAt < this.now) {
        throw reader.lines.error(
          `the job is ${JOBS_AHEAD} or more lines out of order. Sort the log by field 2: sort -s -g -k2,2`,
        );
      } else insert(state.ahead, job, (a, b) => a.submittedAt - b.submittedAt);
    }
  }

  private skipReports(): string[] {
    const skips = Object.entries(this.state.skips) as [Skip, number][];
    return skips.map(([skip, count]) => `Records of the log that ${SKIPS[skip]} were skipped: ${count}.`);
  }

  /** The timer follows this time's messages and submissions. */
  private decideSoon(): void {
    if (!this.state.willDecide) this.timers.decide.after(0);
    this.state.willDecide = true;
  }

  /** Returns the jobs that it started. */
  private askPolicy(): Entry[] {
    const { state, params, now } = this;
    const { waiting, running, hasFreed } = state;
    const started: Entry[] = [];
    const queue: JobQueue & { free: number } = {
      now,
      nodes: params.nodes,
      free: state.free,
      waiting,
      running,
      hasFreed,
      expectedEnd: (job) => Math.max(plannedEnd(job), now + 1),
      start: (job) => {
        this.start(job as Entry);
        started.push(job as Entry);
        queue.free = state.free;
      },
      reserve(job, time) {
        const entry = job as Entry;
        entry.reservedAt = time;
        entry.promisedAt ??= time;
      },
    };
    state.hasFreed = false;
    params.policy.schedule(queue);

    let [kept, passed] = [0, 0];
    for (; passed - kept < started.length; passed++) {
      if (waiting[passed].startedAt === undefined) waiting[kept++] = waiting[passed];
      else if (kept > 0) this.stats.backfilled.add();
    }
    waiting.splice(kept, passed - kept);
    return started;
  }

  private start(job: Entry): void {
    const { state, stats, params, now } = this;
    const { nodes, serial, id, executable, runTime } = job;
    if (job.startedAt !== undefined) throw new SimulationError(`the policy started job ${job.id} twice.`);
    if (nodes > state.free)
      throw new SimulationError(`the policy started job ${job.id}, of ${nodes} nodes, with ${state.free} free.`);
    this.account();
    this.place(job);
    job.startedAt = now;
    insert(state.running, job, (a, b) => plannedEnd(a) - plannedEnd(b));
    state.bySerial.set(serial, job);
    stats.wait.add(this.run.timebase.seconds(now - job.submittedAt));
    if (now > (job.promisedAt ?? now)) stats.lateStarts.add();
    if (runTime === 0) return;
    job.unfinished = nodes;
    for (const node of job.placement) {
      const peers = params.programs ? [...job.placement] : undefined;
      this.ports.nodes[node].send({ serial, id, executable, runTime, nodes: peers });
    }
  }

  private place(job: Entry): void {
    const { state, shape, random } = this;
    const { isFree } = state;
    const { nodes } = job;
    job.placement = [...this.params.allocator.allocate(nodes, { shape, isFree, random })];
    if (job.placement.length !== nodes)
      throw new SimulationError(`the allocator gave ${job.placement.length} nodes to job ${job.id}, of ${nodes}.`);
    for (const node of job.placement) {
      if (isFree[node] !== 1)
        throw new SimulationError(`the allocator gave job ${job.id} node ${node}, which is not free.`);
      isFree[node] = 0;
    }
    state.free -= nodes;
    if (nodes > 1) this.stats.distance.add(pairwiseHops(job.placement, shape) / ((nodes * (nodes - 1)) / 2));
  }

  private end(job: Entry): void {
    const { state, stats, now } = this;
    this.account();
    for (const node of job.placement) state.isFree[node] = 1;
    state.free += job.nodes;
    state.hasFreed = true;
    state.running.splice(state.running.indexOf(job), 1);
    state.bySerial.delete(job.serial);

    const seconds = (ticks: Ticks): number => this.run.timebase.seconds(ticks);
    const runTime = seconds(now - job.startedAt!);
    stats.completed.add();
    stats.runTime.add(runTime);
    stats.nodeSeconds.add(runTime * job.nodes);
    stats.slowdown.add(
      Math.max(1, seconds(now - job.submittedAt) / Math.max(runTime, SHORT_JOB_SECONDS * this.params.timeScale)),
    );
    if (!this.params.log) return;
    const promise = job.promisedAt === undefined ? "" : ` promised ${seconds(job.promisedAt)}`;
    this.print(
      `job ${job.id} submitted ${seconds(job.submittedAt)}${promise} started ${seconds(job.startedAt!)} ` +
        `ended ${seconds(now)} nodes ${job.placement.join()}\n`,
    );
  }

  /** Counts the time that jobs have held nodes, up to now. */
  private account(): void {
    const { state, now } = this;
    state.nodeTicks += (this.params.nodes - state.free) * (now - state.accountedUntil);
    state.accountedUntil = now;
  }
}
