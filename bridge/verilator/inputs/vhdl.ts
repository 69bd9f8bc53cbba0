// VHDL becomes Verilog through GHDL's synthesis, once for each entity that is the top or that Verilog instantiates.
import { readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { InputError } from "../../../core/errors.ts";
import { readText } from "../../../core/files.ts";
import { cached, digest, type FoundTool, GHDL, runProgram } from "../../../native/index.ts";
import { corrected, CORRECTIONS_VERSION } from "./ghdl-verilog.ts";
import { codeOf } from "./verilog-text.ts";

export interface VhdlFile {
  path: string;
  library?: string;
}

export interface VhdlOptions {
  /** By default 2008 is tried, then 93. */
  standard?: "93" | "2008";
  /** The library of the files for which no manifest names one. By default the one that they name themselves, or `work`. */
  library?: string;
}

interface Request extends VhdlOptions {
  top: string;
  /** As Verilog text. */
  params: Readonly<Record<string, string>>;
  /** The paths of the design's Verilog files. */
  verilog: readonly string[];
}

interface Unit {
  path: string;
  /** The name under which GHDL sees it. */
  staged: string;
  library: string;
  text: string;
}

const FLAGS = ["--synth", "-frelaxed", "-fsynopsys", "--no-formal"];
const SHOWN_LINES = 15;

export const isVhdl = (path: string): boolean => /\.vhdl?(\.gz)?$/i.test(path);

const vhdlCodeOf = (text: string): string => text.replace(/'.'|"[^"\n]*"|--.*|\/\*[^]*?\*\//g, " ");

/** The entities that a text declares. */
export function entitiesIn(text: string): { name: string; header: string }[] {
  const found = vhdlCodeOf(text).matchAll(/\bentity\s+(\w+)\s+is\b([^]*?)\bend\b/gi);
  return [...found].map(([, name, header]) => ({ name, header }));
}

/** The names that a text instantiates as entities or declares as components, in lower case. */
export function entitiesUsedIn(text: string): string[] {
  const found = vhdlCodeOf(text).matchAll(
    /:\s*(?:entity\s+\w+\s*\.\s*|component\s+)?(\w+)[\s\w()]*?\b(?:generic|port)\s+map\b/gi,
  );
  return [...found].map(([, name]) => name.toLowerCase());
}

function unitsOf(files: readonly VhdlFile[], given: string | undefined): Unit[] {
  const distinct = files.filter((file) => file === files.find(({ path }) => path === file.path));
  const texts = distinct.map(({ path }) => readText(path));
  const known = new Set(["ieee", "std", "work", ...files.map(({ library }) => library?.toLowerCase())]);
  const clauses = texts.flatMap((text) => [...vhdlCodeOf(text).matchAll(/\b(?:use|entity)\s+(\w+)\s*\./gi)]);
  const [only, other] = new Set(clauses.map(([, name]) => name.toLowerCase()).filter((name) => !known.has(name)));
  const usual = given ?? (other === undefined ? only : undefined) ?? "work";
  return distinct.map(({ path, library = usual }, index) => ({
    path,
    staged: `${index}_${basename(path, ".gz").replace(/[^\w.]/g, "_")}`,
    library,
    text: texts[index],
  }));
}

/** GHDL's option for a generic, from Verilog text. */
function genericOf(name: string, value: string, header: string): string {
  const type = new RegExp(`\\b${name.replaceAll("$", "")}\\b[\\w\\s,]*:\\s*(?:in\\s+)?(\\w+)`, "i").exec(header)?.[1];
  const [, width, base, digits] = /^(\d*)'s?([bodh])([\da-f_]+)$/i.exec(value) ?? [];
  let text = value.replace(/^"(.*)"$/, "$1");
  if (/^boolean$/i.test(type ?? "") && /^[01]$/.test(text)) text = String(text === "1");
  else if (/^(std_u?logic|bit)$/i.test(type ?? "") && text.length === 1) text = `'${text}'`;
  else if (digits !== undefined) {
    const number = BigInt({ b: "0b", o: "0o", d: "", h: "0x" }[base.toLowerCase()] + digits.replaceAll("_", ""));
    const isWhole = /^(integer|natural|positive)$/i.test(type ?? "");
    text = isWhole ? String(number) : number.toString(2).padStart(Number(width), "0");
  }
  return `-g${name}=${text}`;
}

function refusal(entity: string, said: string, units: readonly Unit[], ghdl: FoundTool): InputError {
  const named = units.reduce(
    (text, { staged, path }) => text.replaceAll(new RegExp(`^${staged}`, "gm"), () => path),
    said,
  );
  const lines = named
    .split("\n")
    .filter((line) => line.trim() !== "" && !/:\(?(warning|note|assertion note)/.test(line));
  const limit = /GHDL Bug occurred|unhandled|not supported|latch infered/i.test(said)
    ? `\nThis is a limit of GHDL ${ghdl.version}'s synthesis. Try a newer GHDL, or rewrite that construct.`
    : "";
  return new InputError(`GHDL cannot synthesise ${entity}:\n${lines.slice(0, SHOWN_LINES).join("\n")}${limit}`);
}

/** The path of the Verilog for an entity and all that is under it. */
function translate(units: readonly Unit[], home: Unit, entity: string, generics: string[], request: Request): string {
  const standards = request.standard === undefined ? ["08", "93c"] : [request.standard === "93" ? "93c" : "08"];
  const texts = units.map(({ staged, library, text }) => [staged, library, digest(text)]);
  const entry = cached({
    kind: "vhdl",
    job: `reading the VHDL of ${entity}`,
    key: [CORRECTIONS_VERSION, FLAGS, standards, entity, generics, texts],
    tools: [GHDL],
    build(output, scratch, [ghdl]) {
      // VHDL's character set is Latin-1, and others matter only in comments.
      for (const { staged, text } of units)
        writeFileSync(join(scratch, staged), text.replace(/[^\0-\xff]/g, "?"), "latin1");
      const files = units.flatMap(({ library, staged }) => [`--work=${library}`, staged]);
      const synthesise = (standard: string, language: string): ReturnType<typeof runProgram> => {
        const args = [...FLAGS, `--std=${standard}`, `--out=${language}`, ...generics, ...files];
        const command = [ghdl.path, ...args, `--work=${home.library}`, "-e", entity];
        return runProgram("/bin/sh", ["-c", `"$@" > netlist.${language}`, "sh", ...command], scratch);
      };
      const failures: string[] = [];
      const standard = standards.find((each) => {
        const { ok, output: said } = synthesise(each, "verilog");
        return ok || !failures.push(said);
      });
      if (standard === undefined) throw refusal(entity, failures[0], units, ghdl);
      const netlistIn = (language: string): string => readFileSync(join(scratch, `netlist.${language}`), "latin1");
      const asVhdl = (): string => (synthesise(standard, "vhdl").ok ? netlistIn("vhdl") : "");
      const placeOf = (place: string): string =>
        place.replace(/^[^:]+/, (name) => units.find(({ staged }) => staged === name)?.path ?? name);
      writeFileSync(join(output, `${entity}.v`), corrected(netlistIn("verilog"), asVhdl, ghdl, placeOf), "latin1");
    },
  });
  return join(entry, `${entity}.v`);
}

/** The Verilog files that stand for a design's VHDL. `top` is the top's own spelling, if it is an entity. */
export function translateVhdl(files: readonly VhdlFile[], request: Request): { files: string[]; top?: string } {
  if (files.length === 0) return { files: [] };
  const units = unitsOf(files, request.library);
  const entities = units.flatMap((unit) => entitiesIn(unit.text).map((entity) => ({ ...entity, unit })));
  const top = entities.find(({ name }) => name.toLowerCase() === request.top.toLowerCase());
  if (top !== undefined) {
    const generics = Object.entries(request.params).map(([name, value]) => genericOf(name, value, top.header));
    return { files: [translate(units, top.unit, top.name, generics, request)], top: top.name };
  }
  const instances = request.verilog.flatMap((path) => codeOf(readText(path)).match(/\w+(?=\s*#|\s+\w+\s*[([])/g) ?? []);
  const used = entities.filter(({ name }) => instances.includes(name));
  if (request.verilog.length === 0) {
    const names = entities.map(({ name }) => name).join(", ");
    throw new InputError(`there is no entity ${request.top}. The VHDL declares ${names || "none"}.`);
  }
  return { files: used.map(({ name, unit }) => translate(units, unit, name, [], request)) };
}
