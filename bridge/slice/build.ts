// Builds a slice's library, and checks it against the design's.
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { InputError } from "../../core/errors.ts";
import type { Design } from "../design.ts";
import type { PinSlice } from "../engine/pin.ts";
import { Generated } from "../verilator/generated.ts";
import { buildLibrary, type Library } from "../verilator/library.ts";
import { shimPort } from "../verilator/shim.ts";
import { checkSlice } from "./check.ts";
import { cut, type Cut, CUT_VERSION, type Goal, type Remains } from "./cut/cut.ts";
import type { Verdict } from "./lockstep.ts";
import { maskOf } from "./payloads.ts";

/** What a slice leaves out, and which exposed variables it must keep whole. */
export interface SlicePlan {
  pins: PinSlice[];
  keptVariables: string[];
}

export interface SliceLibrary
  extends Library, Pick<Cut, "kept" | "hadReports" | "wholeFunctions">, Pick<Verdict, "endedAfter"> {
  /** For each of the design's pins, the bits that the slice reads or drives, in hexadecimal. */
  bits: string[];
  /** For each exposed variable. */
  variables: Remains[];
}

function goalOf({ netlist, sources }: Design, { pins, keptVariables }: SlicePlan): Goal {
  const outputs = new Map<string, bigint>();
  netlist.ports.forEach(({ direction, width }, port) => {
    const dropped = pins.reduce((sum, pin) => (pin.port === port ? sum | maskOf(pin) : sum), 0n);
    // With the padding, which readers count on being zero.
    const all = maskOf({ port, lsb: 0, width: 32 * Math.ceil(width / 32) });
    const isGone = dropped === maskOf({ port, lsb: 0, width });
    if (direction === "output") outputs.set(shimPort(port), isGone ? 0n : all & ~dropped);
  });
  return {
    outputs,
    inputs: netlist.ports.map((_, port) => shimPort(port)),
    variables: netlist.exposed.map(({ name, path }) => ({
      path: [sources.top, ...path],
      isKept: keptVariables.includes(name),
    })),
    keepsPublic: sources.foreign.length > 0 || netlist.hasInlineC,
  };
}

export function buildSlice(design: Design, plan: SlicePlan): SliceLibrary {
  const { sources, netlist } = design;
  const goal = goalOf(design, plan);
  let findings: Omit<SliceLibrary, keyof Library>;
  const library = buildLibrary(sources, netlist, undefined, {
    title: "a slice of",
    key: [CUT_VERSION, plan, netlist.exposed],
    edit(folder) {
      const { files, inputs, ...rest } = cut(new Generated(folder).files, goal);
      for (const [name, text] of files) fs.writeFileSync(join(folder, name), text, "latin1");
      const bits = netlist.ports.map(({ width }, port) =>
        BigInt.asUintN(width, goal.outputs.get(shimPort(port)) ?? inputs[port]).toString(16),
      );
      findings = { ...rest, bits };
    },
    finish(path, scratch) {
      const libraries = [buildLibrary(sources, netlist).path, path];
      const { fault, endedAfter } = checkSlice(design, libraries, findings.bits, scratch);
      if (fault !== undefined) throw new InputError(`the slice of ${sources.top} cannot be used: ${fault}`);
      fs.writeFileSync(join(dirname(path), "slice.json"), JSON.stringify({ ...findings, endedAfter }));
    },
  });
  return { ...library, ...JSON.parse(fs.readFileSync(join(dirname(library.path), "slice.json"), "utf8")) };
}
