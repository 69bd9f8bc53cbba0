// Runs scripts against a target on its own.
import { type Model, type System, system, type Ticks } from "../../core/index.ts";
import { NONE } from "../../core/graph.ts";
import { launch } from "../../runtime/launch.ts";
import type { Controls, Extension } from "../../runtime/options.ts";
import { Recorder, type Recording } from "../observe/recording.ts";
import { inProcess, Taps } from "../observe/taps.ts";
import { Performance, playerFor } from "./player.ts";
import type { Script } from "./script.ts";
import type { Specimen } from "./specimen.ts";

/** No component of a user's can have this name, so the glob matches the whole target and nothing else. */
const PLAYER = "@player";
export const ON_STAGE = "[!@]*";

const players = new WeakMap<Specimen, Model>();

/** Why a target cannot be replayed, in words that follow "it"; nothing if it can. */
export function unplayable({ ports }: Specimen): string | undefined {
  const odd = ports.find(({ protocol }) => !/^(memory|packet|signal|work)$/.test(protocol));
  return odd && `has the port ${odd.name}, of the protocol ${odd.protocol}`;
}

function stageFor(specimen: Specimen, start: () => Performance, planted?: (ports: number[]) => void): System {
  if (!players.has(specimen)) players.set(specimen, playerFor(specimen.ports));
  return system({}, ({ graph }) => {
    const ports = specimen.plant(graph);
    const first = graph.firstPortOf(graph.addComponent(NONE, PLAYER, players.get(specimen)!, { performance: start }));
    // A recording's times already hold those of the Links' bandwidth.
    specimen.ports.forEach(({ latency }, at) =>
      graph.connect(first + at, ports[at], graph.addLinkSpec({ latency, bytesPerTick: 0 })),
    );
    planted?.(ports);
  });
}

/** A system of a target, which `ON_STAGE` matches, and surroundings that follow a script. */
export function stageOf(specimen: Specimen, script: Script, started?: (performance: Performance) => void): System {
  return stageFor(specimen, () => {
    const performance = new Performance(script);
    started?.(performance);
    return performance;
  });
}

export interface Played {
  recording: Recording;
  performance: Performance;
  /** Whether the script was played to its end, and any workload within the target finished too. */
  isWhole: boolean;
}

/**
 * Plays a script against the detailed target. If `controls.signal` aborts, it gives what was played until then. Files that a
 * design writes go into the folder `scratch`, if there is one.
 */
export async function play(
  specimen: Specimen,
  script: Script,
  controls: Controls,
  { seed, until, scratch }: { seed?: number; until?: Ticks; scratch?: string } = {},
): Promise<Played> {
  const [performance, recorder, taps] = [new Performance(script), new Recorder(specimen.ports), new Taps()];
  const stage = stageFor(
    specimen,
    () => performance,
    (ports) => ports.forEach((port, at) => taps.add(port, recorder.tapAt(at))),
  );
  const extension: Extension = { edit: (graph) => taps.renumber(graph), attach: (id, _, tap) => taps.attach(id, tap) };
  const limit = until === undefined ? undefined : specimen.timebase.format(until);
  const job = { seed, until: limit, extensions: [inProcess(extension)], dropStats: true, extras: { scratch } };
  const { result } = await launch(stage, job, { ...controls, onOutput() {} });
  const isWhole = performance.isComplete && result!.info.endedBy === "workloads";
  return { recording: recorder.finish(result!.endTime), performance, isWhole };
}
