import { accessSync, constants, mkdirSync } from "node:fs";
import { isMainThread } from "node:worker_threads";
import { onFile, writeJsonIn } from "../../core/files.ts";
import type { Ticks } from "../../core/time.ts";
import { VERSION } from "../../core/version.ts";
import type { Failure } from "../failure.ts";
import type { Estimate, Results, RunInfo, RunResult, StatValue } from "../options.ts";
import type { OutputRelay } from "../output.ts";
import type { Plan } from "../plan.ts";
import type { Share } from "../share.ts";
import type { Team } from "../team.ts";
import type { Ending, Windows } from "../windows.ts";
import { Collector } from "./collector.ts";
import { writeGraph } from "./graph-file.ts";
import { Profiler, writeProfile } from "./profile.ts";
import { ResultsWriter } from "./results-file.ts";
import { SeriesWriter } from "./series-file.ts";

const LISTED_COSTS = 5;

/** Makes a run's results and its output folder. All workers call its async methods; worker 0 does the writing. */
export class Recorder {
  readonly windowTicks: Ticks;
  readonly estimates: Estimate[] = [];
  readonly carriedOver: string[] = [];

  /** Undefined on other workers, and in runs that write nothing. */
  private readonly folder: string | undefined;
  private collector!: Collector;
  private series: SeriesWriter | undefined = undefined;
  private profiler: Profiler | undefined = undefined;
  private timing = { windows: 0, simulateSeconds: 0, waitSeconds: 0 };

  constructor(
    private readonly plan: Plan,
    private readonly share: Share,
    private readonly team: Team,
    private readonly output: OutputRelay,
  ) {
    this.folder = team.worker === 0 ? plan.job.out : undefined;
    this.windowTicks = Math.min(plan.partition.lookahead, plan.schedule.decisionDelay);
  }

  /** Finds out before the run whether its results can be kept. */
  open(): void {
    const { folder } = this;
    const { graph, job, schedule } = this.plan;
    this.collector = new Collector(graph, this.share, this.team, job.stats);
    if (folder === undefined) return;
    onFile("write", folder, () => {
      mkdirSync(folder, { recursive: true });
      accessSync(folder, constants.W_OK);
    });
    if (schedule.sampleEvery < Infinity)
      this.series = new SeriesWriter(folder, graph.timebase.text, schedule.sampleEvery);
  }

  async timed(windows: Windows): Promise<Ending> {
    if (this.plan.job.profile) this.profiler = new Profiler(this.share);
    const [start, waitedBefore] = [performance.now(), this.team.waitMilliseconds];
    const ending = await windows.run();
    const simulateSeconds = (performance.now() - start) / 1000;
    this.timing = {
      windows: windows.count,
      simulateSeconds,
      waitSeconds: (this.team.waitMilliseconds - waitedBefore) / 1000,
    };
    return ending;
  }

  sample(): Promise<void> {
    return this.series?.sample(this.share.kernel.now, this.collector) ?? this.collector.collect(() => {});
  }

  async record(
    { by, endTime }: Ending,
    failure: Failure | undefined,
    checkpoints: string[],
  ): Promise<RunResult | undefined> {
    const { folder, plan } = this;
    const endedBy = by === "deadlock" ? "failure" : by;
    const status: Results["status"] =
      endedBy === "failure" ? "failed" : by === "interrupt" || by === "checkpoint" ? "partial" : "done";
    const header = { status, timebase: plan.graph.timebase.text, endTime };
    const workers = await this.team.gather({
      components: this.share.ids.length,
      events: this.share.kernel.events,
      waitSeconds: this.timing.waitSeconds,
      // A rank's threads share its memory.
      peakMemoryBytes: isMainThread ? process.resourceUsage().maxRSS * 1024 : 0,
    });
    const costs = await this.profiler?.gather(this.team);
    const models = await this.collector.summarise();

    const stats: Record<string, StatValue> = {};
    let writer: ResultsWriter | undefined;
    // Opened late, so that a failure to open it comes after the meetings that the other workers expect.
    const opened = (): ResultsWriter | undefined =>
      folder === undefined ? undefined : (writer ??= new ResultsWriter(folder, header));
    try {
      await this.collector.collect((key, value) => {
        opened()?.add(key, value);
        if (!plan.job.dropStats) stats[key] = value;
      });
      opened()?.commit();
    } finally {
      writer?.discard();
    }
    if (this.team.worker !== 0) return undefined;

    const info = { ...this.infoOf(endedBy, failure, workers), checkpoints, costliest: costs?.slice(0, LISTED_COSTS) };
    if (folder !== undefined) {
      if (this.series) this.series.commit();
      else SeriesWriter.remove(folder);
      writeGraph(folder, plan.graph);
      writeProfile(folder, costs, plan.job.weights !== undefined);
      writeJsonIn(folder, "run.json", { format: 1, ...info });
    }
    return { ...header, stats, info, models };
  }

  discard(): void {
    this.series?.discard();
  }

  private infoOf(
    endedBy: RunInfo["endedBy"],
    failure: Failure | undefined,
    workers: RunInfo["partition"]["workers"],
  ): Omit<RunInfo, "checkpoints"> {
    const { system, settings, seed, graph, partition, schedule, startedAt } = this.plan;
    const port = partition.lookahead <= schedule.decisionDelay ? partition.limitingPort : undefined;
    return {
      system: system.file,
      settings,
      seed,
      endedBy,
      error: failure?.message,
      warnings: this.output.warnings,
      statsResetAt: this.share.statsResetAt,
      estimates: this.estimates.length > 0 ? this.estimates : undefined,
      carriedOver: this.carriedOver.length > 0 ? this.carriedOver : undefined,
      components: graph.componentCount,
      events: workers.reduce((sum, { events }) => sum + events, 0),
      wallSeconds: (performance.now() - startedAt) / 1000,
      simulateSeconds: this.timing.simulateSeconds,
      peakMemoryBytes: workers
        .slice(1)
        .reduce((sum, each) => sum + each.peakMemoryBytes, process.resourceUsage().maxRSS * 1024),
      versions: { bifocal: VERSION, node: process.versions.node },
      restoredFrom: this.plan.checkpoint?.folder,
      partition: {
        transport: this.team.transport.name,
        partitioner: partition.partitioner,
        cutLinks: partition.cutLinks,
        windowTicks: this.windowTicks,
        limitingLink:
          port === undefined ? undefined : `${graph.portName(port)} to ${graph.portName(graph.peerOf(port))}`,
        windows: this.timing.windows,
        workers,
      },
    };
  }
}
