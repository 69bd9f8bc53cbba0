// A slice as a model: a subclass of the design's, which starts its instances from another library.
import { InputError } from "../../core/errors.ts";
import type { Declaration, Model, Slice } from "../../core/model.ts";
import { digest } from "../../native/index.ts";
import type { Design } from "../design.ts";
import { weightOf } from "../engine/component.ts";
import type { PinSlice } from "../engine/pin.ts";
import { type Started, Starter } from "../engine/start.ts";
import type { Finder, Variable } from "../engine/variable.ts";
import type { Exposed } from "../verilator/insides.ts";
import type { Library } from "../verilator/library.ts";
import { buildSlice, type SliceLibrary, type SlicePlan } from "./build.ts";
import { CUT_VERSION } from "./cut/cut.ts";
import { droppedPins, maskOf, payloadsOf } from "./payloads.ts";
import { CutVariable } from "./variables.ts";

class SliceStarter extends Starter {
  readonly built: SliceLibrary;
  private readonly blanks: PinSlice[];

  constructor(
    design: Design,
    plan: SlicePlan,
    private readonly dropped: readonly string[],
  ) {
    super(design.sources, design.netlist, design.data);
    this.built = buildSlice(design, plan);
    const incoming = [...payloadsOf(design).values()].flatMap((payloads) => payloads.incoming);
    this.blanks = [...plan.pins, ...incoming.filter((pin) => !this.reads(pin))];
  }

  reads(pin: PinSlice): boolean {
    return (BigInt(`0x${this.built.bits[pin.port]}`) & maskOf(pin)) !== 0n;
  }

  override start(...args: Parameters<Starter["start"]>): Started {
    const started = super.start(...args);
    started.instance.blanks = this.blanks;
    return started;
  }

  override library(): Library {
    return this.built;
  }

  /** Its data would be wrong, so a slice writes no waveforms, whatever names `--waves` matches. */
  protected override wavesOf(): undefined {
    return undefined;
  }

  protected override expose(exposed: Exposed, find: Finder): Variable {
    const remains = this.built.variables[this.netlist.exposed.indexOf(exposed)];
    if (remains === "all") return super.expose(exposed, find);
    return new CutVariable(exposed, remains === "some" ? find : undefined, this.dropped.includes(exposed.name));
  }
}

function notesOf(design: Design, dropped: readonly string[], built: SliceLibrary): string[] {
  const { top } = design.sources;
  const payloads = payloadsOf(design);
  const inseparable = dropped.filter((name) => payloads.get(name)?.isInseparable);
  const cutAway = design.netlist.exposed.filter((_, index) => built.variables[index] !== "all");
  const notes = [
    built.hadReports && `The slice of ${top} prints nothing, and checks none of its assertions.`,
    inseparable.length > 0 && `There is no data pin to drop on ${inseparable.join(", ")}, which the slice keeps exact.`,
    cutAway.length > 0 &&
      `The slice takes writes to ${cutAway.map(({ name }) => name).join(", ")}, and cannot give their values.`,
    built.endedAfter !== undefined &&
      `On random inputs ${top} keeps finishing or failing, so its slice was checked for only ${built.endedAfter} cycles.`,
    built.wholeFunctions > 0 &&
      `${built.wholeFunctions} of Verilator's functions for ${top} were not understood, and are kept with all that they use.`,
  ];
  return notes.filter((note) => note !== false);
}

/** The class that `rtl()` made, which `model` is or extends. */
function designClassOf(model: object | null): object | undefined {
  if (model === null) return undefined;
  return Object.hasOwn(model, "starter") ? model : designClassOf(Object.getPrototypeOf(model) as object | null);
}

function sliceOf(design: Design, dropped: readonly string[], base: Model): Slice {
  const { sources, netlist } = design;
  const designClass = designClassOf(base);
  if (designClass === undefined) throw new InputError(`${base.name} is not a model of ${sources.top}.`);
  // The methods of a subclass may peek at any exposed variable.
  const keptVariables = netlist.exposed
    .map(({ name }) => name)
    .filter((name) => base !== designClass && !dropped.includes(name));
  const plan = { pins: droppedPins(design, dropped), keptVariables };
  const starter = new SliceStarter(design, plan, dropped);
  const { built } = starter;
  const { sourceHash } = base.declaration;
  const hashWith = (hash?: string): string => digest([hash, "slice", CUT_VERSION, dropped, keptVariables]);
  const declaration: Declaration = {
    ...base.declaration,
    help: `The Verilog module ${sources.top}, without the logic that only computes data.`,
    fidelity: "surrogate",
    weight: weightOf(netlist.size * built.kept),
    sourceHash: typeof sourceHash === "function" ? (params) => hashWith(sourceHash(params)) : hashWith(sourceHash),
    noCheckpoint: built.unsavable,
    prepare: () => starter.prepare(),
    slice: undefined,
  };
  const model = class extends base {
    static override readonly declaration = declaration;
    static readonly starter = starter;
  };
  const reads = [...payloadsOf(design)]
    .filter(([, { incoming, isInseparable }]) => isInseparable || incoming.some((pin) => starter.reads(pin)))
    .map(([name]) => name);
  return {
    model: Object.defineProperty(model, "name", { value: `${base.name}_slice` }),
    reads: [
      ...reads,
      ...netlist.exposed.filter((_, index) => built.variables[index] !== "none").map(({ name }) => name),
    ],
    kept: built.kept,
    notes: notesOf(design, dropped, built),
  };
}

/** The hook `slice` of a design's model. */
export function slicerOf(design: Design): (dropped: readonly string[], base: Model) => Slice {
  const made = new WeakMap<Model, Map<string, Slice>>();
  return (names, base) => {
    const dropped = [...new Set(names)].sort();
    const slices = made.get(base) ?? made.set(base, new Map()).get(base)!;
    if (!slices.has(dropped.join())) slices.set(dropped.join(), sliceOf(design, dropped, base));
    return slices.get(dropped.join())!;
  };
}
