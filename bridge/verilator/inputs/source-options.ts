import { InputError, requireKnown, unknownName } from "../../../core/errors.ts";
import type { ManifestOptions } from "./listing.ts";
import { literalsOf, type ParamValue, requireNames } from "./literals.ts";
import type { VhdlOptions } from "./vhdl.ts";

/** What the top module's header leaves open about one of its interface ports. */
export interface InterfaceOptions<Value = ParamValue> {
  /** The interface, for a port that takes any. */
  type?: string;
  params?: Readonly<Record<string, Value>>;
  modport?: string;
  /** In place of a modport: the signals that the design drives. */
  outputs?: readonly string[];
}

/** What Verilator is to read, and how. */
export interface SourceOptions {
  /** The top module. It may be left out if a file list or a manifest names it. */
  top?: string;
  /** Verilog, SystemVerilog and VHDL; lists and manifests of them; `.vlt` files; and the C or C++ of DPI functions. */
  sources: readonly string[];
  /**
   * Values for the top module's parameters. A string is a Verilog string, unless it is a literal such as `8'hff`, a member
   * of the parameter's enum, or a constant of a package.
   */
  params?: Readonly<Record<string, ParamValue>>;
  /** Types for the top module's type parameters, as Verilog text: `{ data_t: "logic [31:0]" }`. */
  types?: Readonly<Record<string, string>>;
  defines?: Readonly<Record<string, string | number>>;
  /** Where to look first for included files and missing modules. */
  includeDirs?: readonly string[];
  /** More arguments for Verilator, written as in a file list: `["--unroll-count 256"]`. */
  verilatorArgs?: readonly string[];
  /** How a FuseSoC core or a Bender package among the sources is read. */
  manifest?: ManifestOptions;
  vhdl?: VhdlOptions;
  /** By the name of an interface port. */
  interfaces?: Readonly<Record<string, InterfaceOptions>>;
  /** What `#` delays do. By default they are simulated if a process waits, and otherwise taken as zero. */
  delays?: "ignore" | "simulate";
  /** What variables hold that the design does not initialise. Random values follow the run's seed. */
  initialValues?: "zero" | "ones" | "random";
  /** The DPI functions, or true for all, that keep nothing between calls, so that a checkpoint loses nothing. */
  statelessDpi?: true | readonly string[];
  /** Variables to peek and poke, each under a name of your choice: `{ regs: "core.regfile.storage" }`. */
  expose?: Readonly<Record<string, string>>;
  /** How many threads Verilator spreads each instance over. */
  threads?: number;
  /** The C++ compiler's level of optimisation; 2 by default. */
  optimize?: 0 | 1 | 2 | 3 | "s";
  /** How many compilers may run at once; by default BIFOCAL_JOBS, or one for each core. */
  jobs?: number;
}

export const SOURCE_OPTIONS: readonly (keyof SourceOptions)[] = [
  ...(["top", "sources", "params", "types", "defines", "includeDirs", "verilatorArgs", "manifest", "vhdl"] as const),
  ...(["interfaces", "delays", "initialValues", "statelessDpi", "expose", "threads", "optimize", "jobs"] as const),
];

const MOST_THREADS = 1024;

const isTexts = (given: unknown): boolean => Array.isArray(given) && given.every((each) => typeof each === "string");
const isRecord = (given: unknown): given is object => Object(given) === given && !Array.isArray(given);
const isRecordOfTexts = (given: unknown): boolean => isRecord(given) && isTexts(Object.values(given));

function requireOneOf(option: string, given: unknown, values: readonly unknown[]): void {
  if (given !== undefined && !values.includes(given))
    throw unknownName(`value of \`${option}\``, String(given), values.map(String));
}

/** A system file is run without its types being checked. */
export function checkOptions(options: SourceOptions): void {
  const { top, sources, includeDirs = [], verilatorArgs = [], types = {}, expose = {}, manifest = {} } = options;
  const { statelessDpi = true, vhdl = {} } = options;
  const demand = (holds: boolean, complaint: string): void => {
    if (!holds) throw new InputError(complaint);
  };
  demand(top === undefined || (typeof top === "string" && top !== ""), "`top` must name the top module");
  demand(isTexts(sources) && sources.length > 0, "`sources` must list the Verilog files");
  demand(isTexts(includeDirs), "`includeDirs` must be a list of folders");
  demand(isTexts(verilatorArgs), 'give `verilatorArgs` as a list, such as ["--unroll-count 256"]');
  demand(isRecordOfTexts(types), 'give `types` as { NAME: "logic [31:0]" }');
  demand(isRecordOfTexts(expose), 'give `expose` as { NAME: "instance.variable" }');
  demand(statelessDpi === true || isTexts(statelessDpi), "give `statelessDpi` as true, or a list of functions");
  const { target = "", flags = [], libraries = [] } = manifest ?? {};
  const isSound = isRecord(manifest) && typeof target === "string" && isTexts(flags) && isTexts(libraries);
  demand(isSound, 'give `manifest` as { target: "NAME", flags: ["NAME"], libraries: ["FOLDER"] }');
  requireKnown("option of `manifest`", manifest, ["target", "flags", "libraries"]);
  demand(isRecordOfTexts(vhdl), 'give `vhdl` as { standard: "93", library: "NAME" }');
  requireKnown("option of `vhdl`", vhdl, ["standard", "library"]);
  requireOneOf("vhdl.standard", vhdl.standard, ["93", "2008"]);
  requireOneOf("delays", options.delays, ["ignore", "simulate"]);
  requireOneOf("initialValues", options.initialValues, ["zero", "ones", "random"]);
  requireOneOf("optimize", options.optimize, [0, 1, 2, 3, "s"]);
  for (const name of ["threads", "jobs"] as const) {
    const count = options[name] ?? 1;
    demand(
      Number.isInteger(count) && count >= 1 && count <= MOST_THREADS,
      `\`${name}\` must be a whole number from 1 to ${MOST_THREADS}`,
    );
  }
}

export function checkedInterface(given: InterfaceOptions): InterfaceOptions<string> {
  requireKnown("option of an interface", given ?? {}, ["type", "params", "modport", "outputs"]);
  const { type, params, modport, outputs } = given ?? {};
  requireNames([type ?? [], modport ?? [], outputs ?? []].flat());
  return { type, params: literalsOf(params), modport, outputs: outputs && [outputs].flat() };
}
