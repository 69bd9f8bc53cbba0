import { InputError, SimulationError } from "../core/errors.ts";
import { NONE } from "../core/graph.ts";
import { Kernel } from "../core/kernel.ts";
import { Endpoint } from "../core/protocol.ts";
import type { Statistic } from "../core/statistics.ts";
import { errorOf, explained, type Failure, waitingLines } from "./failure.ts";
import type { Controls, Outcome } from "./options.ts";
import { OutputRelay } from "./output.ts";
import type { Plan } from "./plan.ts";
import { Recorder } from "./results/recorder.ts";
import { Share } from "./share.ts";
import type { Team } from "./team.ts";
import { WorkerLost } from "./transports/transport.ts";
import { type Ending, type Host, Windows } from "./windows.ts";

const MOST_UNTIMED_ROUNDS = 100_000;

/** Thrown on every worker once any has failed, so that all leave the lifecycle at the same point. */
class Abandoned extends Error {}

/** One worker's part in a run: the lifecycle of its components, in step with the other workers. */
export class Simulation implements Host {
  checkpointSignalled = false;
  private readonly kernel: Kernel;
  private readonly share: Share;
  private readonly output: OutputRelay;
  private readonly recorder: Recorder;
  private failure: Failure | undefined;
  private hasStarted = false;

  constructor(
    private readonly plan: Plan,
    private readonly team: Team,
    private readonly controls: Controls,
  ) {
    const { graph, job, seed, checkpointing } = plan;
    this.kernel = new Kernel(graph, {
      timebase: graph.timebase,
      seed,
      checkpointing,
      out: job.out,
      extras: job.extras ?? {},
    });
    this.share = new Share(this.kernel, plan.partition.workerOf, team);
    this.output = new OutputRelay(this.kernel, team, controls.onOutput);
    this.recorder = new Recorder(plan, this.share, team, this.output);
  }

  get failed(): boolean {
    return this.failure !== undefined;
  }

  get interrupted(): boolean {
    return this.controls.signal?.aborted ?? false;
  }

  /** On worker 0 it throws if the run failed, having written what results there are. */
  async run(): Promise<Outcome> {
    const signalled = (): void => void (this.checkpointSignalled = true);
    this.controls.checkpoint?.addEventListener("checkpoint", signalled);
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
      this.share.each((component) => component.dispose?.());
    }
  }

  fail(error: unknown): void {
    const { kernel, share } = this;
    const id = kernel.slot >= 0 ? share.ownerOfSlot(kernel.slot) : share.current;
    const time = this.hasStarted ? ` at ${kernel.graph.timebase.format(kernel.now)}` : "";
    const place = id === NONE ? "" : `${kernel.graph.nameOf(id)}${time}: `;
    const worker =
      this.team.workers > 1 && !(error instanceof InputError)
        ? ` [${this.team.transport.nameOf(this.team.worker)}]`
        : "";
    this.failure ??= {
      isBadInput: error instanceof InputError,
      message: place + explained(error) + worker,
      time: kernel.now,
    };
    kernel.slot = -1;
    share.current = NONE;
  }

  pause(): void {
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
    await this.recorder.sample().catch((error: unknown) => this.failOwn(error));
  }

  resetStats(): void {
    this.attempt(() => {
      this.settle();
      this.share.each(({ stats }) =>
        Object.values(stats as Record<string, Statistic>).forEach((statistic) => statistic.reset()),
      );
    });
  }

  async checkpoint(): Promise<boolean> {
    return true;
  }

  private async live(): Promise<Ending> {
    const { kernel, share, team, plan } = this;
    await this.step(() => {
      this.recorder.open();
      for (const id of share.ids) share.instantiate(id);
      share.each((component, id) =>
        plan.extensions.forEach((extension) => extension.attach?.(id, component, share.tap)),
      );
      share.each((_, id) => share.endsOf(id).forEach((end) => end instanceof Endpoint && end.connected && end.open()));
    });
    await this.untimedRounds("init");
    this.hasStarted = true;
    await this.step(() =>
      share.each((component) => {
        for (const clock of Object.values(component.clocks)) clock.wake();
        component.setup?.();
      }),
    );

    const windows = new Windows(share, team, plan.schedule, this.recorder.windowTicks, this, false);
    const ending = await this.recorder.timed(windows);
    if (ending.by === "failure") throw new Abandoned();
    if (ending.by === "deadlock") await this.reportDeadlock(ending);
    await this.step(() => this.settle());
    if (ending.by !== "interrupt" && ending.by !== "checkpoint") {
      await this.untimedRounds("complete");
      await this.step(() => share.each((component) => component.finish?.()));
    }
    if (plan.schedule.warmup < Infinity && plan.schedule.warmup >= ending.endTime) {
      this.output.warn(`the run ended at ${kernel.graph.timebase.format(ending.endTime)}, before its warm-up did.`);
    }
    return ending;
  }

  private async conclude(ending: Ending | undefined): Promise<Outcome> {
    const { team, kernel } = this;
    if (ending === undefined && this.hasStarted) this.attempt(() => this.settle());
    const collected = await this.collect(ending !== undefined);
    await this.output.flush();
    const failures = (await team.gather(this.failure)).filter((failure) => failure !== undefined);
    const failure = failures.sort((a, b) => a.time - b.time).at(0);
    const result = this.hasStarted
      ? await this.recorder.record(ending ?? { by: "failure", endTime: failure?.time ?? kernel.now }, failure)
      : undefined;
    if (failure) throw errorOf(failure);
    return { result, collected };
  }

  /** Brings what the extensions collected to worker 0, by extension and then by worker, and notes their warnings. */
  private async collect(hasEnded: boolean): Promise<unknown[][]> {
    const { extensions } = this.plan;
    const byWorker = await this.team.gather(hasEnded ? extensions.map((extension) => extension.collect?.()) : []);
    return extensions.map((extension, index) => {
      const collected = byWorker.map((values) => values[index]);
      if (hasEnded && this.team.worker === 0) extension.warnings?.(collected).forEach((text) => this.output.warn(text));
      return collected;
    });
  }

  private async untimedRounds(hook: "init" | "complete"): Promise<void> {
    const { kernel, share, team } = this;
    const { status } = team;
    const takingPart = share.ids.filter((id) => share.components[id][hook] !== undefined);
    kernel.untimed = true;
    for (let round = 0, goesOn = true; goesOn; round++) {
      this.attempt(() => {
        if (round === MOST_UNTIMED_ROUNDS)
          throw new SimulationError(`components were still sending after ${round} ${hook} rounds.`);
        if (round > 0) kernel.deliverRound((slot) => (share.current = share.ownerOfSlot(slot)));
        for (const id of takingPart) share.components[(share.current = id)][hook]!(round);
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

  private attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.fail(error);
    }
  }

  /** For work that meets other workers on the way, and may therefore learn that one is lost. */
  private failOwn(error: unknown): void {
    if (error instanceof WorkerLost) throw error;
    this.fail(error);
  }

  /** Runs `action` on every worker, and goes on only if it failed on none. */
  private async step(action: () => void): Promise<void> {
    this.attempt(action);
    const [isSound] = await this.team.least(this.failed ? 0 : 1);
    if (!isSound) throw new Abandoned();
  }
}
