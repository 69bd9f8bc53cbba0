import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { at } from "../../core/errors.ts";
import { onFile, type Period, Random, type RunContext } from "../../core/index.ts";
import { requireReplaceable } from "../../core/replacing.ts";
import { buildAddon, loadOwnCopy } from "../../native/index.ts";
import type { DataFiles } from "../verilator/data-files.ts";
import type { Exposed } from "../verilator/insides.ts";
import { buildLibrary, isTimed, type Library } from "../verilator/library.ts";
import type { Netlist } from "../verilator/netlist.ts";
import type { WaveFormat } from "../verilator/runtime.ts";
import { SHIM_MODULE } from "../verilator/shim.ts";
import type { Sources } from "../verilator/sources.ts";
import { Instance, RTL_ADDON } from "./instance.ts";
import { planIn, WAVEFORM, wavesOf } from "./run-options.ts";
import { type Finder, Variable } from "./variable.ts";

export interface Started {
  instance: Instance;
  variables: Map<string, Variable>;
}

/** Makes the instances of one design, and builds each of its libraries when it is first needed. */
export class Starter {
  private readonly libraries = new Map<WaveFormat | undefined, Library>();
  private readonly counts = new WeakMap<RunContext, number>();
  private hasAddon = false;

  constructor(
    protected readonly sources: Sources,
    protected readonly netlist: Netlist,
    private readonly data: DataFiles,
  ) {}

  /** Its DPI functions may have globals, which all its instances in a run share. */
  get hasGlobals(): boolean {
    return this.sources.foreign.length > 0;
  }

  library(waves?: WaveFormat): Library {
    if (!this.libraries.has(waves)) this.libraries.set(waves, buildLibrary(this.sources, this.netlist, waves));
    return this.libraries.get(waves)!;
  }

  protected wavesOf(run: RunContext, name: string): ReturnType<typeof wavesOf> {
    return wavesOf(run, name);
  }

  protected expose(exposed: Exposed, find: Finder): Variable {
    return new Variable(exposed, find);
  }

  prepare(): void {
    this.library();
    this.hasAddon ||= Boolean(buildAddon(RTL_ADDON));
  }

  /** How many instances this worker has made for a run. */
  countIn(run: RunContext): number {
    return this.counts.get(run) ?? 0;
  }

  start(
    run: RunContext,
    name: string,
    clocks: { port: number; period: Period }[],
    plusargs: readonly string[],
  ): Started {
    const { sources, netlist, hasGlobals } = this;
    const plan = planIn(run);
    const waves = this.wavesOf(run, name);
    // Instances that share globals must share a library.
    const { path } = this.library(waves || (hasGlobals && plan.waves.length > 0) ? plan.format : undefined);
    const random = new Random(run.seed, `${name}.$random`);
    const seed: [number, number] = [random.bits() >>> 0, random.bits() >>> 0];
    const load = (library: string): Instance =>
      new Instance({ library, ports: netlist.ports, clocks, seed, secondsPerTick: run.timebase.seconds(1) });
    const instance = hasGlobals ? loadOwnCopy(run, path, load) : load(path);
    this.counts.set(run, this.countIn(run) + 1);

    instance.supply(this.data, plusargs);
    if (plan.skipsIdle) instance.allowSkipping();
    if (waves) {
      onFile("write", waves.path, () => mkdirSync(dirname(waves.path), { recursive: true }));
      requireReplaceable(waves.path, WAVEFORM);
      instance.openWaves(waves);
    }
    const find = (steps: readonly string[], bytes: number): Uint8Array =>
      at(`expose ${steps.join(".")}`, () => instance.variable([SHIM_MODULE, sources.top, ...steps], bytes));
    return { instance, variables: new Map(netlist.exposed.map((each) => [each.name, this.expose(each, find)])) };
  }

  /** What a user who has not chosen should know of how the design's delays are treated. */
  get delayWarning(): string | undefined {
    const { sources, netlist } = this;
    const { firstDelay, firstWait } = netlist;
    if (sources.delays !== undefined || (firstDelay ?? firstWait) === undefined) return undefined;
    const warning = isTimed(sources, netlist)
      ? `a process waits at ${firstWait}, so every # delay of ${sources.top} is simulated, and the clock must leave time for them.`
      : `the # delays of ${sources.top}, the first at ${firstDelay}, are taken as zero, which is right if they end within a cycle.`;
    return `${sources.unstage(warning)} Choose with delays: "ignore" or "simulate" in rtl().`;
  }

  /** Puts what the design prints, or its failure, in the user's terms. */
  explain(message: string): string {
    const { sources } = this;
    const unsettled = /^.*\bregion did not converge.*/;
    if (!unsettled.test(message)) return sources.unstage(message);
    const { loops } = this.library();
    const cause =
      loops.length > 0
        ? `These signals lie on combinational loops:\n  ${loops.join("\n  ")}`
        : `Look in ${sources.top} for processes that trigger each other.`;
    return sources.unstage(message.replace(unsettled, () => `the logic does not converge. ${cause}`));
  }
}
