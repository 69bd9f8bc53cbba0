import { resolve } from "node:path";
import { ArgumentReader, type SourceTaker } from "./arguments.ts";
import { isBenderManifest, readBender } from "./bender.ts";
import { isFileList, wordsOf } from "./file-list.ts";
import { isCoreFile, readCore } from "./fusesoc.ts";
import { Listing, type ManifestOptions } from "./listing.ts";
import { isVhdl } from "./vhdl.ts";

export const isManifest = (path: string): boolean => isCoreFile(path) || isBenderManifest(path);

export interface ReadOptions {
  /** Each is read like a line of a file list. */
  verilatorArgs?: readonly string[];
  manifest?: ManifestOptions;
}

/** Reads sources of every kind, whose relative paths start at `base`. */
export function listingOf(sources: readonly string[], base: string, options: ReadOptions = {}): Listing {
  const { verilatorArgs = [], manifest = {} } = options;
  const listing = new Listing();
  const choices = { ...manifest, libraries: manifest.libraries?.map((folder) => resolve(base, folder)) };
  const take: SourceTaker = (path, reader) => {
    if (isCoreFile(path)) readCore(path, choices, listing, (starts) => new ArgumentReader(listing, starts, take));
    else if (isBenderManifest(path)) readBender(path, choices, listing);
    else if (isVhdl(path)) listing.vhdl.push({ path });
    else if (/\.(a|o|so)$/.test(path)) listing.linkerFlags.push(path);
    else if (isFileList(path)) reader.readList(path);
    else listing.files.push(path);
  };
  const reader = new ArgumentReader(listing, [resolve(base)], take);
  for (const source of sources) take(resolve(base, source), reader);
  // After -CFLAGS, an element with several flags is one value, as it would be in a shell's quotes.
  const isOneValue = (index: number): boolean => /^--?(C|LD)FLAGS$/.test(verilatorArgs[index - 1]);
  const place = "verilatorArgs";
  reader.read(verilatorArgs.flatMap((word, index) => (isOneValue(index) ? { word, place } : wordsOf(word, place))));
  return listing;
}
