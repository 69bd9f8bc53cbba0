// Finds a part by its name, or in a file of any format that is known.
import { existsSync } from "node:fs";
import { InputError, LineReader, readJsonDocument, unknownName } from "../../../core/index.ts";
import { isStream } from "../../trace-files.ts";
import { BUILT_IN_PARTS, CAVEATS } from "./built-in-parts.ts";
import { builtInNamed, partOf, supplyOf } from "./check-table.ts";
import { fromDramsim3 } from "./foreign/dramsim3.ts";
import { fromDramsys } from "./foreign/dramsys.ts";
import type { Translation } from "./foreign/translation.ts";
import type { DramPart, DramTable } from "./part.ts";
import { isRecord, type Origin, Section } from "./section.ts";

const MOST_LEADING_LINES = 10_000;
const FORMATS = "a JSON table of Bifocal's, a JSON memspec of DRAMSys's, or an .ini file of DRAMsim3's";

/** The name of a built-in part, the path of a file, or a table. */
export type DramPartSource = string | DramTable;

/** Reads and checks a part. A relative path starts from the working folder, unless `resolvePath` says otherwise. */
export function dramPart(source: DramPartSource, resolvePath = (path: string): string => path): DramPart {
  const inline: Origin = { prefixOf: () => "", warnings: [] };
  if (typeof source !== "string") return partOf(source, inline);
  const builtIn = builtInNamed(source);
  if (builtIn) return partOf(builtIn, { ...inline, warnings: caveatsOf(builtIn) });
  const path = resolvePath(source);
  if (!/[./\\]/.test(source) && !existsSync(path)) throw unknownName("part", source, Object.keys(BUILT_IN_PARTS));
  if (isIni(path)) return foreignPartOf(fromDramsim3(path));
  const document = readJsonDocument(path);
  const { value, placeOf } = document;
  if (isRecord(value) && "memspec" in value) return foreignPartOf(fromDramsys(path, document));
  const base = isRecord(value) && typeof value.based_on === "string" ? builtInNamed(value.based_on) : undefined;
  return partOf(value, { prefixOf: (keys) => `${placeOf(keys)}: `, warnings: caveatsOf(base) });
}

function caveatsOf(builtIn: DramTable | undefined): string[] {
  return Object.entries(CAVEATS).flatMap(([name, caveat]) => (BUILT_IN_PARTS[name] === builtIn ? caveat : []));
}

/** Tells an .ini file from JSON by its first line that says anything, and refuses what is neither. */
function isIni(path: string): boolean {
  // A pipe can be read only once.
  if (isStream(path)) return /\.ini$/i.test(path);
  const lines = new LineReader(path);
  try {
    while (lines.next() && lines.line <= MOST_LEADING_LINES) {
      const text = lines.text.trim();
      if (/^\[\s*[a-z_]\w*\s*\]/i.test(text)) return true;
      if (/^([{[]|\/[/*])/.test(text)) return false;
      if (!/^([;#]|$)/.test(text)) throw lines.error(`this is no format of DRAM part that is known: ${FORMATS}`);
    }
    return false;
  } finally {
    lines.close();
  }
}

/** Other simulators take currents that cannot be right. Those should not cost a user the timings. */
function foreignPartOf({ table, origin }: Translation): DramPart {
  const part = partOf({ ...table, power: undefined }, origin);
  if (table.power === undefined) return part;
  try {
    return { ...part, supply: supplyOf(new Section(table.power, origin), part.timing) };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    origin.warnings.push(`${error.message} So energy is not counted.`);
    return part;
  }
}
