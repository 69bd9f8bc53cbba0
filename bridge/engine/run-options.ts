import { join } from "node:path";
import { at, InputError, unknownName } from "../../core/errors.ts";
import { matcher } from "../../core/glob.ts";
import type { RunContext, Ticks, Timebase } from "../../core/index.ts";
import type { FileKind } from "../../core/replacing.ts";
import type { WaveFormat } from "../verilator/runtime.ts";

/** The options of a run that concern RTL. None of them changes a result. */
export interface RtlRunOptions {
  /** "GLOB[/SCOPE,…][@FROM..TO]": write the waveforms of the instances that match. Where several match, the last counts. */
  waves?: string | readonly string[];
  /** "vcd" by default. */
  waveFormat?: WaveFormat;
  /** False runs every cycle, idle or not. */
  idleSkipping?: boolean;
  /** Write each instance's line and toggle coverage into the output folder, in Verilator's format. */
  coverage?: boolean;
}

/** The same, as components find them in `run.extras.rtl`. */
export interface RtlPlan {
  waves: { text: string; glob: string; scopes: string[]; from?: string; to?: string }[];
  format: WaveFormat;
  skipsIdle: boolean;
  coverage: boolean;
}

const FORMATS: readonly WaveFormat[] = ["vcd", "fst"];

export function rtlPlanOf(options: RtlRunOptions): RtlPlan {
  const { waves = [], waveFormat = "vcd", idleSkipping = true, coverage = false } = options;
  const format = FORMATS.find((name) => name === String(waveFormat).toLowerCase());
  if (format === undefined) throw unknownName("waveform format", String(waveFormat), FORMATS);
  const parsed = [waves].flat().map((text) => {
    const [, glob, inside, from, to] =
      /^([^@/]+)(?:\/([^@]+))?(?:@([^@]*?)\.\.([^@]*))?$/.exec(String(text).trim()) ?? [];
    if (glob === undefined)
      throw new InputError(
        `--waves ${text}: write it as GLOB or GLOB@FROM..TO, such as 'node0.ram@1us..2us', or 'cpu/core.lsu' for a scope.`,
      );
    const scopes = inside?.split(",").map((scope) => scope.trim()) ?? [];
    return { text, glob: glob.trim(), scopes, from: from?.trim() || undefined, to: to?.trim() || undefined };
  });
  return { waves: parsed, format, skipsIdle: idleSkipping, coverage };
}

export function planIn(run: RunContext): RtlPlan {
  return (run.extras.rtl as RtlPlan | undefined) ?? rtlPlanOf({});
}

/** The ticks from `from` up to, and not including, `to`. */
export interface Window {
  from: Ticks;
  to: Ticks;
}

export function windowOf({ text, from, to }: RtlPlan["waves"][number], timebase: Timebase): Window {
  return at(`--waves ${text}`, () => {
    const window = {
      from: from === undefined ? 0 : timebase.ticks(from),
      to: to === undefined ? Number.MAX_SAFE_INTEGER : timebase.ticks(to),
    };
    if (window.to <= window.from) throw new InputError("the window must end after it starts.");
    return window;
  });
}

/** A group's name stands for all its members. */
export const waveMatcher = (glob: string): ((name: string) => boolean) => matcher([glob, `${glob}.*`]);

/** A VCD file starts with a keyword, and an FST file with a header block of 329 bytes. */
export const WAVEFORM: FileKind = {
  name: "a waveform",
  recognises: (start) =>
    /^\s*\$(version|date|timescale)/.test(start.toString("latin1", 0, 64)) ||
    start.toString("hex", 0, 9) === "000000000000000149",
};

export const COVERAGE: FileKind = {
  name: "a coverage file",
  recognises: (start) => start.toString("latin1").startsWith("# SystemC::Coverage"),
};

/** Where and when an instance's waveforms are written, if they are. */
export function wavesOf(run: RunContext, name: string): (Window & { path: string; scopes: string[] }) | undefined {
  const { waves, format } = planIn(run);
  const chosen = waves.findLast(({ glob }) => waveMatcher(glob)(name));
  return (
    chosen && {
      ...windowOf(chosen, run.timebase),
      scopes: chosen.scopes,
      path: join(run.out!, "waves", `${name}.${format}`),
    }
  );
}
