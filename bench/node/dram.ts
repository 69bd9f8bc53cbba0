// Trace replay on examples/dram.ts: its speed beside DRAMsim3's, and its memory. Whole processes are measured.
import { AtomicFile, readJson, writeAtomically } from "../../core/files.ts";
import { Random, readResults, type RunInfo } from "../../index.ts";
import { type DramPart, dramPart } from "../../models/index.ts";
import { bifocal, inRoot, isOnPath, leastOf, type Row, scratch, timed } from "../measure.ts";

const PART = "DDR4-2400";
/** 33 ms of simulated time: long enough that starting Node is a small part. */
const REQUESTS = 5_000_000;
/** A burst holds the data bus for 4 cycles, so this is half load. */
const GAP_CYCLES = 8;
/** What its CMake and its Makefile builds are called. */
const PEER = ["dramsim3main", "dramsim3main.out"].find(isOnPath);

type Pattern = "random" | "stream";

/** Every third request is a write. */
export function writeTrace(pattern: Pattern, requests: number): string {
  const file = new AtomicFile(scratch(`${pattern}-${requests}.trace`));
  const random = new Random(1, "trace");
  for (let index = 0; index < requests; index++) {
    const address = 64 * (pattern === "stream" ? index : random.below(2 ** 28));
    file.write(`0x${address.toString(16)} ${index % 3 === 2 ? "WRITE" : "READ"} ${index * GAP_CYCLES}\n`);
  }
  file.commit();
  return file.path;
}

/** The same part in DRAMsim3's terms. */
function writeConfiguration(part: DramPart): string {
  const { counts, timing } = part;
  const sections = {
    dram_structure: {
      protocol: "DDR4",
      bankgroups: counts.bank_group,
      banks_per_group: counts.bank,
      rows: counts.row,
      columns: 8 * counts.column_burst,
      device_width: 64 / part.devicesPerRank,
      BL: 8,
    },
    timing: { ...timing, tCK: part.clockNanoseconds, tRCD: timing.tRCDRD },
    system: {
      channel_size: part.capacityBytes / 2 ** 20,
      address_mapping: "rochrababgco",
      cmd_queue_size: part.bankQueue,
      trans_queue_size: part.readQueue,
    },
    other: { epoch_period: 2 ** 30, output_level: 0 },
  };
  const lines = Object.entries(sections).flatMap(([name, entries]) => [
    `[${name}]`,
    ...Object.entries(entries).map(([key, value]) => `${key} = ${value}`),
  ]);
  writeAtomically(scratch("part.ini"), `${lines.join("\n")}\n`);
  return scratch("part.ini");
}

function replay(trace: string): number {
  const settings = ["--set", `part=${PART}`, "--set", `trace=${trace}`];
  return timed(...bifocal("run", inRoot("examples/dram.ts"), ...settings, "--out", scratch("dram"))).seconds;
}

async function speed(pattern: Pattern): Promise<Row> {
  const row = { name: `DRAM replay at half load, ${pattern}`, peer: "DRAMsim3", target: 2 };
  if (PEER === undefined) return { ...row, ratio: null, detail: "" };
  const trace = writeTrace(pattern, REQUESTS);
  const options = [writeConfiguration(dramPart(PART)), "-t", trace, "-c", String(REQUESTS * GAP_CYCLES)];
  const [ours, theirs] = [replay(trace), timed(PEER, options).seconds];
  let latency = NaN;
  await readResults(scratch("dram"), (name, value) => {
    if (name === "dram.readLatency" && typeof value === "object") latency = value.mean;
  });
  const expected = (readJson(scratch("dramsim3.json")) as { average_read_latency: number }[])[0].average_read_latency;
  if (!(Math.abs(latency / expected - 1) < 0.01))
    throw new Error(`DRAMsim3 did other work: a mean latency of ${expected} cycles against ${latency}.`);
  const detail = `${REQUESTS} requests: ${ours.toFixed(2)} s against ${theirs.toFixed(2)} s`;
  return { ...row, ratio: theirs / ours, detail };
}

async function memory(): Promise<Row> {
  const peakMiB = (trace: string) => (): number => {
    replay(trace);
    return (readJson(scratch("dram/run.json")) as RunInfo).peakMemoryBytes / 2 ** 20;
  };
  const traces = [REQUESTS / 10, REQUESTS].map((requests) => writeTrace("random", requests));
  const [short, long] = await leastOf(2, ...traces.map(peakMiB));
  return {
    name: "memory for a trace ten times as long",
    peer: "the shorter trace",
    ratio: short / long,
    // Peak resident memory differs by a few percent between two runs of one trace.
    target: 0.95,
    detail: `${long.toFixed(0)} MiB for ${REQUESTS} requests against ${short.toFixed(0)} MiB for a tenth`,
  };
}

export default async function dram(): Promise<Row[]> {
  return [await speed("random"), await speed("stream"), await memory()];
}
