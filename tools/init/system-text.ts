// Writes a Plan as the system file that a person would have written.
import type { Bus } from "../../bridge/buses/bus.ts";
import { titleOf } from "../../bridge/engine/adapter.ts";
import type { Results } from "../../runtime/options.ts";
import { payloadBytesOf } from "../check/bench.ts";
import { comment, entriesOf, literal, member, sizeText } from "./code.ts";
import { beatBytesOf, isTraffic, type Plan, type Registers, TIME_LIMIT, type Traffic } from "./plan.ts";

const PACKET_BEATS = 8;
const MOST_CHANNELS = 32;

/** A paragraph of the system's function, with the built-in models and the settings that it uses. */
interface Part {
  lines: string[];
  models?: string[];
  settings?: Record<string, string | number>;
}

const portOf = ({ name, lane }: Bus): string => `dut${member(name)}${lane === undefined ? "" : `[${lane}]`}`;
const connect = (from: string, to: string): string => `sys.connect(${from}, ${to}, "1ns");`;

/** `cpu` if there is one, and otherwise `cpu0`, `cpu1`…: nothing of the user's becomes a name in the code. */
const nameOf = (stem: string, index: number, all: readonly unknown[]): string =>
  all.length === 1 ? stem : `${stem}${index}`;

function trafficPart({ bus, base, range, writeShare, verify }: Traffic, name: string): Part {
  const fixed = { base: base || undefined, range: sizeText(range), accessSize: beatBytesOf(bus), writeShare, verify };
  const kind = writeShare === 0 ? "Reads" : writeShare === 1 ? "Writes" : "Reads and writes";
  return {
    lines: [
      ...comment(
        `${kind} for ${titleOf(bus)}.${verify ? " The run fails if a read differs from what was written." : ""}`,
      ),
      `const ${name} = sys.add("${name}", PatternCore, {`,
      ...["pattern", "requests", "outstanding", ...entriesOf(fixed)].map((entry) => `  ${entry},`),
      "});",
      connect(`${name}.mem`, portOf(bus)),
    ],
    models: ["PatternCore"],
    settings: { pattern: "random", requests: 2000, outstanding: 4 },
  };
}

function registersPart({ bus, words, status }: Registers, name: string, { managers }: Plan): Part {
  const size = beatBytesOf(bus);
  const reads = Array.from({ length: words }, (_, word) => ({ read: word * size, size, status }));
  return {
    lines: [
      ...comment(
        `The driver of ${titleOf(bus)}. Other steps: { write: 8, value: 1 }, { read: 4, expect: 0 }, { poll: 4, until: 1 }.`,
      ),
      `const ${name} = sys.add("${name}", ScriptCore, {`,
      "  steps: [",
      ...[...reads, ...(managers.length > 0 ? [{ wait: TIME_LIMIT }] : [])].map((step) => `    ${literal(step)},`),
      "  ],",
      "});",
      connect(`${name}.mem`, portOf(bus)),
    ],
    models: ["ScriptCore"],
  };
}

function memoryPart({ managers, program }: Plan): Part {
  const loader = `sys.add("loader", ElfLoader, ${literal({ program })}).mem`;
  const ports = [...managers.map(portOf), ...(program === undefined ? [] : [loader])];
  const holds = program === undefined ? "zeros" : "the program";
  const wiring = [
    `const bus = sys.add("bus", Bus, { managers: ${ports.length} });`,
    ...ports.map((port, index) => connect(port, `bus.cpu[${index}]`)),
    connect("bus.mem[0]", "ram.mem"),
  ];
  return {
    lines: [
      ...comment(`The memory of ${managers.map(titleOf).join(", ")}, which holds ${holds} at first.`),
      'const ram = sys.add("ram", SimpleMemory, { latency });',
      ...(ports.length === 1 ? [connect(ports[0], "ram.mem")] : wiring),
    ],
    models: ["SimpleMemory", ...(ports.length > 1 ? ["Bus"] : []), ...(program === undefined ? [] : ["ElfLoader"])],
    settings: { latency: "10ns" },
  };
}

function sourcePart(bus: Bus, name: string): Part {
  const beatBytes = payloadBytesOf(bus);
  const beats = ["tlast", "last", "tail"].some((pin) => pin in bus.pins) && beatBytes > 0 ? PACKET_BEATS : 1;
  const parts = beats > 1 && bus.kind.kind === "credit" ? `, partBytes: ${beatBytes}` : "";
  return {
    lines: [
      ...comment(`Packets for ${titleOf(bus)}. To choose their bytes and fields, give list: [{ data, fields }].`),
      `const ${name} = sys.add("${name}", PacketSource, { count: packets, size: ${beats * beatBytes}${parts} });`,
      connect(`${name}.out`, portOf(bus)),
    ],
    models: ["PacketSource"],
    settings: { packets: 200 },
  };
}

function sinkPart(bus: Bus, name: string, { passesThrough }: Plan): Part {
  const params = [
    ...(passesThrough ? ["count: packets, verify: true"] : []),
    ...("vc" in bus.pins ? [`channels: ${Math.min(MOST_CHANNELS, 2 ** bus.pins.vc.width)}`] : []),
    ...(bus.kind.kind === "uart" ? ["print: true"] : []),
  ];
  const what = passesThrough
    ? `Every packet must come out of ${titleOf(bus)}, with its bytes unchanged.`
    : `Counts what comes out of ${titleOf(bus)}. To check it too, give list: [{ data, fields }].`;
  return {
    lines: [
      ...comment(what),
      `const ${name} = sys.add("${name}", PacketSink${params.length > 0 ? `, { ${params.join(", ")} }` : ""});`,
      connect(portOf(bus), `${name}.in`),
    ],
    models: ["PacketSink"],
  };
}

function pinTesterText({ inputs, outputs }: Plan): string {
  return `const INPUT_WIDTHS: number[] = ${literal(inputs.map(({ width }) => width))};
const OUTPUT_NAMES: string[] = ${literal(outputs.map(({ name }) => name))};

class PinTester extends model({
  help: "Gives each input a random value every 10 ns, and logs the first changes of the outputs.",
  ports: {
    inputs: signal.output("To the design's inputs.", { count: INPUT_WIDTHS.length }),
    outputs: signal.input("From its outputs.", { count: OUTPUT_NAMES.length }),
  },
  stats: { changes: stat.counter("Changes of the outputs.") },
  timers: { next: timer("New values are due.") },
}) {
  override setup(): void {
    this.onNext();
  }

  onNext(): void {
    INPUT_WIDTHS.forEach((width, index) => this.ports.inputs[index].set(this.random.bits() >>> Math.max(0, 32 - width)));
    this.timers.next.after(this.run.timebase.ticks("10ns"));
  }

  onOutputs(value: SignalValue, index: number): void {
    this.stats.changes.add();
    if (this.stats.changes.value <= 10) this.log(\`\${OUTPUT_NAMES[index]} is \${value}\`);
  }
}

`;
}

function pinsPart({ inputs, outputs }: Plan): Part {
  return {
    lines: [
      'const pins = sys.add("pins", PinTester);',
      ...inputs.map(({ name }, index) => connect(`pins.inputs[${index}]`, `dut${member(name)}`)),
      ...outputs.map(({ name }, index) => connect(`dut${member(name)}`, `pins.outputs[${index}]`)),
    ],
  };
}

function designPart({ inputs, drivesPins, hasTimeLimit }: Plan): Part {
  const tied = drivesPins ? [] : inputs;
  const ties = tied.length > 0 ? `, ties: ${literal(Object.fromEntries(tied.map(({ name }) => [name, 0])))}` : "";
  return {
    lines: [
      ...(hasTimeLimit ? [`sys.configure({ until: "${TIME_LIMIT}" }); // --until overrides it`] : []),
      `const dut = sys.add("dut", Design, { clock${ties} });`,
    ],
    settings: { clock: "1GHz" },
  };
}

function partsOf(plan: Plan): Part[] {
  const traffic = plan.subordinates.filter(isTraffic);
  const registers = plan.subordinates.filter((each): each is Registers => !isTraffic(each));
  return [
    designPart(plan),
    ...traffic.map((each, index) => trafficPart(each, nameOf("cpu", index, traffic))),
    ...registers.map((each, index) => registersPart(each, nameOf("host", index, registers), plan)),
    ...(plan.managers.length > 0 ? [memoryPart(plan)] : []),
    ...plan.streamInputs.map((bus, index, all) => sourcePart(bus, nameOf("source", index, all))),
    ...plan.streamOutputs.map((bus, index, all) => sinkPart(bus, nameOf("sink", index, all), plan)),
    ...(plan.drivesPins ? [pinsPart(plan)] : []),
  ];
}

/** The design's outputs over which nothing passed, by the statistics of a run of that system. */
export function idleBusesOf({ managers, streamOutputs }: Plan, stats: Results["stats"]): Bus[] {
  const outputs = streamOutputs.filter((_, index, all) => stats[`${nameOf("sink", index, all)}.packets`] === 0);
  return [...(stats["ram.bytes"] === 0 ? managers : []), ...outputs];
}

export function systemText(plan: Plan): string {
  const parts = partsOf(plan);
  const models = [...new Set(parts.flatMap((part) => part.models ?? []))].sort();
  const settings = Object.assign({}, ...parts.map((part) => part.settings)) as object;
  const body = parts.map(({ lines }) => lines.map((line) => `  ${line}\n`).join(""));
  return [
    ...[...plan.notes.flatMap(comment), "// Run it with: bifocal run system.ts"].map((line) => `${line}\n`),
    `import { ${plan.drivesPins ? "model, stat, system, timer" : "system"} } from "bifocal";\n`,
    models.length > 0 ? `import { ${models.join(", ")} } from "bifocal/models";\n` : "",
    plan.drivesPins ? 'import { signal, type SignalValue } from "bifocal/protocols";\n' : "",
    'import { Design } from "./design.ts";\n\n',
    plan.drivesPins ? pinTesterText(plan) : "",
    `// What --set may change.\nconst SETTINGS = ${literal(settings)};\n\n`,
    `export default system(SETTINGS, (sys, { ${Object.keys(settings).join(", ")} }) => {\n${body.join("\n")}});\n`,
  ].join("");
}
