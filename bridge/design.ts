import { dirname } from "node:path";
import { InputError, unknownName } from "../core/errors.ts";
import { userPlace } from "../core/places.ts";
import { BUS_KINDS } from "./buses/index.ts";
import { discover, type Discovery, type DiscoveryOptions } from "./discovery/discover.ts";
import { type DataFiles, dataFilesOf } from "./verilator/data-files.ts";
import { SOURCE_OPTIONS, type SourceOptions } from "./verilator/inputs/source-options.ts";
import { readNetlist, type Netlist } from "./verilator/netlist.ts";
import { Sources } from "./verilator/sources.ts";

export interface DesignOptions extends SourceOptions, DiscoveryOptions {
  /** The folder that relative paths start from; by default, the calling file's. */
  base?: string;
}

export interface RtlOptions extends DesignOptions {
  top: string;
}

const OPTIONS: readonly (keyof RtlOptions)[] = [
  ...SOURCE_OPTIONS,
  "base",
  "clocks",
  "resets",
  "buses",
  "busKinds",
  "signals",
  "ties",
];

/** A design, read but not built. */
export interface Design extends Discovery {
  sources: Sources;
  netlist: Netlist;
  data: DataFiles;
}

export function readDesign(options: DesignOptions): Design {
  if (typeof options !== "object" || options === null) throw new InputError("give the design as { top, sources }.");
  const odd = Object.keys(options).find((name) => !OPTIONS.includes(name as keyof RtlOptions));
  if (odd !== undefined) throw unknownName("option", odd, OPTIONS);
  const caller = userPlace();
  const sources = new Sources(options, options.base ?? (caller ? dirname(caller.file) : "."));
  const netlist = readNetlist(sources);
  return {
    sources,
    netlist,
    data: dataFilesOf(sources, netlist.dataFiles),
    ...discover(netlist.ports, BUS_KINDS, options),
  };
}
