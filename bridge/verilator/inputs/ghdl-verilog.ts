// GHDL's Verilog writer, up to version 6 at least, writes some gates in VHDL and others with the wrong meaning. Its VHDL
// writer is sound, and gives each net the same name. This puts each known fault right, by the form that it has in the text.
import { InputError } from "../../../core/errors.ts";
import type { FoundTool } from "../../../native/index.ts";

/** Raise this when `corrected` gives something else for the same text. */
export const CORRECTIONS_VERSION = 1;

type Correction = [fault: RegExp, replacement: string | ((whole: string, ...parts: string[]) => string)];

const literalOf = (bits: string): string => `${bits.length}'b${bits.replace(/[UW-]/g, "X")}`;

const CORRECTIONS: Correction[] = [
  // A constant of over 32 bits is written as a string.
  [/"([01XZ]{33,})"/g, (_, bits) => literalOf(bits)],
  // Signed operations are written as unsigned ones.
  [/= (\$signed\(\S+\)) >> /g, "= $1 >>> "],
  [/= ([^\s$]+) ([/%*]) (\S+); \/\/ s(div|rem|mul)$/gm, "= $$signed($1) $2 $$signed($3);"],
  [
    /= ([^\s$]+) % (\S+); \/\/ smod$/gm,
    (_, left, right) => {
      const [a, b] = [`$signed(${left})`, `$signed(${right})`];
      return `= ${a} % ${b} != 0 && (${a} < 0) != (${b} < 0) ? ${a} % ${b} + ${b} : ${a} % ${b};`;
    },
  ],
  // A part with a variable index is counted from the wrong end, and where it is written it is a bit short.
  [/ -: (\d+)\]; \/\/\(dyn_extract\)/g, " +: $1];"],
  [/^( +\S+ \[\S+ \+ \d+) -: (\d+)\] <?=/gm, (_, start, width) => `${start} +: ${Number(width) + 1}] =`],
  [/(\/\/ \(dyn_insert\)\n +\S+) <=/g, "$1 ="],
  [/^( +\d+'b[01]+: \S+) <=/gm, "$1 ="],
  // These are written in VHDL.
  [/^ {2}(\S+) <= (\S+); -- \((?:port|nop|enable)\)$/gm, "  assign $1 = $2;"],
  [/^ {2}(\S+) <= std_logic_vector\(abs (\S+)\);$/gm, "  assign $1 = $2 < 0 ? -$2 : $2;"],
  [/^ {2}(\S+) <= (\S+) when (.*) else (\S+);$/gm, "  assign $1 = $3 ? $2 : $4;"],
  [
    /^ {2}(\S+) <= std_logic_vector \(rotate_left \((\S+), to_integer \((\S+)\)\)\);$/gm,
    "  assign $1 = ($2 << $3 % $$bits($1)) | ($2 >> $$bits($1) - $3 % $$bits($1));",
  ],
  [
    /^ {2}(\S+) <= std_logic_vector \((?:resize \()?(\$unsigned\(\S+?\))(?:, \d+\))? \+ (?:resize\()?(\$unsigned\(\S+?\)).*;$/gm,
    "  assign $1 = $2 + $3;",
  ],
  // A component that VHDL does not define is written as an empty module, which would hide a real one or its absence.
  [/^module \S+\n[^;]*\b(?:output|inout)\b[^;]*;\nendmodule$/gm, ""],
];

/** Puts in what only the VHDL of the netlist has: the defaults of selections, and the first values of some registers. */
function completed(verilog: string, asVhdl: () => string): string {
  const selection = /^ {4}case \(\S+\)\n((?: {6}\d+'b0*10*: (\S+) = .*\n)+)(?= {4}endcase)/gm;
  const register = /^ {2}always @\(\S+ \S+ or posedge \S+\)\n.*\n +(\S+) <= .*\n.*\n.*\n(?! {2}initial)/gm;
  if (verilog.search(selection) < 0 && verilog.search(register) < 0) return verilog;
  const vhdl = asVhdl();
  const found = (pattern: RegExp): Map<string, string> =>
    new Map([...vhdl.matchAll(pattern)].map(([, net, value]) => [net, value]));
  const defaults = found(/^ {2}with \S+ select (\S+) <=\n(?:.*,\n)* *(.*) when others;/gm);
  const firsts = found(/^ {2}signal (n\d+\w*) : .* := (.*);$/gm);
  const valueOf = (text: string): string => {
    const [, bits] = /^["'](.+)["']$/.exec(text) ?? [];
    const [, highest, bit] = /^\((\d+) downto 0 => '(.)'\)$/.exec(text) ?? [];
    if (bit !== undefined) return literalOf(bit.repeat(Number(highest) + 1));
    return bits === undefined ? text.replace(/^wrap_/, "") : literalOf(bits);
  };
  return verilog
    .replace(selection, (whole, _, net: string) => {
      if (!defaults.has(net)) throw new InputError(`GHDL's netlist does not show the default of the selection ${net}.`);
      return `${whole}      default: ${net} = ${valueOf(defaults.get(net)!)};\n`;
    })
    .replace(register, (whole, net: string) =>
      firsts.has(net) ? `${whole}  initial\n    ${net} = ${valueOf(firsts.get(net)!)};\n` : whole,
    );
}

/** Comments, strings, attributes, numbers, system functions, the keywords that start a line or an event, and then names. */
const TOKEN =
  /\/\*[^]*?\*\/|\/\/.*|"[^"\n]*"|\(\* .*? \*\)|\\\S+|\d+'\w+|\$\w+|^[ (#]*(?:(?:input|output|inout) +(?:(?:wire|reg) (?=[\w[]))?|(?:module|endmodule|wire|reg|localparam|parameter|assign|always|initial|endcase|default(?=:))\b(?![[,;)]| <?= ))|(?<=@\(|or )(?:pos|neg)edge(?= )|\b(?:if|else|case|begin|end|or|n\d+(?:_\w+)?)\b|\b([a-z]\w*)|\w+/gm;

/** A name in VHDL may be a keyword of Verilog's, and all of those are in lower case. */
const withNamesEscaped = (verilog: string): string =>
  verilog.replace(TOKEN, (token, name?: string) => (name === undefined ? token : `\\${name} `));

/** `placeOf` turns a FILE:LINE of GHDL's into the user's. */
export function corrected(
  verilog: string,
  asVhdl: () => string,
  ghdl: FoundTool,
  placeOf: (place: string) => string,
): string {
  for (const { 1: place, 2: net } of verilog.matchAll(
    /(?:\/\* (\S+?:\d+)\S* +\*\/\n)? +assign (\S+) = 1'b0; \/\/ (?:pos|neg)edge/g,
  )) {
    // One use is its declaration.
    if (verilog.split(new RegExp(`\\b${net}\\b`)).length <= 3) continue;
    throw new InputError(
      `${place ? `${placeOf(place)}: ` : ""}GHDL ${ghdl.version} finds neither a register nor a memory for something that ` +
        "is assigned at this clock edge. That is a limit of its synthesis. Try a newer GHDL, or assign an array's element " +
        "in a loop over its indices.",
    );
  }
  const text = CORRECTIONS.reduce(
    (sofar, [fault, replacement]) =>
      typeof replacement === "string" ? sofar.replace(fault, replacement) : sofar.replace(fault, replacement),
    verilog,
  );
  return withNamesEscaped(completed(text, asVhdl));
}
