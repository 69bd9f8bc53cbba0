// A shadow: a detailed copy of a swapped target, which gets the requests that its surrogate got, paced by its own answers.
import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Distribution, type Ticks } from "../../core/index.ts";
import type { Controls } from "../../runtime/options.ts";
import { meterRecording } from "../observe/meter.ts";
import type { Recording } from "../observe/recording.ts";
import type { Specimen } from "../replay/specimen.ts";
import { play } from "../replay/stage.ts";
import { transcribe } from "../replay/transcribe.ts";

/** A shadow that takes this many times as long as the run is stopped: it may be a core that waits for its neighbours. */
const MOST_SLOWDOWN = 1000;

/** What the surrogate and its shadow did with the same requests. */
export interface Shadowed {
  latencies: [surrogate: Distribution, detailed: Distribution];
  /** When each had got as far as the shadow did. */
  times: [surrogate: Ticks, detailed: Ticks];
}

function listed(recording: Recording, { ports }: Specimen): number[] {
  const all: number[] = [];
  meterRecording(recording, ports, { add: (ticks) => void all.push(ticks) });
  return all;
}

function distributionOf(latencies: readonly number[]): Distribution {
  const distribution = new Distribution();
  for (const ticks of latencies) distribution.add(ticks);
  return distribution;
}

const lastOutputIn = ({ crossings }: Recording): Ticks => crossings.findLast(({ isInward }) => !isInward)?.time ?? 0;

/** The shadow is stopped once it has run for `hostSeconds`. */
export async function shadow(
  specimen: Specimen,
  recording: Recording,
  { seed, hostSeconds, signal }: { seed: number; hostSeconds: number; signal: Controls["signal"] },
): Promise<Shadowed> {
  const stop = new AbortController();
  let startedAt: number | undefined;
  const onProgress = (): void => {
    startedAt ??= performance.now();
    if (signal?.aborted || performance.now() - startedAt > 1000 * hostSeconds) stop.abort();
  };
  const until = Math.min(MOST_SLOWDOWN * recording.endTime, Number.MAX_SAFE_INTEGER / 2);
  const script = transcribe(recording, specimen);
  // It is made only if the design writes a file, which must not replace one of the user's.
  const scratch = join(tmpdir(), `bifocal-shadow-${randomUUID()}`);
  const playing = play(specimen, script, { signal: stop.signal, onProgress }, { seed, until, scratch });
  const played = await playing.finally(() => rmSync(scratch, { recursive: true, force: true }));
  const [own, detailed] = [recording, played.recording].map((each) => listed(each, specimen));
  if (played.isWhole && !recording.isCut)
    return {
      latencies: [distributionOf(own), distributionOf(detailed)],
      times: [lastOutputIn(recording), lastOutputIn(played.recording)],
    };

  const count = Math.min(own.length, detailed.length);
  return {
    latencies: [distributionOf(own.slice(0, count)), distributionOf(detailed.slice(0, count))],
    times: commonTimes(recording, played.recording, played.performance.lastStep),
  };
}

/** The last input that both had, or for a target without inputs the last output that both gave. */
function commonTimes(own: Recording, detailed: Recording, lastStep: [Ticks, Ticks] | undefined): [Ticks, Ticks] {
  if (lastStep) return lastStep;
  const [first, second] = [own, detailed].map(({ crossings }) => crossings.filter(({ isInward }) => !isInward));
  const last = Math.min(first.length, second.length) - 1;
  return [first[last]?.time ?? 0, second[last]?.time ?? 0];
}
