import { dirname } from "node:path";
import { InputError, unknownName } from "../core/errors.ts";
import { userPlace } from "../core/places.ts";
import { BUS_KINDS } from "./buses/index.ts";
import { discover, type Discovery, type DiscoveryOptions } from "./discovery/discover.ts";
import { type DataFiles, dataFilesOf } from "./verilator/data-files.ts";
import { readNetlist, type Netlist } from "./verilator/netlist.ts";
import { Sources, type SourceOptions } from "./verilator/sources.ts";

export interface RtlOptions extends SourceOptions, DiscoveryOptions {
  /** The folder that relative paths start from; by default, the calling file's. */
  base?: string;
}

const OPTIONS: readonly (keyof RtlOptions)[] = [
  "top",
  "sources",
  "params",
  "types",
  "defines",
  "includeDirs",
  "interfaces",
  "delays",
  "expose",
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

export function readDesign(options: RtlOptions): Design {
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
