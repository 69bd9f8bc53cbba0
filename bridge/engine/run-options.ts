import { join } from "node:path";
import { at, InputError, unknownName } from "../../core/errors.ts";
import { matcher } from "../../core/glob.ts";
import type { RunContext, Ticks, Timebase } from "../../core/index.ts";
import type { FileKind } from "../../core/replacing.ts";
import type { WaveFormat } from "../verilator/runtime.ts";

/** The options of a run that concern RTL. None of them changes a result. */
export interface RtlRunOptions {
  /** "GLOB", or "GLOB@FROM..TO": write the waveforms of the instances that match. Where several match, the last counts. */
  waves?: string | readonly string[];
  /** "vcd" by default. */
  waveFormat?: WaveFormat;
  /** False runs every cycle, idle or not. */
  idleSkipping?: boolean;
}

/** The same, as components find them in `run.extras.rtl`. */
export interface RtlPlan {
  waves: { text: string; glob: string; from?: string; to?: string }[];
  format: WaveFormat;
  skipsIdle: boolean;
}

const FORMATS: readonly WaveFormat[] = ["vcd", "fst"];

export function rtlPlanOf({ waves = [], waveFormat = "vcd", idleSkipping = true }: RtlRunOptions): RtlPlan {
  const format = FORMATS.find((name) => name === String(waveFormat).toLowerCase());
  if (format === undefined) throw unknownName("waveform format", String(waveFormat), FORMATS);
  const parsed = [waves].flat().map((text) => {
    const [, glob, from, to] = /^([^@]+)(?:@([^@]*?)\.\.([^@]*))?$/.exec(String(text).trim()) ?? [];
    if (glob === undefined)
      throw new InputError(`--waves ${text}: write it as GLOB or GLOB@FROM..TO, such as 'node0.ram@1us..2us'.`);
    return { text, glob: glob.trim(), from: from?.trim() || undefined, to: to?.trim() || undefined };
  });
  return { waves: parsed, format, skipsIdle: idleSkipping };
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

/** Where and when an instance's waveforms are written, if they are. */
export function wavesOf(run: RunContext, name: string): (Window & { path: string }) | undefined {
  const { waves, format } = planIn(run);
  const chosen = waves.findLast(({ glob }) => waveMatcher(glob)(name));
  return chosen && { ...windowOf(chosen, run.timebase), path: join(run.out!, "waves", `${name}.${format}`) };
}
