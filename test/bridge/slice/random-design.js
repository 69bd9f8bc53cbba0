// Random SystemVerilog in which control and data share vectors, memories, functions, case statements and always blocks.
// Control is computed from the input `control` alone, except in "leaky" units, where it may also use their data, `leak`.
import { Random } from "bifocal";

const FIELD_WIDTHS = [1, 1, 2, 3, 5, 8, 8, 13, 24, 32, 33, 50, 64, 70];
const OPERATORS = ["&", "|", "^", "^", "^", "+", "+", "-", "*", "~^"];
const COMPARISONS = ["==", "!=", "<", ">=", ">"];

class Unit {
  declarations = [];
  logic = [];
  /** What expressions may use: { text, lsb, width, isData }. */
  fields = [
    { text: "control", lsb: 0, width: 64, isData: false },
    { text: "data", lsb: 0, width: 128, isData: true },
  ];
  count = 0;

  constructor(random, leakiness) {
    Object.assign(this, { random, leakiness });
  }

  below(count) {
    return this.random.below(count);
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  leaf(width, isData) {
    const wantsData = isData ? this.random.chance(0.7) : this.random.chance(this.leakiness);
    const { text, lsb, width: size } = this.pick(this.fields.filter((field) => field.isData === wantsData));
    const taken = Math.min(width, size);
    const bits = `${typeof text === "string" ? text : text()}[${lsb + this.below(size - taken + 1)} +: ${taken}]`;
    if (taken === width) return bits;
    return this.pick([
      () => `${width}'(${bits})`,
      () => `$unsigned(${width}'($signed(${bits})))`,
      () => `{${this.leaf(width - taken, isData)}, ${bits}}`,
    ])();
  }

  /** An unsigned expression of exactly so many bits. */
  value(width, isData, depth = 2) {
    if (depth === 0) return this.leaf(width, isData);
    const of = (bits) => this.value(bits, isData, depth - 1);
    const other = this.pick(FIELD_WIDTHS);
    const cut = 1 + this.below(width);
    const text = this.pick([
      () => of(width),
      () => `${of(width)} ${this.pick(OPERATORS)} ${of(width)}`,
      () => `${of(width)} ${this.pick(OPERATORS)} ${of(width)}`,
      () => `${of(width)} ${this.pick(OPERATORS)} ${width}'(32'd${this.random.bits() >>> 0})`,
      () => `${this.pick(["~", "-"])}${of(width)}`,
      () => `${of(1)} ? ${of(width)} : ${of(width)}`,
      () => (cut < width ? `{${of(width - cut)}, ${of(cut)}}` : of(width)),
      () => `(${of(width + other)} ${this.pick(OPERATORS)} ${of(width + other)}) >> ${this.below(other + 1)}`,
      () => `${of(width)} ${this.pick(["<<", ">>"])} ${this.pick([of(3), of(6), this.below(width)])}`,
      () => `$signed(${of(width)}) >>> ${this.pick([of(3), this.below(width)])}`,
      () => `${of(width)} ^ ${width}'(${this.pick(["^", "|", "&"])}${of(other)})`,
      () => `${of(width)} ^ ${width}'(${of(other)} ${this.pick(COMPARISONS)} ${of(other)})`,
      () => `${of(width)} + ${width}'($signed(${of(other)}) < $signed(${of(other)}))`,
      () => `${of(width)} ${this.pick(["/", "%"])} ${width}'(${of(4)})`,
      () => `${of(width)} ^ ${width}'(${this.pick(["lowest", "mixed", "count"])}(${of(80)}))`,
      // Verilator passes a whole vector through this, and takes the wanted part of the result.
      () =>
        `{${this.value(other, true, 0)}, ${of(width)}} ${this.pick(OPERATORS)} {${this.value(other, true, 0)}, ${of(width)}}`,
    ])();
    return `{${width}'(${text})}`;
  }

  /** Fields of control and of data, side by side. */
  shape(isHuge = false) {
    const widths = Array.from({ length: 1 + this.below(4) }, () => this.pick(FIELD_WIDTHS));
    const fields = widths.map((width) => ({ width, isData: this.random.chance(0.5) }));
    if (isHuge) fields.splice(this.below(fields.length), 0, { width: 2100, isData: true });
    let width = 0;
    for (const field of fields) [field.lsb, width] = [width, width + field.width];
    return { name: `v${this.count++}`, width, fields };
  }

  contents({ fields }) {
    const each = ({ width, isData }) => (width > 2000 ? `{30{${this.leaf(70, true)}}}` : this.value(width, isData));
    return `{${fields.map(each).reverse().join(", ")}}`;
  }

  declare({ name, width, fields }, outer = "", inner = "") {
    const data = fields.filter(({ isData }) => isData).map(({ lsb, width }) => `${lsb}+:${width}`);
    this.declarations.push(`logic ${outer}[${width - 1}:0] ${name}${inner}; // data: ${data.join(" ")}`);
  }

  offer({ fields }, text) {
    for (const field of fields) this.fields.push({ ...field, text });
  }

  /** `targets` are { text, shape }. Under a condition on data, only data is written. */
  statement(targets, sign, isUnderData, depth) {
    const onData = isUnderData || this.random.chance(0.3);
    const inner = () => this.statement(targets, sign, onData, depth - 1);
    if (depth > 0 && this.random.chance(0.7)) {
      return this.pick([
        () => `if (${this.value(1, onData, 1)}) begin ${inner()} end`,
        () => `if (${this.value(1, onData, 1)}) begin ${inner()} ${inner()} end else begin ${inner()} end`,
        () =>
          `case (${this.value(3, onData, 1)}) 0, 5: begin ${inner()} end 1: begin ${inner()} end default: begin ${inner()} end endcase`,
        () =>
          `casez (${this.value(3, onData, 1)}) 3'b1?0: begin ${inner()} end 3'b??1: begin ${inner()} end default: ; endcase`,
      ])();
    }
    const { text, shape } = this.pick(targets);
    const target = typeof text === "string" ? text : text();
    if (!isUnderData && this.random.chance(0.4)) return `${target} ${sign} ${this.contents(shape)};`;
    const fields = shape.fields.filter(({ isData, width }) => width < 2000 && (isData || !isUnderData));
    if (fields.length === 0) return "";
    const { lsb, width, isData } = this.pick(fields);
    if (width >= 8 && this.random.chance(0.3))
      return `${target}[${lsb} + ${this.leaf(2, isData)} +: 4] ${sign} ${this.value(4, isData)};`;
    return `${target}[${lsb} +: ${width}] ${sign} ${this.value(width, isData)};`;
  }

  /** A register, a memory, or a FIFO's words packed into one vector. */
  register() {
    const kind = this.pick(["plain", "plain", "plain", "memory", "packed"]);
    const shape = this.shape(kind === "plain" && this.random.chance(0.05));
    const { name } = shape;
    const [outer, inner] = { plain: ["", ""], memory: ["", `[${this.pick([4, 256])}]`], packed: ["[3:0]", ""] }[kind];
    this.declare(shape, outer, inner);
    const element = () => `${name}[${this.pick([this.below(4), `control[${this.below(60)} +: 2]`, "pointer"])}]`;
    const text = kind === "plain" ? name : element;
    this.offer(shape, text);
    return { text, shape, kind };
  }

  combinational() {
    const shape = this.shape();
    const { name } = shape;
    this.declare(shape);
    const changes = this.random.chance(0.5) ? this.statement([{ text: name, shape }], "=", false, 2) : "";
    this.logic.push(`always_comb begin ${name} = ${this.contents(shape)}; ${changes} end`);
    this.offer(shape, name);
  }

  text(name) {
    const groups = [0, 1].map(() => Array.from({ length: 3 }, () => this.register()));
    for (let count = 0; count < 3; count++) this.combinational();
    for (const group of groups) {
      const body = Array.from({ length: 5 }, () => this.statement(group, "<=", false, 2));
      const resets = group.filter(({ kind }) => kind === "plain").map(({ text }) => `${text} <= '0;`);
      const report = `if (${this.value(24, true, 1)} == 24'h5a5a5a) $display("%h", ${this.leaf(8, true)});`;
      const sense = this.pick(["posedge clk", "posedge clk or posedge rst", "negedge clk"]);
      this.logic.push(
        `always @(${sense}) if (rst) begin ${resets.join(" ")} end else begin\n${body.join("\n")}\n${report} end`,
      );
    }
    const output = (isData) => Array.from({ length: 6 }, () => this.leaf(8, isData)).join(", ");
    return `module ${name} (input clk, rst, input [63:0] control, input [127:0] data, output [47:0] kept, payload);
      function automatic [6:0] lowest(input [79:0] bits);
        for (int i = 0; i < 80; i++) if (bits[i]) return 7'(i);
        return 7'd99;
      endfunction
      function automatic [7:0] mixed(input [79:0] bits);
        mixed = bits[7:0];
        for (int i = 1; i < 4; i++) mixed = {mixed[6:0], mixed[7]} ^ bits[20 * i +: 8];
      endfunction
      function automatic [31:0] count(input [79:0] bits);
        return $countones(bits);
      endfunction
      logic [1:0] pointer;
      always @(posedge clk) pointer <= pointer + control[1:0];
      ${[...this.declarations, ...this.logic].join("\n")}
      assign kept = {${output(false)}};
      assign payload = {${output(true)}};
    endmodule\n`;
  }
}

/** The module `random_design`, with the outputs `kept0`, `payload0`, `kept1`, …. Every second unit is leaky. */
export function randomDesign(seed, units) {
  const indices = Array.from({ length: units }, (_, index) => index);
  const modules = indices.map((index) =>
    new Unit(new Random(seed, `unit${index}`), index % 2 ? 0.06 : 0).text(`unit${index}`),
  );
  return `${modules.join("")}
    module random_design (input clk, rst, input [63:0] control, input [127:0] data, leak,
      output [47:0] ${indices.map((index) => `kept${index}, payload${index}`).join(", ")});
      ${indices.map((index) => `unit${index} u${index} (clk, rst, control, ${index % 2 ? "leak" : "data"}, kept${index}, payload${index});`).join("\n")}
    endmodule\n`;
}
