// Fits a relay: its shape from what crossed the boundary, and its numbers by tuning.
import { InputError, Random, SimulationError } from "../../../../core/index.ts";
import type { MemoryAccess, Packet } from "../../../../protocols/index.ts";
import type { Examined, Maker } from "../../../function/function.ts";
import { sortOf } from "../../../function/roles.ts";
import type { Recording } from "../../../observe/recording.ts";
import { Run } from "../../../observe/runs.ts";
import type { Script } from "../../../replay/script.ts";
import type { Specimen, SpecimenPort } from "../../../replay/specimen.ts";
import { ON_STAGE, play, stageOf } from "../../../replay/stage.ts";
import { transcribe } from "../../../replay/transcribe.ts";
import { type Variation, Variations } from "../../../replay/variations.ts";
import type { Calibration } from "../../../surrogate.ts";
import { Load } from "../../model/loads.ts";
import { addSurrogate, blueprintOf } from "../blueprint.ts";
import { type Range, rangeOf } from "../range.ts";
import { estimate } from "./estimates.ts";
import { bytesOf, type Length, MOST_GROUPS, type Relay, sideOf } from "./schema.ts";
import { learnedRelay } from "./surrogate.ts";
import { type Axis, RelayTuner } from "./tune.ts";
import { yieldIn } from "./yield.ts";

/** Of each of the user's runs, and of the starts of it that are varied. */
const [OWN_CROSSINGS, VARIED_CROSSINGS, SPARSE_CROSSINGS] = [3000, 1000, 400];
const MOST_RUNS = 3;
/** How many times as long as a replay the target gets to send all that it owes. */
const DRAIN_FACTOR = 50;
/** The cost, for each workload, of errors of about 1%. */
const CLOSE = 0.1;
const MADE_UP_REQUESTS = 150;
/** A lone message shows latencies, a flood shows rates, and slow surroundings show how much fits inside. */
const EXTREMES: Partial<Variation>[] = [
  { pace: 1, pause: 1000, latency: 1, spacing: 0, size: 1 },
  { pace: 1, pause: 1000, latency: 1, spacing: 0, size: 2 },
  { pace: 0, pause: 0, latency: 0.2, spacing: 0, size: 3 },
  { pace: 0, pause: 0, latency: 6, spacing: 5, size: 0.5 },
  { pace: 0, pause: 0, latency: 0.2, spacing: 0, size: 0.25 },
  { pause: 0 },
];
const FLOOD = 2;

/** Ports are alike if their names differ only in numbers. */
function groupsOf(ports: readonly SpecimenPort[]): number[] {
  const byName = ports.map((port) => `${sortOf(port)} ${port.name.replace(/\d+/g, "")}`);
  const keys = new Set(byName).size <= MOST_GROUPS ? byName : ports.map(sortOf);
  const distinct = [...new Set(keys)];
  return keys.map((key) => distinct.indexOf(key));
}

function outlineOf(specimen: Specimen, recordings: readonly Recording[]): Relay {
  const { ports, cycle } = specimen;
  const outputs = recordings.flatMap(({ crossings }) => crossings.filter(({ isInward }) => !isInward));
  const groups = groupsOf(ports);
  const partBytesAt = (at: number): number => {
    const parts = outputs.flatMap(({ port, message }) =>
      port === at && typeof message === "object" ? (message as Packet) : [],
    );
    const isCut = ports[at].protocol === "packet" && parts.some(({ tail }) => !tail);
    return isCut ? parts.reduce((most, { size }) => Math.max(most, size), 0) : 0;
  };
  const each = <T>(make: () => T): T[] => Array.from({ length: 2 + 2 * Math.max(...groups) }, make);
  const blank = (): Relay["inputs"] => each(() => ({ cycles: 0, perByte: 0 }));
  return {
    isClocked:
      specimen.slowed() !== undefined &&
      outputs.every(({ time }) => Math.abs(time - cycle * Math.round(time / cycle)) < 1),
    ports: groups.map((group, at) => ({ group, partBytes: partBytesAt(at) })),
    takenBytes: 0,
    isDuplex: true,
    inputs: blank(),
    outputs: blank(),
    windows: each(() => 256),
    paths: each(blank),
  };
}

/** The numbers of the lanes that anything crossed. */
function axesOf(relay: Relay, ports: readonly SpecimenPort[], recordings: readonly Recording[]): Axis[] {
  const [ins, outs] = [new Map<number, Set<number>>(), new Map<number, Set<number>>()];
  for (const { port, isInward, message } of recordings.flatMap(({ crossings }) => crossings)) {
    const { protocol } = ports[port];
    if (protocol === "packet" && typeof message === "number") continue;
    const [lanes, lane] = [isInward ? ins : outs, 2 * relay.ports[port].group + sideOf(protocol, message)];
    const largest = protocol === "packet" && isInward ? relay.takenBytes || Infinity : Infinity;
    const isPart = protocol === "packet" && !isInward && relay.ports[port].partBytes > 0;
    lanes.set(lane, (lanes.get(lane) ?? new Set()).add(isPart || largest < Infinity ? 0 : bytesOf(protocol, message)));
  }
  const unit = relay.isClocked ? 1 : 0.125;
  const lengthAxes = (length: Length, sizes: Set<number>, far: number[]): Axis[] =>
    (sizes.size > 1 ? (["cycles", "perByte"] as const) : (["cycles"] as const)).map((part) => {
      const own = part === "cycles" ? { unit, far } : { unit: 1 / 64, far: [0, 1 / 8, 1 / 4, 1] };
      return {
        ...own,
        start: own.unit * Math.round(length[part] / own.unit),
        set: (value) => void (length[part] = value),
      };
    });
  const intervals = [0, 1, 2, 4, 12];
  return [
    ...[...ins].flatMap(([from, sizes]) =>
      [...outs.keys()].flatMap((to) => lengthAxes(relay.paths[from][to], sizes, [0, 8, 80])),
    ),
    ...[...ins].flatMap(([lane, sizes]) => lengthAxes(relay.inputs[lane], sizes, intervals)),
    ...[...outs].flatMap(([lane, sizes]) => lengthAxes(relay.outputs[lane], sizes, intervals)),
    ...[...ins.keys()].map((lane): Axis => {
      return {
        start: 256,
        unit: 1,
        far: [1, 2, 4, 8, 16, 64, 1024],
        isWindow: true,
        set: (value) => void (relay.windows[lane] = value),
      };
    }),
  ];
}

function scriptsFor(specimen: Specimen, recordings: readonly Recording[], { space }: Examined): Script[] {
  const cut = (length: number): Recording[] =>
    recordings.map((each) => ({ ...each, crossings: each.crossings.slice(0, length) }));
  // A stream must outlast the credits at both ends before it shows how much fits inside.
  const hasPackets = specimen.ports.some(({ protocol }) => protocol === "packet");
  const [long, short] = [hasPackets ? OWN_CROSSINGS : VARIED_CROSSINGS, SPARSE_CROSSINGS].map(
    (length) => new Variations(specimen, cut(length), space),
  );
  const first = recordings[0].crossings.find(({ port }) => specimen.ports[port].protocol === "memory");
  const usualBytes = first ? bytesOf("memory", first.message) : 0;
  const random = new Random(0, "learning a relay");
  const varied = EXTREMES.map((extreme) => {
    const variations = extreme.pause ? short : long;
    const { traffic, ...rest } = { ...variations.draw(random), ...extreme };
    const pacing =
      extreme.pace === 0
        ? { outstanding: 32, gap: 1, burst: Infinity }
        : extreme.pause
          ? { outstanding: 1, gap: 300, burst: Infinity }
          : {};
    const requests = extreme.pause ? MADE_UP_REQUESTS / 5 : MADE_UP_REQUESTS;
    const bytes = usualBytes * 2 ** Math.max(0, Math.round(Math.log2(extreme.size ?? 1)));
    return variations.scriptOf({
      ...rest,
      traffic: traffic && { ...traffic, ...pacing, writes: 0.4, requests, bytes },
    });
  });
  // Ports that share a limit hide their own, so the first also gets a flood of reads by itself.
  const inputs = specimen.ports.flatMap((port, at) => (sortOf(port) === "memory subordinate" ? at : []));
  const flood = varied[FLOOD];
  const lanes = flood.lanes.map((lane, port) => {
    const reads = lane.steps.filter(({ message }) => port === inputs[0] && (message as MemoryAccess).op === "read");
    return { ...lane, steps: reads.map((step) => ({ ...step, gap: 0, count: 0 })) };
  });
  if (space && inputs.length > 1) varied.push({ ...flood, lanes });
  return [...varied, ...cut(OWN_CROSSINGS).map((each) => transcribe(each, specimen))];
}

export interface LearntRelay {
  relay: Relay;
  range: Range;
  followsClock: boolean;
}

export async function learnRelay(
  calibration: Calibration,
  examined: Examined,
  maker: Maker | undefined,
): Promise<LearntRelay> {
  const { specimen, target, controls, step } = calibration;
  const whole = (await calibration.recordings()).flatMap((each) => each.slice(0, 1));
  step("Replaying the runs with other gaps, sizes and surroundings");
  const [scripts, played]: [Script[], Recording[]] = [[], []];
  const sparse: Recording[] = [];
  for (const [at, script] of scriptsFor(specimen, whole.slice(0, MOST_RUNS), examined).entries()) {
    const outcome = await play(specimen, script, controls).catch((error: unknown) => {
      // A design need not take every size.
      if (!(error instanceof SimulationError)) throw error;
    });
    if (!outcome?.isWhole) continue;
    scripts.push(script);
    played.push(outcome.recording);
    if (EXTREMES[at]?.pause) sparse.push(outcome.recording);
  }
  if (scripts.length === 0) throw new InputError("it does not get through a replay of your runs on its own.");
  const uses = [...whole, ...played].map(({ crossings }) =>
    crossings.flatMap(({ port, isInward, message, time }) => {
      const { protocol, role } = specimen.ports[port];
      if (!isInward || role === "manager" || !/^(memory|packet)$/.test(protocol)) return [];
      return {
        address: (message as MemoryAccess).address ?? 0,
        bytes: bytesOf(protocol, message),
        arrival: time / specimen.cycle,
        latency: 0,
      };
    }),
  );
  const range = rangeOf(uses, [0, 2 ** 53]);
  const drained: Recording[] = [];
  for (const script of maker ? [] : scripts) {
    // Waiting for more outputs than can come lets all that is inside come out.
    const lanes = script.lanes.map((lane) => ({ ...lane, expected: Infinity }));
    const until = Math.ceil(DRAIN_FACTOR * played[drained.length].endTime);
    drained.push((await play(specimen, { ...script, lanes }, controls, { until })).recording);
  }
  const relay = { ...outlineOf(specimen, played), yield: maker ? undefined : yieldIn(drained) };
  const tunerFor = async (own: Specimen): Promise<RelayTuner> => {
    const loads: Load[] = [];
    for (const script of scripts)
      loads.push(
        await Load.of(new Run(stageOf(own, script), { name: "a replay", set: {} }, { ...controls, target: ON_STAGE })),
      );
    const model = learnedRelay(
      { ...blueprintOf(target, maker, range, own.cycle, ""), hasBandwidth: own.ports.map(() => false) },
      relay,
    );
    return new RelayTuner(loads, (_, site) => addSurrogate(site, model));
  };

  step("Tuning the delays from its inputs to its outputs");
  const tuner = await tunerFor(specimen);
  // A twin gets packets as they came, since it may not expect parts.
  const partBytes = maker?.hash === undefined ? Math.max(...relay.ports.map((port) => port.partBytes)) : 0;
  const hasMemory = specimen.ports.some(({ protocol }) => protocol === "memory");
  const shapes: Partial<Relay>[] = hasMemory
    ? [{ isDuplex: false }, { isDuplex: true }]
    : [...new Set([partBytes, 0])].map((takenBytes) => ({ takenBytes }));
  let best = { cost: Infinity, relay };
  for (const shape of shapes) {
    if (best.cost < CLOSE * scripts.length) break;
    estimate(Object.assign(relay, shape), specimen, played, sparse);
    const cost = await tuner.tune(axesOf(relay, specimen.ports, played), 1 / shapes.length);
    if (cost < best.cost) best = { cost, relay: structuredClone(relay) };
  }
  if (best.cost === Infinity) throw new InputError("its function does not get through a replay of your runs.");
  Object.assign(relay, best.relay);
  const slowed = specimen.slowed();
  const score =
    slowed &&
    (await tunerFor(slowed).then(
      (other) => other.score(),
      () => undefined,
    ));
  return { relay, range, followsClock: score !== undefined && score.cost < 2 * best.cost + CLOSE * scripts.length };
}
