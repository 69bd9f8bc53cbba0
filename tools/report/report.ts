import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { InputError } from "../../core/errors.ts";
import { onFile, writeAtomically } from "../../core/files.ts";
import { VERSION } from "../../core/version.ts";
import { requireReplaceable, textKind } from "../../core/replacing.ts";
import { type Content, html, Markup } from "./markup.ts";
import { runSection } from "./run.ts";
import { sweepSection } from "./sweep.ts";
import { validationSection } from "./validation.ts";

export interface ReportOptions {
  /** The page to write; "report.html" in the first folder by default. */
  out?: string;
  title?: string;
}

/** The file that marks each kind of folder. */
const KINDS = [
  { file: "validation.json", kind: "Validation", section: validationSection },
  { file: "results.json", kind: "Run", section: runSection },
  { file: "sweep.json", kind: "Sweep", section: sweepSection },
];
const MOST_SECTIONS = 200;
const REPORT = textKind("a report of Bifocal's", /<meta name="generator" content="Bifocal /);

const STYLE = `
body { font: 14px/1.45 system-ui, sans-serif; color: #1c2024; background: white; max-width: 1220px; margin: 0 auto; padding: 16px 24px 48px }
h1 { font-size: 24px; margin: 8px 0 } h2 { font-size: 18px; margin: 28px 0 6px; padding-top: 12px; border-top: 1px solid #d5d9dd }
h3 { font-size: 15px; margin: 18px 0 6px } h4 { font-size: 13px; margin: 0; overflow-wrap: anywhere } p { margin: 6px 0 }
nav a, .key { margin-right: 16px } a { color: #0072b2 } summary { cursor: pointer; margin: 4px 0 } .note { color: #646c74 }
.key i { display: inline-block; width: 11px; height: 11px; border-radius: 2px; margin-right: 5px }
.warning { background: #fff6dd; border-left: 3px solid #e69f00; padding: 4px 10px; white-space: pre-wrap } .over { color: #b3261e; font-weight: 600 }
.tiles, .panels { display: flex; flex-wrap: wrap; gap: 12px 24px; margin: 10px 0 } .panel { max-width: 100% } figure { margin: 0; max-width: 380px }
.tiles div { background: #f2f4f6; border-radius: 6px; padding: 6px 14px; color: #646c74 } .tiles b { display: block; font-size: 17px; color: #1c2024 }
.table, .graph { overflow: auto } table { border-collapse: collapse } th, td { padding: 2px 12px 2px 0; text-align: left; border-bottom: 1px solid #eceef0 }
.n { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; padding-left: 12px }`;

type Found = (typeof KINDS)[number] & { folder: string; name: string };

const headingOf = ({ kind, name }: Found): string => (name === kind.toLowerCase() ? kind : `${kind}: ${name}`);

/** What a folder is, or else what its folders are. */
function foundIn(folder: string): Found[] {
  const own = (path: string): Found[] =>
    KINDS.filter(({ file }) => existsSync(join(path, file))).map((kind) => ({
      ...kind,
      folder: path,
      name: basename(resolve(path)),
    }));
  if (!onFile("read", folder, () => statSync(folder)).isDirectory())
    throw new InputError(`${folder} is a file. Give the folder that a run, a sweep or validate --out wrote.`);
  const inner = (): string[] => onFile("read", folder, () => readdirSync(folder)).sort();
  const found = own(folder).length > 0 ? own(folder) : inner().flatMap((name) => own(join(folder, name)));
  if (found.length > 0) return found;
  throw new InputError(
    `${folder} has nothing to report: neither it nor its folders hold ${KINDS.map(({ file }) => file).join(" or ")}.`,
  );
}

export async function report(folders: string | readonly string[], options: ReportOptions = {}): Promise<string> {
  const given = [folders].flat();
  if (given.length === 0) throw new InputError("give at least one folder to report on.");
  const { out = join(given[0], "report.html"), title = "Bifocal report" } = options;
  const found = given.flatMap(foundIn);
  requireReplaceable(out, REPORT);
  if (found.length > MOST_SECTIONS)
    throw new InputError(
      `a report holds at most ${MOST_SECTIONS} folders, not ${found.length}. Use a sweep for more runs.`,
    );
  const sections: Content[] = [];
  for (const [index, { folder, section }] of found.entries())
    sections.push(
      html`<section id="part${index}"><h2>${headingOf(found[index])}</h2>${await section(folder)}</section>\n`,
    );
  const links = found.map((each, index) => html`<a href="#part${index}">${headingOf(each)}</a> `);
  const page = html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="generator" content="Bifocal ${VERSION}"><title>${title}</title><style>${new Markup(STYLE)}</style></head>
<body><h1>${title}</h1>${found.length > 1 && html`<nav>${links}</nav>`}
${sections}</body></html>
`;
  writeAtomically(out, page.text);
  return out;
}
