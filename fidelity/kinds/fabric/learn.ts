import { Distribution, InputError, type Random } from "../../../core/index.ts";
import { formatSeconds } from "../../../core/units.ts";
import type { Packet } from "../../../protocols/index.ts";
import type { Tap } from "../../../runtime/options.ts";
import type { Calibration, Learnt } from "../../surrogate.ts";
import { Bench } from "./bench.ts";
import type { FabricFields } from "./fields.ts";
import { learnIdle } from "./idle.ts";
import { type Layout, layoutOf } from "./layout.ts";
import { type Case, learnLoaded, meanOf, sweep, TOP_LOAD } from "./loaded.ts";
import { meterInto } from "./meter.ts";
import { heldOut, vary } from "./trials.ts";

/** With fewer packets, their sizes and the baseline would be guesswork. */
const LEAST_PACKETS = 100;
/** The sweep runs some fifty times, and a fit holds for any size. */
const MOST_NODES = 1024;
/** Of the user's networks, the largest so many are swept. */
const MOST_BENCHES = 2;
const SAMPLED_SIZES = 64;
/** Each workload of the search costs as much as one of the sweep. */
const DRAWS = 12;
/** A link may be beyond the range's load for the time of this many packets, as random traffic within it is. */
const BURST_PACKETS = 40;

/** Counts the packets of each size that come in at one port, and notes their channels. */
function sizeTap(counts: Map<number, number>, channels: Set<number>, meter: Tap): Tap {
  const open = new Map<string, number>();
  return {
    received(message, time) {
      const { head, tail, size, channel, source, destination } = message as Packet;
      const flow = head && tail ? "" : `${channel} ${source} ${destination}`;
      const bytes = size + (head ? 0 : (open.get(flow) ?? 0));
      channels.add(channel);
      if (tail) counts.set(bytes, (counts.get(bytes) ?? 0) + 1);
      else open.set(flow, bytes);
      meter.received(message, time);
    },
    sent: (message, time) => meter.sent(message, time),
  };
}

/** Evenly spaced quantiles, rising. */
function sampleOf(counts: Map<number, number>): number[] {
  const total = [...counts.values()].reduce((sum, count) => sum + count);
  const sample: number[] = [];
  let seen = 0;
  for (const [bytes, count] of [...counts].sort(([a], [b]) => a - b)) {
    for (seen += count; (sample.length + 0.5) * total < seen * SAMPLED_SIZES;) sample.push(bytes);
  }
  return sample;
}

function benchesOf({ runs, controls }: Calibration): Bench[] {
  const benches = new Map<string, Bench>();
  for (const target of runs.flatMap((run) => run.targets())) {
    const layout = layoutOf(target) as Layout;
    const { name, nodes } = layout.topology;
    if (nodes > MOST_NODES || nodes < 2) {
      const cause = nodes < 2 ? "too little data" : "more than a sweep can take. A fit holds for any size";
      throw new InputError(`${name} has ${nodes} nodes, which is ${cause}: calibrate on 2 to ${MOST_NODES}.`);
    }
    if (!benches.has(name))
      benches.set(name, new Bench(layout, target.timebase, target.graph.options.deadlockAfter, controls));
  }
  return [...benches.values()].sort((a, b) => b.layout.topology.nodes - a.layout.topology.nodes).slice(0, MOST_BENCHES);
}

function findingsOf({ idle, loaded, range }: FabricFields): string[] {
  const time = (nanoseconds: number): string => formatSeconds(nanoseconds * 1e-9, 3);
  const found = [
    ...Object.entries(idle.routerNs).map(([name, delay]) => `${time(delay)} in a ${name}`),
    `links of ${Number((idle.bytesPerNs / loaded.stretch).toPrecision(3))} GB/s`,
    `room for ${loaded.roomBytes} bytes beyond each`,
    ...(idle.keepsChannels ? ["packets keep their channels"] : []),
  ];
  return [
    `Found: ${found.join("; ")}.`,
    `Range: any size of network, packets of ${range.bytes.join(" to ")} bytes, links up to ${100 * range.load}% busy.`,
  ];
}

export async function learnFabric(calibration: Calibration): Promise<Learnt<FabricFields>> {
  const { runs, step } = calibration;
  const benches = benchesOf(calibration);
  const [latency, counts, requests] = [new Distribution(), new Map<number, number>(), [] as number[]];
  const channels = new Set<number>();
  for (const run of runs) {
    const [before, meter] = [latency.count, meterInto(latency)];
    await run.observe((target, port, index) => sizeTap(counts, channels, meter(target, port, index)!));
    requests.push(latency.count - before);
  }
  if (latency.count < LEAST_PACKETS) {
    throw new InputError(
      `it carried ${latency.count} packets, which is too little data: a fit needs ${LEAST_PACKETS}. ` +
        "Run longer, or with a workload that uses it.",
    );
  }

  const [{ layout, timebase }] = benches;
  const flitBytes = layout.cycleTicks > 0 ? layout.terms.creditBytes : 0;
  const unit = flitBytes || 1;
  const padded = (bytes: number): number => Math.max(1, Math.ceil(bytes / unit)) * unit;
  const sizes = sampleOf(counts).map(padded);
  const meanBytes = meanOf(sizes);
  const greatest = 4 * padded([...counts.keys()].reduce((a, b) => Math.max(a, b)));
  const varied = [meanBytes / 4, meanBytes / 2, 2 * meanBytes, 3 * meanBytes].map(padded);
  // Whole packets may be so small that a long one is needed to show a link's rate.
  const lone = new Set([
    unit,
    ...varied,
    ...sizes.filter((_, at) => at % 8 === 4),
    greatest,
    ...(flitBytes ? [] : [4096]),
  ]);
  step("Timing lone packets");
  const idle = await learnIdle(
    benches,
    [...lone].sort((a, b) => a - b),
    flitBytes,
  );
  const burstNs = Number(
    ((BURST_PACKETS * meanOf(sizes.map((bytes) => bytes ** 2))) / meanBytes / idle.bytesPerNs).toPrecision(4),
  );
  const range: FabricFields["range"] = { bytes: [0, greatest], load: TOP_LOAD, burstNs };

  const habits = { sizes, varied, flitBytes, isEager: channels.size === 1 };
  const cases: Case[] = [];
  for (const bench of benches) {
    step(`Loading ${bench.layout.topology.name}`);
    bench.bytesPerTick = (idle.bytesPerNs * 1e9) / timebase.ticksPerSecond;
    await bench.tryNarrowNodes(sizes);
    cases.push(...(await sweep(bench, habits)));
  }
  step("Fitting");
  const loaded = await learnLoaded(cases, { idle, range }, meanBytes);
  const fields = { baselineNs: Number((1e9 * timebase.seconds(latency.mean)).toPrecision(6)), range, idle, loaded };
  const search = { vary: (random: Random) => vary(cases[0], habits, random), draws: DRAWS };
  return { fields, requests, findings: findingsOf(fields), trials: heldOut(cases[0], habits), ...search };
}
