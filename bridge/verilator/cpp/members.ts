// Where a model keeps its state. Only types that are known to lie wholly in the model's own memory can be compared there.
const PLAIN_TYPE =
  /^(?:[CSIQEW]Data|Vl(?:Wide|Unpacked|TriggerVec|MTaskVertex|Event)|double|bool|char|u?int\d+_t|const|static|constexpr|Vdesign\w*|\d+U?)$/;
const MEMBER = /^ +(?! |friend |using |return |VL_)([^(){}=;\n]*[\w>*]) (\w+)(?:\[\d+\])*;$/gm;

/** A variable whose contents may lie outside the model's own memory. */
export interface ForeignMember {
  name: string;
  /** The first word of its type that is not known to be plain. */
  type: string;
}

export function foreignMembersIn(files: ReadonlyMap<string, string>): ForeignMember[] {
  const headers = [...files].filter(([name]) => /^Vdesign_.*\.h$/.test(name) && !/__(Syms|Dpi|pch)/.test(name));
  return headers.flatMap(([, text]) =>
    [...text.replace(/\/\*.*?\*\//g, "").matchAll(MEMBER)].flatMap(([, declared, name]) => {
      const type = declared.match(/[\w:]+/g)!.find((word) => !PLAIN_TYPE.test(word));
      return type === undefined ? [] : [{ name, type }];
    }),
  );
}
