import type { Component, Model, PortRef } from "../../../core/index.ts";
import { shortPath } from "../../../core/places.ts";
import type { Site } from "../../targets/site.ts";
import { digestOf } from "../../fit/source.ts";
import type { Swapper } from "../../surrogate.ts";
import { settledPorts, type Target } from "../../targets/targets.ts";
import { EXCESSES, type MemoryBehaviour, memorySurrogate, tallyOf } from "./surrogate.ts";
import type { LoadedTwin, Twin } from "../../function/twin.ts";

/** Like surrogates share a class, from run to run too, which keeps the code that the engine has compiled for it. */
const MODELS = new Map<string, Model>();

/** Beside its device a surrogate only keeps time, as the switch runs the twin. */
const NO_FUNCTION: Twin = { state: () => undefined, read() {}, write() {} };

/** Makes the memory surrogates of one fit, and says afterwards how often they left its range. */
export class MemorySwapper implements Swapper {
  private readonly byShape = new Map<string, Model>();

  constructor(
    private readonly fit: MemoryBehaviour & { twin?: { hash: string } },
    private readonly name: string,
    private readonly twin: LoadedTwin | undefined,
  ) {}

  replace(target: Target, site: Site): PortRef[] {
    const { graph, shape, ports } = target;
    const owner = graph.ownerOf(ports[0]);
    const kind = graph.kindOf(owner);
    const offset = ports[0] - graph.firstPortOf(owner);
    const group = kind.layout.groupAt(offset);
    if (!this.byShape.has(shape)) {
      const { storage, range, timing } = this.fit;
      const hasBandwidth = graph.linkOf(ports[0]).bytesPerTick > 0;
      const port = { name: group.name, index: group.isArray ? offset - group.offset : undefined, hasBandwidth };
      const own = settledPorts(kind)[group.name];
      // A twin only reads and writes, which is what the port makes of atomics that its model does not serve.
      const declared = { [group.name]: this.twin ? { ...own, options: { ...own.options, serves: [] } } : own };
      const key = digestOf([
        storage,
        range,
        timing,
        graph.timebase.text,
        declared,
        port,
        this.twin?.path,
        this.twin?.hash,
        this.twin && site.isBeside,
      ]);
      const twin = this.twin && site.isBeside ? { ...this.twin, twin: NO_FUNCTION } : this.twin;
      if (!MODELS.has(key)) MODELS.set(key, memorySurrogate(this.fit, declared, port, graph.timebase, twin));
      this.byShape.set(shape, MODELS.get(key)!);
    }
    return [[site.add(this.byShape.get(shape)!)[group.name]].flat()[offset - group.offset]];
  }

  /** The requests in all, then those outside the range for each reason. */
  tally(surrogate: Component): number[] {
    const { requests, outside = [] } = tallyOf(surrogate);
    return [requests, ...outside];
  }

  warnings(sums: readonly number[]): string[] {
    const { twin, fit, name } = this;
    if (twin?.hash === fit.twin?.hash) return this.excesses(sums);
    const stale = `the fit ${name} is stale: its twin ${shortPath(twin!.path)} has changed since it was checked. Calibrate again.`;
    return [stale, ...this.excesses(sums)];
  }

  private excesses([requests, ...counts]: readonly number[]): string[] {
    const outside = counts.reduce((sum, count) => sum + count, 0);
    if (outside === 0) return [];
    const { addresses, bytes, inFlight, only = "read or a write" } = this.fit.range;
    const reasons = {
      address: `addresses outside ${addresses.map((address) => `0x${address.toString(16)}`).join(" to ")}`,
      size: `sizes outside ${bytes.join(" to ")} bytes`,
      load: `more than ${inFlight} in flight`,
      operation: `an operation other than a ${only}`,
    };
    const found = EXCESSES.flatMap((excess, index) =>
      counts[index] ? `${counts[index]} with ${reasons[excess]}` : [],
    );
    const share = Number(((100 * outside) / requests).toPrecision(3));
    return [
      `${share}% of the ${requests} requests to the surrogates of ${this.name} were outside the fit's range: ` +
        `${found.join(", ")}. Their error is unknown; calibrate on runs like this one.`,
    ];
  }
}
