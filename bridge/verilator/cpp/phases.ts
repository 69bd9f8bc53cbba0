// Which parts of its eval() a model's class calls. native/rtl/phases.h calls them too, but only in a form that is known.
const CALL = /\bVdesign___024root___(eval\w*)\(&\(vlSymsp->TOP\)(, \w+)?\)/g;
const NO_PHASE = /^eval_(final|debug_assertions|dump_triggers\w*)$/;

/** Up to Verilator 5.050. */
const WHOLE = "eval eval_initial eval_settle eval_static";
/** From 5.052, where the runtime has the loops. */
const BY_REGION =
  "eval_act eval_ico+ eval_inact eval_initial eval_nba eval_obs eval_postponed eval_react eval_sample eval_static eval_stl+";

/** The macro for the form that the generated files have, or none. */
export function phasesOf(files: ReadonlyMap<string, string>): string[] {
  const model = files.get("Vdesign.cpp") ?? "";
  const calls = [...model.matchAll(CALL)].filter(([, name]) => !NO_PHASE.test(name));
  const form = [...new Set(calls.map(([, name, argument]) => (argument ? `${name}+` : name)))].sort().join(" ");
  if (form === WHOLE) return ["WHOLE_EVAL"];
  const limit = /convergeLimit:\*\/ (\d+)/.exec(model)?.[1];
  return form === BY_REGION && limit !== undefined ? [`REGION_EVAL ${limit}`] : [];
}

/** What else eval() may call, none of which a model without classes or threads needs. */
const OF_THE_SYMBOLS = /^(name|__V(de)?serialize|__Vm_deleter\.deleteAll)$/;

/** Whether those parts are all that eval() does. */
export function canEvalBare(files: ReadonlyMap<string, string>): boolean {
  const others = [...(files.get("Vdesign.cpp") ?? "").matchAll(/\bvlSymsp->([\w.>-]+)\(/g)];
  return phasesOf(files).length > 0 && others.every(([, name]) => OF_THE_SYMBOLS.test(name));
}
