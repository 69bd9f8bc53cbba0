import { model, param, type Ticks, timer } from "../../../../core/index.ts";
import { describeWork, type Work, work } from "../../../../protocols/index.ts";
import { covers, meanAt, timeAt } from "../curve.ts";
import { ticksPerNs, WORK_STATS } from "../surrogate.ts";
import { curveFor, type Phase } from "./phases.ts";
import { type News, news } from "./stream.ts";

/** A kernel under way at one port. */
interface Job {
  kernel: string;
  size: number;
  startedAt: Ticks;
  /** Where its time lies in the spread. It is drawn once, so news moves the time but does not draw it again. */
  luck: number;
  /** When its next timer is due; Infinity while there is no measurement of the kernel. */
  alarmAt: Ticks;
}

interface Kernel {
  phases: Phase[] | undefined;
  /** By port: how many calls it has finished. */
  calls: Int32Array;
  /** By port: how many of those have been compared with a later change of phase. */
  audited: Int32Array;
}

/** A call counts as mistimed if later news moves its time by more than this share. */
const NOTABLE_CHANGE = 0.1;

/** Many nodes share a pool, so that news costs a message for each pool and not for each node. */
export class WorkPool extends model({
  help: "Answers the kernels of several nodes after the times that kept nodes are taking.",
  params: { nodes: param.integer(undefined, "How many targets it stands in for.", { min: 1 }) },
  ports: {
    hub: news.port("subordinate", "From the hub."),
    work: work.subordinate("Kernels to time.", { count: "nodes" }),
  },
  stats: WORK_STATS,
  timers: { alarm: timer<number>("A port's kernel may be done.") },
  state: ({ nodes }) => ({
    jobs: Array.from({ length: nodes }, (): Job | undefined => undefined),
    kernels: new Map<string, Kernel>(),
    tally: { calls: 0, outside: 0, mistimed: 0, changes: 0, ticks: 0, lateTicks: 0 },
  }),
  weight: ({ nodes }) => nodes,
  fidelity: "surrogate",
}) {
  onWork({ kernel, size }: Work, port: number): void {
    this.state.jobs[port] = { kernel, size, startedAt: this.now, luck: this.random.uniform(), alarmAt: Infinity };
    this.advance(port);
  }

  onHub({ kernel, phases }: News): void {
    const known = this.kernelNamed(kernel);
    if (known.phases !== undefined) this.audit(known, known.phases.at(-1)!, phases.at(-1)!);
    known.phases = phases;
    this.state.jobs.forEach((job, port) => job?.kernel === kernel && this.advance(port));
  }

  onAlarm(port: number): void {
    const job = this.state.jobs[port];
    if (job?.alarmAt !== this.now) return;
    job.alarmAt = Infinity;
    this.advance(port);
  }

  override waitingFor(): string | undefined {
    const job = this.state.jobs.find((each) => each?.alarmAt === Infinity);
    return (
      job &&
      `a kept node to run ${job.kernel}, so that it can time ${describeWork(job)} (keep a node that runs it first)`
    );
  }

  private kernelNamed(name: string): Kernel {
    const { kernels } = this.state;
    const { nodes } = this.params;
    if (!kernels.has(name))
      kernels.set(name, { phases: undefined, calls: new Int32Array(nodes), audited: new Int32Array(nodes) });
    return kernels.get(name)!;
  }

  /** Answers a port's kernel if its time is up by the latest news, and otherwise sees that an alarm rings by then. */
  private advance(port: number): void {
    const { state, stats, now } = this;
    const job = state.jobs[port]!;
    const { phases, calls } = this.kernelNamed(job.kernel);
    if (phases === undefined) return;
    const curve = curveFor(phases, calls[port]);
    const dueAt = job.startedAt + Math.round(timeAt(curve, job.size, job.luck) * ticksPerNs(this.run.timebase));
    if (dueAt > now) {
      if (dueAt < job.alarmAt) this.timers.alarm.after((job.alarmAt = dueAt) - now, port);
      return;
    }
    const { tally } = state;
    state.jobs[port] = undefined;
    calls[port]++;
    tally.calls++;
    tally.ticks += now - job.startedAt;
    tally.lateTicks += now - dueAt;
    stats.kernels.add();
    if (!covers(curve, job.size)) {
      tally.outside++;
      stats.outsideRange.add();
    }
    this.ports.work[port].finish();
  }

  /** Counts the calls of a new phase that were answered before anything was known of it. */
  private audit({ calls, audited }: Kernel, before: Phase, after: Phase): void {
    const [{ size, meanNs }] = after.curve.points;
    if (after.from <= before.from || Math.abs(meanAt(before.curve.points, size) - meanNs) <= NOTABLE_CHANGE * meanNs)
      return;
    const { tally } = this.state;
    tally.changes++;
    calls.forEach((count, port) => {
      tally.mistimed += Math.max(0, count - Math.max(after.from, audited[port]));
      audited[port] = count;
    });
  }
}
