import { SimulationError } from "../core/errors.ts";
import { NONE } from "../core/graph.ts";
import { Kernel } from "../core/kernel.ts";
import { checkHeap } from "../core/memory.ts";
import { Endpoint } from "../core/protocol.ts";
import type { Statistic } from "../core/statistics.ts";
import type { Ticks } from "../core/time.ts";
import { note } from "../native/notes.ts";
import { Restorer } from "./checkpoint/restore.ts";
import { Checkpointer } from "./checkpoint/save.ts";
import type { Checkpoint } from "./checkpoint/store.ts";
import { errorOf, type Failure, failureOf, waitingLines } from "./failure.ts";
import { guard } from "./guards.ts";
import { makeWithinHeap } from "./heap.ts";
import type { Controls, Outcome, Pause, RunResult } from "./options.ts";
import { OutputRelay } from "./output.ts";
import type { Plan } from "./plan.ts";
import type { OutputFolder } from "./results/folder.ts";
import { Recorder } from "./results/recorder.ts";
import { review } from "./results/review.ts";
import { Share } from "./share.ts";
import type { Team } from "./team.ts";
import { WorkerLost } from "./transports/transport.ts";
import { type Ending, type Host, Windows } from "./windows.ts";

const MOST_UNTIMED_ROUNDS = 100_000;

/** How a worker's run ended, when all workers have left it together. Only worker 0 has a result or an error. */
export type Parting = (Outcome & { review?(): Promise<void> }) | { error: Error };

/** Thrown on every worker once any has failed, so that all leave the lifecycle at the same point. */
class Abandoned extends Error {}

/** One worker's part in a run: the lifecycle of its components, in step with the other workers. */
export class Simulation implements Host {
  checkpointSignalled = false;
  private readonly kernel: Kernel;
  private readonly share: Share;
  private readonly output: OutputRelay;
  private readonly recorder: Recorder;
  private readonly checkpointer: Checkpointer;
  private failure: Failure | undefined = undefined;
  private hasStarted = false;

  constructor(
    private readonly plan: Plan,
    private readonly team: Team,
    private readonly controls: Controls,
    folder: OutputFolder | undefined,
  ) {
    const { graph, job, seed, checkpointing } = plan;
    this.kernel = new Kernel(graph, {
      timebase: graph.timebase,
      seed,
      decisionDelay: plan.schedule.decisionDelay,
      checkpointing,
      out: job.out,
      extras: job.extras ?? {},
    });
    this.share = new Share(this.kernel, plan.partition.workerOf, team);
    this.output = new OutputRelay(this.kernel, team, controls.onOutput);
    this.recorder = new Recorder(plan, this.share, team, this.output, folder);
    this.checkpointer = new Checkpointer(plan, this.share, team, this.output, this.recorder);
  }

  get failed(): boolean {
    return this.failure !== undefined;
  }

  get interrupted(): boolean {
    return this.controls.signal?.aborted ?? false;
  }

  async run(): Promise<Parting> {
    const signalled = (): void => void (this.checkpointSignalled = true);
    this.controls.checkpoint?.addEventListener("checkpoint", signalled);
    const unguard = guard({ share: this.share, object: (error) => this.failInPlace(error) });
    try {
      let ending: Ending | undefined;
      try {
        ending = await this.live();
      } catch (error) {
        if (!(error instanceof Abandoned)) throw error;
      }
      return await this.conclude(ending);
    } finally {
      this.controls.checkpoint?.removeEventListener("checkpoint", signalled);
      this.recorder.discard();
      try {
        this.share.each((component) => component.dispose?.());
      } finally {
        unguard();
      }
    }
  }

  fail(error: unknown): void {
    if (error instanceof WorkerLost) throw error;
    const { worker, workers, transport } = this.team;
    const failure = failureOf(error, this.share);
    if (workers > 1 && !failure.isBadInput) failure.message += ` [${transport.nameOf(worker)}]`;
    this.failure ??= failure;
  }

  pause(): void {
    this.team.transport.check();
    this.attempt(checkHeap);
    const { timebase } = this.plan.graph;
    const { now, events } = this.kernel;
    this.controls.onProgress?.({
      seconds: timebase.seconds(now),
      untilSeconds: timebase.seconds(this.plan.schedule.until),
      events,
    });
  }

  flushOutput(): Promise<void> {
    return this.output.flush();
  }

  async sample(): Promise<void> {
    this.attempt(() => this.settle());
    await this.recorder.sample().catch((error: unknown) => this.fail(error));
  }

  resetStats(): void {
    this.attempt(() => {
      this.settle();
      this.share.statsResetAt = this.kernel.now;
      this.share.each(({ stats }) =>
        Object.values(stats as Record<string, Statistic>).forEach((statistic) => statistic.reset()),
      );
    });
  }

  nextIntermission(time: Ticks): Ticks {
    return Math.min(...this.plan.extensions.map((extension) => extension.nextPause?.(time) ?? Infinity));
  }

  async intermission(cause: Pause): Promise<void> {
    const { extensions } = this.plan;
    if (cause !== "time" && !extensions.some((extension) => extension.followsRegions?.())) return;
    await this.untimedRounds("hand-over", (round) => {
      if (round === 0) for (const extension of extensions) extension.pause?.(cause);
    });
  }

  async checkpoint(): Promise<boolean> {
    const { job, graph, checkpointing } = this.plan;
    const { isTaken, failure } = await this.checkpointer.take();
    if (failure) {
      const message = `no checkpoint was taken at ${graph.timebase.format(this.kernel.now)}: ${failure.message}`;
      // A run that was not started with checkpoints in view is worth more than one that was asked for in passing.
      if (checkpointing) this.failure ??= { ...failure, message };
      else this.output.warn(message);
    }
    if (checkpointing && !isTaken) throw new Abandoned();
    return !job.exitAfterCheckpoint;
  }

  private async begin(): Promise<void> {
    const { share } = this;
    await this.step(() => {
      this.recorder.open();
      makeWithinHeap(this.plan.graph, share.ids, (id) => share.instantiate(id));
      this.attach();
      share.each((_, id) => share.endsOf(id).forEach((end) => end instanceof Endpoint && end.connected && end.open()));
    });
    await this.roundsOf("init");
    await this.start();
    await this.step(() =>
      share.each((component) => {
        for (const clock of Object.values(component.clocks)) clock.wake();
        component.setup?.();
      }),
    );
  }

  private async resume(checkpoint: Checkpoint): Promise<void> {
    await this.step(() => {
      this.recorder.open();
      const restorer = new Restorer(this.share, checkpoint);
      restorer.restore();
      this.attach();
      restorer.resume();
    });
    for (const warning of checkpoint.manifest.warnings) this.output.warn(warning);
    for (const fault of checkpoint.passedOver) this.output.warn(`a newer checkpoint was passed over: ${fault}`);
    await this.start();
  }

  private async start(): Promise<void> {
    await this.step(() => this.recorder.begin());
    this.hasStarted = true;
    if (this.controls.signal) note({ phase: "running" });
  }

  private attach(): void {
    const { share, plan } = this;
    share.each((component, id) => plan.extensions.forEach((extension) => extension.attach?.(id, component, share.tap)));
    if (plan.checkpointing) this.checkpointer.inspect();
    for (const extension of plan.extensions) extension.observe?.(share);
  }

  private async live(): Promise<Ending> {
    const { kernel, share, team, plan } = this;
    if (team.worker === 0) for (const warning of plan.partition.warnings) this.output.warn(warning);
    await (plan.checkpoint ? this.resume(plan.checkpoint) : this.begin());
    const windows = new Windows(
      share,
      team,
      plan.schedule,
      this.recorder.windowTicks,
      this,
      plan.checkpoint !== undefined,
    );
    const ending = await this.recorder.timed(windows);
    if (ending.by === "failure") throw new Abandoned();
    if (ending.by === "deadlock") await this.reportDeadlock(ending);
    await this.step(() => this.settle());
    if (ending.by !== "interrupt" && ending.by !== "checkpoint") {
      await this.roundsOf("complete");
      await this.step(() => share.each((component) => component.finish?.()));
    }
    const shown = (time: Ticks): string => kernel.graph.timebase.format(time);
    const { warmup, checkpointAt } = plan.schedule;
    if (warmup < Infinity && warmup >= ending.endTime)
      this.output.warn(`the run ended at ${shown(ending.endTime)}, before its warm-up did.`);
    for (const time of checkpointAt)
      if (time > kernel.now) this.output.warn(`the run ended before the checkpoint at ${shown(time)}.`);
    return ending;
  }

  private async conclude(ending: Ending | undefined): Promise<Parting> {
    const { team, plan } = this;
    if (this.controls.signal) note({ phase: "stopping" });
    if (ending === undefined && this.hasStarted) this.attempt(() => this.settle());
    await this.output.flush();
    let own: unknown[] = [];
    if (ending) this.attempt(() => (own = plan.extensions.map((extension) => extension.collect?.())));
    const reports = await team.gather({ own, failure: this.failure });
    const failures = reports.flatMap((report) => report.failure ?? []);
    const failure = failures.sort((a, b) => a.time - b.time).at(0);
    const collected = plan.extensions.map((extension, index) => {
      const values = reports.map((report) => report.own[index]);
      if (team.worker !== 0 || failure || !ending) return values;
      extension.warnings?.(values, ending.endTime).forEach((text) => this.output.warn(text));
      this.recorder.estimates.push(...(extension.estimates?.(values, ending.endTime) ?? []));
      this.recorder.carriedOver.push(...(extension.carriedOver?.(values) ?? []));
      return values;
    });

    let result: RunResult | undefined;
    try {
      const end = ending && !failure ? ending : { by: "failure" as const, endTime: failure?.time ?? 0 };
      if (this.hasStarted) result = await this.recorder.record(end, failure, this.checkpointer.taken);
    } catch (error) {
      if (error instanceof WorkerLost) throw error;
      if (!failure) return { error: error as Error };
    }
    if (failure && team.worker === 0) return { error: errorOf(failure) };
    return { result, collected, review: result && (() => review(plan, result, collected, this.controls)) };
  }

  private roundsOf(hook: "init" | "complete"): Promise<void> {
    const { share } = this;
    const takingPart = share.ids.filter((id) => share.components[id][hook] !== undefined);
    return this.untimedRounds(hook, (round) => {
      for (const id of takingPart) share.components[(share.current = id)][hook]!(round);
    });
  }

  private async untimedRounds(name: string, act: (round: number) => void): Promise<void> {
    const { kernel, share, team } = this;
    const { status } = team;
    kernel.untimed = true;
    for (let round = 0, goesOn = true; goesOn; round++) {
      this.attempt(() => {
        if (round === MOST_UNTIMED_ROUNDS)
          throw new SimulationError(`components were still sending after ${round} ${name} rounds.`);
        if (round > 0) kernel.deliverRound((slot) => (share.current = share.ownerOfSlot(slot)));
        act(round);
        share.current = NONE;
      });
      status[0] = this.failed ? 0 : 1;
      status[1] = kernel.hasUntimedMessages || team.hasPostedUntimed ? 0 : 1;
      await team.meet();
      if (status[0] === 0) throw new Abandoned();
      goesOn = status[1] === 0;
      this.attempt(() => team.unpack(share.receive));
    }
    kernel.untimed = false;
  }

  private async reportDeadlock({ endTime, isIdle }: Ending & { by: "deadlock" }): Promise<never> {
    const { timebase } = this.plan.graph;
    const lines = await waitingLines(this.share, this.team, (action) => this.attempt(action));
    const cause = isIdle
      ? "nothing is left to happen"
      : `nothing made progress for ${timebase.format(this.plan.schedule.deadlockAfter)}`;
    const mend = isIdle
      ? ""
      : "\nIf a model works for that long without sending, it should call progress(); or raise deadlockAfter in sys.configure().";
    const message = `deadlock at ${timebase.format(endTime)}: work is outstanding, but ${cause}.\n  ${lines.join("\n  ")}${mend}`;
    if (this.team.worker === 0) this.failure ??= { isBadInput: false, message, time: endTime };
    throw new Abandoned();
  }

  private settle(): void {
    this.share.each((component) => component.settle?.());
  }

  /** As `fail`, while the component's code goes on. */
  private failInPlace(error: Error): void {
    const [slot, current] = [this.kernel.slot, this.share.current];
    this.fail(error);
    [this.kernel.slot, this.share.current] = [slot, current];
  }

  private attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Runs `action` on every worker, and goes on only if it failed on none. */
  private async step(action: () => void): Promise<void> {
    this.attempt(action);
    const [isSound] = await this.team.least(this.failed ? 0 : 1);
    if (!isSound) throw new Abandoned();
  }
}
