import { existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { at, InputError } from "../../core/errors.ts";
import { writeAtomically } from "../../core/files.ts";
import { onFile, type Period, Random, type RunContext } from "../../core/index.ts";
import { requireReplaceable } from "../../core/replacing.ts";
import { buildAddon, findTool, installLine, loadOwnCopy, SOLVER } from "../../native/index.ts";
import type { DataFiles } from "../verilator/data-files.ts";
import { type Exposed, requireScope } from "../verilator/insides.ts";
import { buildLibrary, type Instruments, isTimed, type Library } from "../verilator/library.ts";
import type { Netlist } from "../verilator/netlist.ts";
import { SHIM_MODULE } from "../verilator/shim.ts";
import type { Sources } from "../verilator/sources.ts";
import { Instance, RTL_ADDON } from "./instance.ts";
import { whyNoSkipping } from "./probe.ts";
import { COVERAGE, planIn, WAVEFORM, wavesOf } from "./run-options.ts";
import { type Finder, Variable } from "./variable.ts";

export interface Started {
  instance: Instance;
  variables: Map<string, Variable>;
}

const coveragePathOf = ({ out }: RunContext, name: string): string => join(out!, "coverage", `${name}.dat`);

/** Makes the instances of one design, and builds each of its libraries when it is first needed. */
export class Starter {
  private readonly libraries = new Map<string, Library>();
  private readonly counts = new WeakMap<RunContext, number>();
  private hasAddon = false;
  private skipping: { fault?: string } | undefined;

  constructor(
    protected readonly sources: Sources,
    protected readonly netlist: Netlist,
    private readonly data: DataFiles,
  ) {}

  /** Its DPI functions may have globals, which all its instances in a run share. */
  get hasGlobals(): boolean {
    return this.sources.foreign.length + this.sources.listing.linkerFlags.length > 0;
  }

  library(instruments: Instruments = {}): Library {
    const key = `${instruments.waves} ${Boolean(instruments.coverage)}`;
    if (!this.libraries.has(key)) this.libraries.set(key, buildLibrary(this.sources, this.netlist, instruments));
    return this.libraries.get(key)!;
  }

  protected wavesOf(run: RunContext, name: string): ReturnType<typeof wavesOf> {
    return wavesOf(run, name);
  }

  /** Why its instances cannot be checkpointed, if they cannot. */
  get unsavable(): string | undefined {
    const { unsavable, imports } = this.library();
    const { statelessDpi: declared = [] } = this.sources;
    if (unsavable !== undefined) return unsavable;
    const holder = imports.find(({ hasPointers }) => hasPointers);
    if (holder) return `it calls DPI functions, and what the chandle of ${holder.name} points to cannot be saved`;
    const stateless = [
      ...this.netlist.pureImports,
      ...(declared === true ? imports.map(({ name }) => name) : declared),
    ];
    const others = imports.map(({ name }) => name).filter((name) => !stateless.includes(name));
    if (others.length === 0) return undefined;
    return (
      "it calls DPI functions, whose state cannot be saved. If they have none, import them as `pure`, " +
      `or give rtl() statelessDpi: ${JSON.stringify(others)}`
    );
  }

  protected expose(exposed: Exposed, find: Finder): Variable {
    return new Variable(exposed, find);
  }

  prepare(): void {
    if (this.library().needsSolver && !process.env.VERILATOR_SOLVER && findTool(SOLVER) === undefined) {
      throw new InputError(
        `${this.sources.top} has constraints for randomize(), which Verilator solves with Z3. Install it: ${installLine([SOLVER])}`,
      );
    }
    this.hasAddon ||= Boolean(buildAddon(RTL_ADDON));
    this.skippingFault();
  }

  private skippingFault(): string | undefined {
    return (this.skipping ??= { fault: whyNoSkipping(this.library().verilator) }).fault;
  }

  /** Where the files go that an instance writes under relative names. */
  folderOf({ out, extras }: RunContext, name: string): string | undefined {
    const folder = out ?? (extras.scratch as string | undefined);
    return folder === undefined ? undefined : resolve(folder, "files", name);
  }

  private isCovered(run: RunContext): boolean {
    const isAsked = this.sources.flagsFor("coverage").some(({ words }) => !/^--?no-/.test(words[0]));
    return run.out !== undefined && (planIn(run).coverage || isAsked);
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
    const format = waves || (hasGlobals && plan.waves.length > 0) ? plan.format : undefined;
    for (const scope of waves?.scopes ?? []) at(`--waves ${name}/${scope}`, () => requireScope(scope, netlist));
    const { path, needsSolver, unsavable } = this.library({ waves: format, coverage: this.isCovered(run) });
    if (run.checkpointing && unsavable !== undefined)
      throw new InputError(`${name} cannot be checkpointed: ${unsavable}.`);
    const random = new Random(run.seed, `${name}.$random`);
    const seed: [number, number] = [random.bits() >>> 0, random.bits() >>> 0];
    const load = (library: string): Instance =>
      new Instance({ library, ports: netlist.ports, clocks, seed, secondsPerTick: run.timebase.seconds(1) });
    // A library has one solver, whose answers may depend on what it was asked before.
    const instance = hasGlobals || needsSolver ? loadOwnCopy(hasGlobals ? run : {}, path, load) : load(path);
    this.counts.set(run, this.countIn(run) + 1);

    // Of two plusargs of one name, the design sees the first.
    instance.supply(this.data, [...plusargs, ...sources.listing.plusargs]);
    const folder = this.folderOf(run, name);
    if (folder !== undefined) instance.writeFilesIn(folder);
    if (plan.skipsIdle && this.skippingFault() === undefined) instance.allowSkipping();
    if (this.isCovered(run)) requireReplaceable(coveragePathOf(run, name), COVERAGE);
    if (waves) {
      onFile("write", waves.path, () => mkdirSync(dirname(waves.path), { recursive: true }));
      requireReplaceable(waves.path, WAVEFORM);
      // In some versions the model's empty name is the first step of every path.
      const paths = waves.scopes.map((scope) => `${SHIM_MODULE}.${sources.top}.${scope}`);
      instance.openWaves(waves, [...paths, ...paths.map((each) => `.${each}`)]);
    }
    const find = (steps: readonly string[], bytes: number): Uint8Array =>
      at(`expose ${steps.join(".")}`, () => instance.variable(["TOP", sources.top, ...steps], bytes));
    return { instance, variables: new Map(netlist.exposed.map((each) => [each.name, this.expose(each, find)])) };
  }

  /** Closes what an instance writes, however the run has ended. */
  stop(instance: Instance, run: RunContext, name: string): void {
    instance.closeWaves();
    instance.closeFiles();
    if (!this.isCovered(run)) return;
    const path = coveragePathOf(run, name);
    const raw = `${path}.part`;
    onFile("write", path, () => mkdirSync(dirname(path), { recursive: true }));
    instance.writeCoverage(raw);
    if (!existsSync(raw)) return;
    const text = readFileSync(raw, "utf8").replace(new RegExp(`\\.?\\b(${SHIM_MODULE}|TOP)(?=[.'])`, "g"), "TOP");
    rmSync(raw);
    writeAtomically(
      path,
      this.sources.staging.unstage(text.replaceAll("\x02base/", () => `\x02${this.sources.base}/`)),
    );
  }

  /** What a user should know of how the design is built and run. */
  warningsIn(run: RunContext): string[] {
    const { skipsIdle } = planIn(run);
    const { warnings } = this.library();
    return [
      ...warnings.filter((warning) => skipsIdle || !warning.startsWith("idle skipping")),
      (skipsIdle && this.skippingFault()) || [],
      this.delayWarning ?? [],
    ].flat();
  }

  /** What a user who has not chosen should know of how the design's delays are treated. */
  private get delayWarning(): string | undefined {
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
