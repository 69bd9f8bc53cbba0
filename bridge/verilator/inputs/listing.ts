import type { VhdlFile } from "./vhdl.ts";

/** An option that goes to Verilator as it is. */
export interface Flag {
  /** The option, and its value if it has one. */
  words: string[];
  /** Where it was given. */
  place: string;
}

/** What `sources` and `verilatorArgs` come to once the lists and manifests among them are read. Paths are absolute. */
export class Listing {
  readonly files: string[] = [];
  /** Those of `files` whose modules count only where no other file has them: `-v`. */
  readonly libraries = new Set<string>();
  readonly vhdl: VhdlFile[] = [];
  readonly includeDirs: string[] = [];
  readonly defines: Record<string, string> = {};
  /** The endings of the files in which missing modules are looked for. */
  readonly endings: string[] = [];
  /** As Verilog text. */
  readonly params: Record<string, string> = {};
  readonly flags: Flag[] = [];
  /** For the C++ compiler and the linker. Each path among them is a word of its own, or follows `-I` or `-L`. */
  readonly compilerFlags: string[] = [];
  readonly linkerFlags: string[] = [];
  readonly plusargs: string[] = [];
  /** Options that are not honoured, since they concern how a program is made of the design. */
  readonly leftOut = new Set<string>();
  /** What else a user should know of how the input was taken. */
  readonly notes: string[] = [];
  /** Dependencies that were not found. That matters only if the design needs something of them. */
  readonly absent: string[] = [];
  top?: string;
  delays?: "ignore" | "simulate";
  threads?: number;
  jobs?: number;
  /** How many lists have been read. */
  lists = 0;
}

/** How a FuseSoC core or a Bender package is to be read. */
export interface ManifestOptions {
  /** The target of a FuseSoC core; "default" if there is none. */
  target?: string;
  /** FuseSoC's use flags, or Bender's targets. A leading "-" takes one away. */
  flags?: readonly string[];
  /** More folders to search for dependencies. */
  libraries?: readonly string[];
}
