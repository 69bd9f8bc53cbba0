import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { isMainThread } from "node:worker_threads";
import { writeJsonIn } from "../../core/files.ts";
import type { Ticks } from "../../core/time.ts";
import { VERSION } from "../../core/version.ts";
import { isSuperseded, runIdOf, samplesOf } from "../checkpoint/lineage.ts";
import type { Checkpoint } from "../checkpoint/store.ts";
import type { Failure } from "../failure.ts";
import type { ComponentCost, Estimate, Results, RunInfo, RunResult, StatValue } from "../options.ts";
import type { OutputRelay } from "../output.ts";
import { inputsOf, type Plan } from "../plan.ts";
import type { Share } from "../share.ts";
import type { Team } from "../team.ts";
import type { Ending, Windows } from "../windows.ts";
import { Collector } from "./collector.ts";
import type { FileName, OutputFolder } from "./folder.ts";
import { writeGraph } from "./graph-file.ts";
import { Profiler, writeProfile } from "./profile.ts";
import { ResultsWriter } from "./results-file.ts";
import { isIntact, SeriesWriter } from "./series-file.ts";

const LISTED_COSTS = 5;

/** Makes a run's results and its output folder. All workers call its async methods; worker 0 does the writing. */
export class Recorder {
  readonly windowTicks: Ticks;
  readonly estimates: Estimate[] = [];
  readonly carriedOver: string[] = [];
  readonly runId: string;
  series: SeriesWriter | undefined = undefined;

  private collector!: Collector;
  private profiler: Profiler | undefined = undefined;
  private timing = { windows: 0, simulateSeconds: 0, waitSeconds: 0 };

  constructor(
    private readonly plan: Plan,
    private readonly share: Share,
    private readonly team: Team,
    private readonly output: OutputRelay,
    /** Undefined on other workers, and in runs that write nothing. */
    readonly folder: OutputFolder | undefined,
  ) {
    this.runId = plan.checkpoint ? runIdOf(plan.checkpoint) : randomBytes(8).toString("hex");
    this.windowTicks = Math.min(plan.partition.lookahead, plan.schedule.decisionDelay);
  }

  /** Finds out before the run whether its results can be kept. */
  open(): void {
    const { folder } = this;
    const { graph, job, schedule, checkpoint } = this.plan;
    this.collector = new Collector(graph, this.share, this.team, job.stats);
    if (this.team.worker === 0 && checkpoint && isSuperseded(checkpoint))
      this.output.warn(`${checkpoint.folder} was taken by an older run than the last one that used its folder.`);
    if (folder === undefined) return;
    const earlier = checkpoint && samplesOf(checkpoint);
    const every = schedule.sampleEvery < Infinity ? schedule.sampleEvery : earlier?.every;
    const names: FileName[] = ["results.json", "run.json", "graph.json"];
    if (every !== undefined) names.push("series.jsonl");
    if (job.profile) names.push("profile.json");
    const weights = job.weights === undefined ? [] : [job.weights, join(job.weights, "profile.json")];
    folder.require(names, [...inputsOf(this.plan), ...weights]);
    if (every === undefined) return;
    this.series = new SeriesWriter(folder.path, graph.timebase.text, every);
    if (checkpoint) this.continueSeries(checkpoint, earlier);
  }

  /** Called once the run can no longer be refused. */
  begin(): void {
    const { system, settings, seed } = this.plan;
    this.folder?.begin({ system: system.file, settings, seed, runId: this.runId });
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
    const { plan } = this;
    const folder = this.folder?.path;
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
      if (this.team.worker !== 0) return undefined;
      const info = { ...this.infoOf(endedBy, failure, workers), checkpoints, costliest: costs?.slice(0, LISTED_COSTS) };
      // Whoever finds the results finds the other files too.
      opened()?.commit(() => this.writeOthers(folder!, info, costs));
      this.folder?.recorded();
      return { ...header, stats, info, models };
    } finally {
      writer?.discard();
    }
  }

  discard(): void {
    this.series?.discard();
  }

  private writeOthers(folder: string, info: RunInfo, costs: ComponentCost[] | undefined): void {
    this.folder!.check();
    this.series?.commit();
    writeGraph(folder, this.plan.graph);
    if (costs) writeProfile(folder, costs);
    writeJsonIn(folder, "run.json", { format: 1, ...info });
  }

  private continueSeries({ folder, manifest }: Checkpoint, earlier: ReturnType<typeof samplesOf>): void {
    const { graph, schedule } = this.plan;
    const shown = (time: Ticks): string => graph.timebase.format(time);
    if (earlier === undefined) return;
    if (!isIntact(earlier.path, earlier))
      return this.output.warn(`the samples in ${folder} are damaged, so the series starts at ${shown(manifest.time)}.`);
    this.series!.continueFrom(earlier.path, earlier.bytes);
    if (earlier.every !== schedule.sampleEvery)
      this.output.warn(`the series has a sample every ${shown(earlier.every)} only up to ${shown(manifest.time)}.`);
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
      runId: this.runId,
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
