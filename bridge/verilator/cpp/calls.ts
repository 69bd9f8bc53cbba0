// What a model calls in a cycle. A cycle can be skipped only if each call is known to depend on nothing but its arguments
// and to change nothing else, or is known to raise the flag of bifocal_impure().

const anyOf = (names: string): RegExp => new RegExp(`^(?:${names.trim().split(/\s+/).join("|")})$`);

const NO_CALL = anyOf(`
  if while for switch return sizeof else do static_cast const_cast reinterpret_cast void bool int double
  [CSIQE]Data u?int\\d+_t VL_(UN)?LIKELY VL_ATTR_\\w+`);

/** Verilator's functions end in letters for the kinds of their arguments. */
const PURE_FUNCTION = anyOf(`
  VL_(ADD|SUB|MULS?|DIVS?|MODDIVS?|POW(SS)?|NEGATE|AND|OR|XOR|NOT|CHANGEXOR|N?EQ|[LG]TE?S?|CMP|COND|CLEAN|MASK)_\\w+
  VL_(ASSIGN(BIT|SEL|CLEAN)?|ZERO|ALLONES|CONST(HI|LO)?|EXTENDS?|EXTENDSIGN|SHIFT(L|RS?)|(BIT)?SEL|SELASSIGN)_\\w+
  VL_(CONCATN?|REPLICATEN?|STREAM[LR]|(UN)?PACK|RED(AND|OR|XOR)|COUNT(ONES|BITS)|ONEHOT0?|CLOG2|MOSTSETBITP1)_\\w+
  VL_(BIT(ISSET|ISSETLIMIT|BIT|WORD|RSHIFT)|WORDS|SIGN|MATCHMASKED|SET|MEMCPY|MEMSET|IS?TOR|RTOI(ROUND)?)_\\w+
  VL_CVT_(D_Q|Q_D|N_CSTR|PACK_STR_\\w+|Q_VP|VP_Q|W_A) VL_(ATOI|GETC|PUTC|LEN|NTOI|SUBSTR|TOLOWER|TOUPPER)_\\w+
  VL_TO_STRING(_W)? VL_SFORMATF?_\\w+ VL_SSCANF_\\w+ VL_(TEST|VALUE)PLUSARGS_\\w+ VL_DIST_\\w+ VL_MURMUR64_HASH
  VL_(SCOPED_)?RAND_RESET_\\w+ VlAssocArray VL_ROUND VL_TRUNC VL_NULL_CHECK Verilated::(runFlushCallbacks|dpiContext)
  std::(string|ref|move|min|max|memset|memcpy) (std::)?(a?(sin|cos|tan)h?|atan2|exp|log|log10|pow|sqrt|floor|ceil|hypot)`);

/** These reach the instance through native/rtl/hooks.h or prelude.h, or take a file from VL_CVT_I_FP. */
const HOOKED_FUNCTION = anyOf(`
  VL_U?RANDOM_(RANGE_|SEEDED_)?[IQW]+ VL_TIME_(UNITED_)?[IQD] VL_F?WRITEF(_NX)? VL_READMEM_N
  VL_(PRINTF|FINISH|STOP|FATAL|WARN)_MT VL_PRINTTIMESCALE fgetc ungetc feof`);

/** These reach files or other programs, and `Generated.patch` has them raise the flag. */
export const OUTSIDE_FUNCTION = anyOf(`
  VL_CVT_I_FP VL_F(OPEN|CLOSE|FLUSH|SEEK|TELL|GETS|SCANF|READ|ERROR)\\w* VL_SYSTEM_\\w+ VL_WRITEMEM_\\w+`);

/** Of the model's own variables and triggers, and what only reads the context's settings. */
const PURE_METHOD = anyOf(`
  at atWrite data size any andNot thisOr set clear word setWord setBit get name neq assign c_str length substr compare
  exists erase first last next prev atDefault setDefault sort rsort reverse r_(sum|product|and|or|xor) inside
  assertOn\\(\\) assertOnGet assertCtlGet gotFinish\\(\\) finishPending\\(\\) executingFinal\\(\\)`);

/** How a model's threads share a cycle's work out. Their state is the same after each cycle. */
const THREADING = anyOf(`
  Verilated::(mtaskId|endOfThreadMTask) addTask workerp signalUpstreamDone waitUntilUpstreamDone
  assignWorkerIndex freeWorkerIndexes numThreads`);

/** Verilator's files for what happens at the start and the end, and for the model's surroundings. */
const NOT_IN_A_CYCLE = /__(Slow|Syms|Trace|Dpi|ConstPool)|^Vdesign\.cpp$|\.h$/;
const NO_CODE =
  /^#ifdef VL_DEBUG$[^]*?^#endif.*|^#.*|^ *VL_DEBUG_IF\(.*|^extern "C" [^;]*;|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\]|\\.)'|\/\*.*?\*\/|\/\/.*/gm;
const CALL = /(\.|->)?\b([A-Za-z_][\w:]*)\s*(?:<[\w\s,:<>*&]*>)?\((\))?/g;
const DEFINITION = /^\S[^\n(;]*?\b(\w+)\([^;{]*\{$/gm;
const DPI_PROTOTYPE = /^extern "C" ([^;(]*?)\b(\w+)\(([^;]*)\);/gm;

const codeIn = (text: string): string => text.replace(NO_CODE, " ");

/** A DPI function that the design imports. */
export interface Import {
  name: string;
  /** It takes or gives a `chandle`. */
  hasPointers: boolean;
}

export function importsIn(files: ReadonlyMap<string, string>): Import[] {
  const texts = [...files].filter(([name]) => name.endsWith(".cpp") && !name.includes("__Dpi")).map(([, text]) => text);
  const found = new Map(texts.flatMap((text) => [...text.matchAll(DPI_PROTOTYPE)].map((each) => [each[2], each[0]])));
  return [...found].map(([name, prototype]) => ({ name, hasPointers: /\bvoid\s*\*/.test(prototype) }));
}

/** A text in which each call of these functions raises the flag first. */
export function withCallsFlagged(text: string, imports: readonly Import[]): string {
  if (imports.length === 0) return text;
  const calls = new RegExp(
    `${NO_CODE.source}|(?<![\\w.>:])(${imports.map(({ name }) => name).join("|")})(?=\\()`,
    "gm",
  );
  return text.replace(calls, (whole, name?: string) => (name === undefined ? whole : `(bifocal_impure(), ${name})`));
}

/** The functions that a cycle may call, and those among them whose effects are not known. */
export function callsInCycles(files: ReadonlyMap<string, string>): { all: Set<string>; unknown: string[] } {
  const codes = [...files].filter(([name]) => !NOT_IN_A_CYCLE.test(name)).map(([, text]) => codeIn(text));
  const [functions, methods] = [new Set<string>(), new Set<string>()];
  const known = new Set(importsIn(files).map(({ name }) => name));
  for (const code of codes) {
    for (const [, name] of code.matchAll(DEFINITION)) known.add(name);
    for (const [, owner, name, end] of code.matchAll(CALL))
      (owner ? methods : functions).add(owner && end ? `${name}()` : name);
  }
  const lists = [NO_CALL, PURE_FUNCTION, HOOKED_FUNCTION, OUTSIDE_FUNCTION, THREADING];
  const isPureMethod = (name: string): boolean =>
    [name, name.replace("()", "")].some((each) => known.has(each) || PURE_METHOD.test(each) || THREADING.test(each));
  const unknown = [
    ...[...functions].filter((name) => !known.has(name.split("::").at(-1)!) && !lists.some((list) => list.test(name))),
    ...[...methods].filter((name) => !isPureMethod(name)),
  ];
  return { all: functions, unknown: unknown.map((name) => name.replace("()", "")).sort() };
}
