// At ten times the components, the trace or the run, do time and memory grow faster than the work? A row's ratio is the
// growth of the events over that of the time or the memory. Whole processes are measured.
import { AtomicFile, readJson } from "../core/files.ts";
import { Random, type RunInfo } from "../index.ts";
import { bifocal, inRoot, type Row, scratch, timed } from "./measure.ts";
import { writeTrace } from "./node/dram.ts";

const set = (name: string, value: unknown): string[] => ["--set", `${name}=${value}`];

/** Jobs of up to 64 nodes and two hours, which keep 100 nodes about 80% busy. */
function writeJobs(jobs: number): string {
  const file = new AtomicFile(scratch(`${jobs}.swf`));
  const random = new Random(1, "jobs");
  for (let job = 1, submitted = 0; job <= jobs; job++, submitted += Math.round(random.exponential(800))) {
    const [nodes, seconds] = [1 << random.below(7), 1 + random.below(7200)];
    file.write(`${job} ${submitted} -1 ${seconds} ${nodes} -1 -1 ${nodes} ${2 * seconds} -1 1 1 1 1 1 1 -1 -1\n`);
  }
  file.commit();
  return file.path;
}

/** Each has a system, and its options at a scale of 1 or 10. */
const CASES: Record<string, [system: string, options: (scale: number) => string[]]> = {
  "components: 1,024 that forward messages": [
    "examples/mesh.ts",
    (scale) => [...set("side", Math.round(32 * Math.sqrt(scale))), "--until", "2us"],
  ],
  "components: 64 flit routers": [
    "examples/noc.ts",
    (scale) => [...set("side", Math.round(8 * Math.sqrt(scale))), ...set("load", 0.05)],
  ],
  "components: 1,000 ranks with NICs": [
    "examples/cluster.ts",
    (scale) => [...set("nodes", 1000 * scale), ...set("motif", "halo3d"), ...set("iterations", 10)],
  ],
  "trace: 200,000 memory requests": ["examples/dram.ts", (scale) => set("trace", writeTrace("random", 2e5 * scale))],
  "trace: 30,000 jobs": ["examples/scheduler.ts", (scale) => set("trace", writeJobs(3e4 * scale))],
  "run: 300,000 requests through caches": ["examples/hierarchy.ts", (scale) => set("requests", 3e5 * scale)],
  "run: 200,000 requests to RTL": ["bench/systems/busy-controller.ts", (scale) => set("requests", 2e5 * scale)],
  "run: 300 allreduces": ["examples/cluster.ts", (scale) => set("iterations", 300 * scale)],
};

function measure(system: string, options: string[]): RunInfo & { seconds: number } {
  const { seconds } = timed(...bifocal("run", inRoot(system), ...options, "--out", scratch("growth")));
  return { ...(readJson(scratch("growth/run.json")) as RunInfo), seconds };
}

export default async function growth(): Promise<Row[]> {
  return Object.entries(CASES).flatMap(([name, [system, options]]) => {
    // The first run fills the cache.
    const [, small, large] = [1, 1, 10].map((scale) => measure(system, options(scale)));
    const work = large.events / small.events;
    const row = (what: string, from: number, to: number, unit: string): Row => ({
      name: `${what} at ten times the ${name}`,
      peer: "the work",
      ratio: work / (to / from),
      target: 1,
      detail: `${from.toPrecision(3)} to ${to.toPrecision(3)} ${unit}, for ${work.toFixed(1)} times the events`,
    });
    return [
      row("time", small.seconds, large.seconds, "s"),
      row("memory", small.peakMemoryBytes / 2 ** 20, large.peakMemoryBytes / 2 ** 20, "MiB"),
    ];
  });
}
