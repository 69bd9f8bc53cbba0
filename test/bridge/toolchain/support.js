import { realpathSync } from "node:fs";
import { run, system } from "bifocal";
import { rtl } from "bifocal/bridge";
import { readNetlist } from "#dist/bridge/verilator/netlist";
import { Sources } from "#dist/bridge/verilator/sources";
import { findTool, VERILATOR } from "#dist/native/index";
import { folderWith } from "../../support/command.js";

export const VERSION = parseFloat(findTool(VERILATOR).version);

/** The options of a test that needs this version of Verilator or a later one. */
export const from = (version) => ({ skip: VERSION < version && `it needs Verilator ${version.toFixed(3)}` });

export const projectWith = (t, files) => realpathSync(folderWith(t, files));

export const netlistOf = (base, options) => readNetlist(new Sources(options, base));

export const widthsOf = ({ ports }) => Object.fromEntries(ports.map(({ name, width }) => [name, width]));

export const refusal = (message) => ({ name: "InputError", message });

/** Runs instances of a design, by name with their parameters. `lines` is what they print, without the times. */
export async function runDesign(options, runOptions = {}, instances = { dut: {} }) {
  const Design = rtl(options);
  let output = "";
  const design = system({}, (sys) =>
    Object.entries(instances).forEach(([name, params]) => sys.add(name, Design, params)),
  );
  const result = await run(design, { onOutput: (text) => (output += text), ...runOptions });
  return { result, lines: output.match(/(?<=^\[.*?\] ).*/gm) ?? [] };
}
