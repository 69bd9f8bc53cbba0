// The runs of one calibration, and the checks that they all show one program.
import { InputError } from "../../../core/index.ts";
import type { CalibrationRun } from "../../surrogate.ts";
import type { Target } from "../../targets/targets.ts";
import { Image } from "./image.ts";
import { observe } from "./observe.ts";
import type { Regime, Seen, Trace } from "./probe.ts";

const LEAST_REQUESTS = 500;
/** The shares by which a program's count of requests may vary, and the times of copies that get the same latencies. */
const [MOST_SPREAD, MOST_SKEW] = [0.25, 0.1];

/** A target's requests up to the end of its program. The last stands for that end. */
export function wholeOf({ requests, finish, lastWrite }: Trace): Seen[] {
  return finish ? [...requests, finish] : requests.slice(0, (lastWrite?.index ?? Infinity) + 1);
}

export class Experiments {
  /** What each target found in memory. */
  readonly images: Image[];
  /** The targets' traces in the system as it is. */
  usual: Trace[] = [];
  /** The greatest share by which the first target's count of requests has changed. */
  spread = 0;
  private count = 0;

  constructor(
    private readonly run: CalibrationRun,
    private readonly targets: readonly Target[],
  ) {
    this.images = targets.map(() => new Image());
  }

  /** Runs the system as it is. This comes first. */
  async begin(): Promise<void> {
    this.usual = await observe(this.run, (index) => ({ learns: true, image: this.images[index] }));
    this.count = wholeOf(this.usual[0]).length;
    const made = Math.min(this.count, this.usual[0].requests.length);
    if (made < LEAST_REQUESTS) {
      throw new InputError(
        `it made ${made} requests, which is too little data: a fit needs ${LEAST_REQUESTS}. Run a longer program.`,
      );
    }
    this.mustAgree(this.usual, this.targets, this.run);
  }

  /** Makes sure that another of the user's runs shows the same program. Returns its first target's count of requests. */
  async confirm(run: CalibrationRun, targets: readonly Target[]): Promise<number> {
    const traces = run === this.run ? this.usual : await observe(run, () => ({}));
    this.mustAgree(traces, targets, run);
    return traces[0].requests.length;
  }

  /** The first target's requests under a regime. */
  async under(regime: Regime, seed?: number): Promise<Seen[]> {
    const traces = await observe(this.run, (index) => ({ ...regime, image: this.images[index] }), seed);
    const [first, last] = [traces[0], traces.at(-1)!].map(wholeOf);
    this.spread = Math.max(this.spread, Math.abs(first.length / this.count - 1));
    if (this.spread > MOST_SPREAD || !traces[0].finish !== !this.usual[0].finish) {
      throw new InputError(
        `it made ${this.count} requests in the system as it is, and ${first.length} with other latencies. Its work ` +
          "depends on time, as when it polls, or something else ends the run; a surrogate makes a fixed number of requests.",
      );
    }
    const ratio = (last.at(-1)?.time ?? 0) / first.at(-1)!.time;
    if (regime.latencyOf === undefined || Math.abs(ratio - 1) <= MOST_SKEW) return first;
    throw new InputError(
      `${this.targets.at(-1)!.name} takes ${ratio.toFixed(2)} times as long at the same latencies. ` +
        "Copies may differ only in their addresses, so calibrate each by itself.",
    );
  }

  private mustAgree(traces: readonly Trace[], targets: readonly Target[], { name }: CalibrationRun): void {
    const counts = traces.map((trace) => wholeOf(trace).length);
    const odd = counts.findIndex((count) => Math.abs(count / this.count - 1) > MOST_SPREAD);
    if (odd < 0) return;
    throw new InputError(
      `it made ${this.count} requests, and ${targets[odd].name} (${name}) made ${counts[odd]}. ` +
        "A fit is of one program, so calibrate each by itself.",
    );
  }
}
