// What Bifocal knows of Verilator's options. One that is not named here goes to Verilator as it is.
const setOf = (names: string): ReadonlySet<string> => new Set(names.trim().split(/\s+/));

/** An option without its dashes, as Verilator takes one or two alike. */
export const nameOf = (option: string): string => option.replace(/^--?/, "");

/** Those that take the next word as their value. For others, a number or a word that names no file is taken as one. */
export const WITH_VALUE = setOf(`
  Mdir o prefix mod-prefix l2-name main-top-name make MAKEFLAGS compiler lib-create protect-lib protect-key build-dep-bin
  xml-output json-only-output json-only-meta-output waiver-output diagnostics-sarif-output pins-bv trace-threads
  verilate-jobs hierarchical-threads clk no-clk default-language language timescale timescale-override x-assign x-initial
  threads-dpi unused-regexp decorations future0 future1 work`);

/** These choose what Verilator writes, or how a program is made of it. The design is the same without them. */
export const OF_THE_HARNESS =
  /^(no-?)?(cc|sc|exe|main(-top-name)?|build(-dep-bin)?|Mdir|o|(mod-)?prefix|l2-?name|make|MAKEFLAGS|MMD|MP|compiler|E|P|V|version|lint-only|dpi-hdr-only|(xml|json)-[\w-]+|(waiver|diagnostics)-[\w-]+|lib-create|protect-[\w-]+|pins[\w-]+|savable|hierarchical[\w-]*|trace(-(vcd|fst|fst-thread|saif|threads))?|prof[\w-]+|verilate(-jobs)?|skip-identical|gdb(bt)?|rr|valgrind|runtime-debug|emit-accessors|(no-)?decorations?)$/;

/** These change only what is printed, or are other simulators' ways to ask for what is done anyway. */
export const WITHOUT_EFFECT =
  /^(-sv|-sverilog|-full64|\+v2k|\+librescan|\+notimingchecks?|--?relative-includes|--?quiet[\w-]*|--?stats(-vars)?|--?W(?!no-|future-)[\w-]+)$/;

/** These bring in text that Bifocal would not see change, so it could use an outdated build. */
export const UNTRACKED = setOf("pipe-filter libmap");

/** What a flag is for. Only those of the design can change what it does, and so its hash. */
export function purposeOf(option: string): "design" | "messages" | "waves" | "coverage" {
  const name = nameOf(option).replace(/^no-?/, "");
  if (/^W|^error-limit$/.test(name)) return "messages";
  return name.startsWith("trace-") ? "waves" : name.startsWith("coverage") ? "coverage" : "design";
}
