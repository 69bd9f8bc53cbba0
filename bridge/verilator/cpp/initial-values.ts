// Verilator draws a model's initial values one after another, or gives all of an array's elements the same. Here each comes
// from the variable's name, so that a build for waveforms, which has more variables, starts in the same state.
import { digest } from "../../../native/index.ts";

/** With this, Verilator marks the variables that have four states. */
export const INITIAL_VALUE_FLAGS = ["--x-initial", "unique"];

const RESETTER = /^\S.* \w+___ctor_var_reset\w*\((\w+)\* vlSelf\) \{$[^]*?^\}/gm;
const NARROW = /^( +)(vlSelf(?:->|Ref\.)\S+) = VL_(?:SCOPED_)?RAND_RESET_[IQ]\((\d+)[^;]*;$/gm;
const WIDE = /^( +)VL_(?:SCOPED_)?RAND_RESET_W\((\d+), (vlSelf(?:->|Ref\.)[^,;]+?)(?:, [^;]*)?\);$/gm;
/** Verilator's own variables, apart from those that stand for a port, and the shim's pins. */
const NOT_THE_DESIGNS = /^(__V(?!cell)|bifocal_p\d)/;

/** Changes the files, and says whether it knew every statement that gives a variable its first value. */
export function setInitialValues(files: Map<string, string>, isRandom: boolean): boolean {
  let isWhole = true;
  for (const [file, text] of files) {
    const changed = text.replace(RESETTER, (body, module: string) => {
      const scope = files.get(`${module}.h`)?.includes("vlNamep") ? "vlSelf->vlNamep" : "vlSelf->name()";
      const statement = (indent: string, target: string, bits: string): string => {
        const name = target.replace(/^vlSelf(->|Ref\.)/, "");
        if (NOT_THE_DESIGNS.test(name)) return `${indent}${target} = {};`;
        const indices = name.match(/__Vi\d+/g) ?? [];
        const key = indices.reduce(
          (sum, index) => `(${sum} * 0x100000001b3ULL + ${index})`,
          `0x${digest(name).slice(0, 16)}ULL`,
        );
        return `${indent}bifocal_fill(std::addressof(${target}), sizeof(${target}), ${bits}, ${isRandom}, ${scope}, ${key});`;
      };
      const filled = body
        .replace(NARROW, (_, indent, target, bits) => statement(indent, target, bits))
        .replace(WIDE, (_, indent, bits, target) => statement(indent, target, bits));
      isWhole &&= !filled.includes("RAND_RESET");
      return filled;
    });
    files.set(file, changed);
  }
  return isWhole && [...files.values()].some((text) => text.search(RESETTER) >= 0);
}
