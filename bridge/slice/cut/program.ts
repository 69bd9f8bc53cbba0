// Finds the variables and functions in the files that Verilator wrote.
import { isTriggers } from "./expressions.ts";
import { BodyParser, type Surroundings } from "./statements.ts";
import { declare, Storage } from "./storage.ts";
import type { Routine } from "./syntax.ts";
import { namesIn, type Span } from "./tokens.ts";

const SCOPE = /^ +(Vdesign\w+) +(TOP\w*);$/gm;
export const MEMBER_LINE = /^ +([^(){}=\n]+) (\w+);$/gm;
const PORT_LINE = /^ +VL_(?:IN|OUT|INOUT)(8|16|64|W)?\((\w+),(\d+),(\d+)(?:,(\d+))?\);$/gm;
const PORT_TYPES: Record<string, string> = { 8: "CData", 16: "SData", 64: "QData" };
const CONSTANT = /^extern const ([^=;\n]+) (Vdesign__ConstPool__\w+)\b/gm;
const FUNCTION = /^(\w[^\n(]*?) (?:(\w+)::)?(\w+)\((.*)\) (\{\n[^]*?^\})/gm;
/** Functions that go through all of a module's variables, a statement for each, and do nothing else. */
export const LISTING = /^(?:\w+___ctor_var_reset|__V(?:de)?serialize)$/;
/** Code that only Verilator's own debug builds have. */
const DEBUG = /^#ifdef VL_DEBUG\n(?:(?!#).*\n)*#endif.*\n|^ +VL_DEBUG_IF\(.*\);$/gm;
/** The line that lets a public variable be found by its name. */
const REGISTRATION = /^ +(?:\S+varInsert\((?:__Vfinal,)?|\{)"(.*?)", (?:&\(TOP\w*\.|offsetof\(\w+, )(\w+)\).*$/gm;
const PROTOTYPE = /^\w[^\n(=]* \w+\(.*\);$/gm;

interface Found extends Span {
  file: string;
  name: string;
  module: string;
  params: [type: string, name: string, isResult: boolean][];
  isCold: boolean;
  isMethod: boolean;
}

function paramsOf(list: string): Found["params"] {
  return list.split(/, (?!\d)/).map((param) => {
    const [, type = "", name = ""] = /^(.*?) ?&? ?(\w+)$/.exec(param) ?? [];
    return [type.replace(/^const /, ""), name, param.includes("&") && !param.startsWith("const ")];
  });
}

/** The debug code describes each trigger. Those of the region "ico" are all combinational. */
function hasOnlyCombinationalChanges(texts: readonly string[]): boolean {
  const dumps = texts.flatMap((text) => text.match(/___dump_triggers__act\(.*\{\n[^]*?^\}/gm) ?? []);
  const terms = dumps.flatMap((dump) => dump.split(/is active: @\(| or /).slice(1));
  return dumps.length > 0 && terms.every((term) => /^(?:posedge|negedge|\[hybrid\]) /.test(term));
}

const add = <T>(map: Map<string, T[]>, key: string, item: T): unknown =>
  (map.get(key) ?? map.set(key, []).get(key)!).push(item);

export class Program {
  /** Without debug code. Spans refer to these texts. */
  readonly files = new Map<string, string>();
  readonly routines = new Map<string, Routine[]>();
  /** The variables of all modules, by name. */
  readonly members = new Map<string, Storage[]>();
  /** The words of all code that is not parsed. */
  readonly mentioned = new Set<string>();
  /** The public variables. Only the bridge and the user's C++ can look them up. */
  readonly registered = new Set<string>();
  /** Those members, by their names in Verilog. */
  readonly publicNames = new Map<string, string[]>();
  readonly hidden = { random: new Storage(), files: new Storage() };
  /** The class of each instance that was not inlined. */
  readonly modules = new Map<string, string>();
  /** Whether each `always @(…)` that waits for any change is combinational. */
  readonly hasOnlyCombinationalChanges: boolean;
  private readonly methodCalls = new Set<string>();
  private readonly types = new Map<string, string>();
  private readonly storages = new Map<string, Storage | undefined>();
  /** The variables that their module's own functions name, and so may be those of any of its instances. */
  private readonly shared = new Set<string>();

  constructor(generated: ReadonlyMap<string, string>) {
    this.hasOnlyCombinationalChanges = hasOnlyCombinationalChanges([...generated.values()]);
    for (const [name, text] of generated) this.files.set(name, text.replace(DEBUG, ""));
    for (const [, module, scope] of this.files.get("Vdesign__Syms.h")?.matchAll(SCOPE) ?? [])
      this.modules.set(scope, module);
    const classes = new Set(this.modules.values());
    for (const module of classes) this.readHeader(module);
    const found = [...this.files.keys()].flatMap((file) => this.readCode(file, classes));
    const results = new Map<string, Set<number>>();
    for (const { name, params } of found) {
      const indices = params.flatMap(([, , isResult], index) => (isResult ? [index] : []));
      results.set(name, new Set([...(results.get(name) ?? []), ...indices]));
    }
    for (const each of found) add(this.routines, each.name, this.parse(each, results));
  }

  /** A variable of an instance. */
  member(scope: string, name: string): Storage | undefined {
    return this.storageOf(this.modules.get(scope) ?? "", scope, name);
  }

  /** Where a module's class begins in its header, after the structs. */
  classStart(module: string): number {
    return this.files.get(`${module}.h`)!.search(new RegExp(`^class .*\\b${module}\\b.*\\{$`, "m"));
  }

  private storageOf(module: string, scope: string, name: string): Storage | undefined {
    const type = this.types.get(`${module}.${name}`);
    if (type === undefined) return undefined;
    if (isTriggers(name)) return this.triggers(type, name);
    const key = `${this.shared.has(`${module}.${name}`) ? module : scope}.${name}`;
    if (!this.storages.has(key)) {
      const storage = declare(type, name);
      this.storages.set(key, storage);
      if (storage) add(this.members, name, storage);
    }
    return this.storages.get(key);
  }

  /** The scheduler copies triggers from vector to vector, each in its place, so one variable stands for all of them. */
  private triggers(type: string, name: string): Storage | undefined {
    const key = /__V(ico|stl)Triggered/.exec(name)?.[1] ?? "act";
    if (!this.storages.has(key)) {
      const flags = /^VlTriggerVec<(\d+)>$/.exec(type)?.[1];
      this.storages.set(key, declare(flags ? `VlUnpacked<CData/*7:0*/, ${flags}>` : type, name));
    }
    const storage = this.storages.get(key);
    if (storage && !this.members.has(name)) add(this.members, name, storage);
    return storage;
  }

  private readHeader(module: string): void {
    const text = this.files.get(`${module}.h`)!.slice(this.classStart(module));
    for (const [, type, name] of text.matchAll(MEMBER_LINE)) this.types.set(`${module}.${name}`, type);
    for (const [, size, name, msb, lsb, words] of text.matchAll(PORT_LINE)) {
      const type = size === "W" ? `VlWide<${words}>` : (PORT_TYPES[size] ?? "IData");
      this.types.set(`${module}.${name}`, `${type}/*${Number(msb) - Number(lsb)}:0*/`);
    }
    // A function that is defined in the class may name any member.
    for (const [body] of text.matchAll(/^ {4}\S.*\) [^;\n]*\{(?:.*\}$|[^]*?^ {4}\})/gm))
      for (const name of namesIn(body)) this.mentioned.add(name);
  }

  /** Gives the functions of a file that are to be parsed, and notes the names in the rest of it. */
  private readCode(file: string, classes: ReadonlySet<string>): Found[] {
    const found: Found[] = [];
    const text = this.files.get(file)!;
    if (file.endsWith(".h") && classes.has(file.slice(0, -2))) return found;
    if (/^Vdesign\.(h|cpp)$/.test(file)) {
      // The model's class binds every port, and that is no use of it.
      for (const name of namesIn(text.replace(/\w+\{vlSymsp->TOP\.\w+\}|VL_(?:IN|OUT)\w*\(&.*/g, "")))
        this.mentioned.add(name);
      return found;
    }
    for (const [, name] of text.matchAll(/(?<![\w:])(\w+)\(/g)) this.methodCalls.add(name);
    for (const [, type, name] of text.matchAll(CONSTANT))
      if (!this.storages.has(name)) this.storages.set(name, declare(type, name));
    const rest = text.replace(
      FUNCTION,
      (all, head: string, owner: string, name: string, params: string, body: string, at: number) => {
        const module = owner ?? /^(\w+)\* vlSelf\b/.exec(params)?.[1] ?? /^(Vdesign\w+?)___+[a-zV]/.exec(name)?.[1];
        if (!classes.has(module)) return all;
        if (LISTING.test(name)) return "";
        for (const [, member] of body.matchAll(/(?:vlSelf->|vlSelfRef\.|this->)(\w+)/g))
          this.shared.add(`${module}.${member}`);
        const end = at + all.length;
        found.push({
          file,
          name,
          module,
          params: paramsOf(params),
          isCold: head.includes("VL_ATTR_COLD"),
          isMethod: owner !== undefined,
          start: end - body.length,
          end,
        });
        return "";
      },
    );
    for (const [, name, member] of rest.matchAll(REGISTRATION)) {
      this.registered.add(member);
      add(this.publicNames, name, member);
    }
    for (const name of namesIn(rest.replace(REGISTRATION, "").replace(PROTOTYPE, ""))) this.mentioned.add(name);
    return found;
  }

  private parse(found: Found, results: ReadonlyMap<string, Set<number>>): Routine {
    const { file, name, module, params, isCold } = found;
    const surroundings: Surroundings = {
      member: (scope, member) => (scope ? this.member(scope, member) : this.storageOf(module, module, member)),
      constant: (constant) => (constant.startsWith("Vdesign__ConstPool") ? this.storages.get(constant) : undefined),
      triggers: (type, local) => this.triggers(type, local),
      resultsOf: (callee) => results.get(callee) && [...results.get(callee)!],
      hidden: this.hidden,
    };
    const parser = new BodyParser(this.files.get(file)!, found, surroundings);
    const outputs: Routine["results"] = [];
    for (const [type, param, isResult] of params) {
      // A write to what is not a known variable always stays, and the functions on triggers must.
      const storage = name.includes("___trigger_") ? undefined : declare(type, param);
      parser.addLocal(param, storage);
      if (storage && isResult) outputs.push(storage);
    }
    const isUncalled = found.isMethod && !name.startsWith("__V") && !this.methodCalls.has(name);
    return { name, file, body: parser.parse(), results: outputs, locals: parser.locals, isCold, isUncalled };
  }
}
