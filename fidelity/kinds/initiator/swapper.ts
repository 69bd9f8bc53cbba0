import { type Component, InputError, type Model, type PortRef } from "../../../core/index.ts";
import { formatSeconds } from "../../../core/units.ts";
import type { Site } from "../../targets/site.ts";
import { fewNodesWarning } from "../../fit/rarity.ts";
import { type Source, sourceOfTarget } from "../../fit/source.ts";
import type { SwapContext, Swapper } from "../../surrogate.ts";
import type { Target } from "../../targets/targets.ts";
import { distanceOf, Programs, unlikeness } from "./copies.ts";
import { hasMoves, type InitiatorFields } from "./fields.ts";
import { initiatorSurrogate, tallyOf } from "./surrogate.ts";

/** What is the same for all targets of one shape. */
interface Shape {
  source: Source;
  /** For each boundary port, the surrogate's array that takes its place. */
  arrays: ("mem" | "inputs" | "outputs")[];
  isWorkload: boolean;
}

export class InitiatorSwapper implements Swapper {
  private readonly model: Model;
  private readonly name: string;
  private readonly moves: boolean;
  private readonly shapes = new Map<string, Shape>();
  private swapped = 0;
  private programs: Programs | undefined = undefined;
  private staleness: string | undefined = undefined;

  constructor(
    private readonly fit: InitiatorFields,
    { name, isBaseline }: SwapContext,
  ) {
    this.name = name;
    this.moves = hasMoves(fit.program);
    this.model = initiatorSurrogate(fit, isBaseline);
  }

  replace(target: Target, site: Site, index: number): PortRef[] {
    this.swapped = index + 1;
    const key = target.shape;
    if (!this.shapes.has(key)) this.shapes.set(key, this.shapeOf(target));
    const { source, arrays, isWorkload } = this.shapes.get(key)!;
    const { copies } = this.fit;
    const distance = this.moves ? distanceOf(copies, target.name, source) : 0;
    const [inputs, outputs] = ["inputs", "outputs"].map((name) => arrays.filter((array) => array === name).length);
    const added = site.add(this.model, { distance, isWorkload, inputs, outputs } as never);
    const used = { mem: 0, inputs: 0, outputs: 0 };
    return arrays.map((array) => (added[array] as unknown as PortRef[])[used[array]++]);
  }

  tally(surrogate: Component): number[] | undefined {
    if (surrogate.constructor !== this.model) return undefined;
    const { requests, faster, slower, failed } = tallyOf(surrogate);
    return [requests, faster, slower, Math.max(0, failed - this.fit.failures)];
  }

  warnings([requests = 0, faster = 0, slower = 0, failed = 0]: readonly number[]): string[] {
    const { name, fit, staleness } = this;
    const has = (array: string): boolean =>
      [...this.shapes.values()].some(({ arrays }) => arrays.includes(array as never));
    const limits = [
      `its writes change no memory${fit.program.ending.write ? ", apart from the last" : ""}`,
      has("inputs") && "it ignores its input signals",
      has("outputs") && "its output signals stay at 0",
      ...fit.caveats,
    ].filter((limit) => limit !== false);
    const [fastest, slowest] = fit.range.latencyNs.map((ns) => formatSeconds(ns * 1e-9, 3));
    const outside = [faster > 0 && `${faster} took under ${fastest}`, slower > 0 && `${slower} took over ${slowest}`];
    return [
      `the surrogate of ${name} is timing-only: it runs no program; ${limits.join("; ")}.`,
      staleness,
      ...fewNodesWarning(name, fit.nodes, this.swapped),
      faster + slower > 0 &&
        `${Number(((100 * (faster + slower)) / requests).toPrecision(3))}% of the ${requests} requests from the ` +
          `surrogates of ${name} were outside the fit's range: ${outside.filter(Boolean).join(", ")}. ` +
          "Their error is unknown; calibrate on a memory system like this one.",
      failed > 0 &&
        `${failed} of the ${requests} requests from the surrogates of ${name} came back as errors. ` +
          "Their addresses may be wrong for this system: calibrate on it, or keep the cores that use devices.",
    ].filter((warning) => typeof warning === "string");
  }

  private shapeOf(target: Target): Shape {
    const { graph, members, boundary } = target;
    const arrays = boundary.map(({ protocol, role }): Shape["arrays"][number] =>
      protocol === "memory" ? "mem" : role === "manager" ? "outputs" : "inputs",
    );
    const count = arrays.filter((array) => array === "mem").length;
    if (count !== this.fit.ports.length) {
      throw new InputError(
        `${this.name} is a fit for the memory ports ${this.fit.ports.join(", ")}, and ${target.name} has ${count}. Calibrate again.`,
      );
    }
    const source = sourceOfTarget(target);
    const { first } = this.fit.copies;
    // The framework speaks of a changed model.
    if (this.staleness === undefined && source.model === first.model && source.hash === first.hash) {
      const difference = unlikeness(this.fit.copies, target, source, (this.programs ??= new Programs(graph)));
      this.staleness =
        difference &&
        `the fit ${this.name} is stale for ${target.name}: ${difference}. Calibrate again, on two or more if copies differ.`;
    }
    const facts = members.map((id) => graph.kindOf(id).fact("workload"));
    const isWorkload = facts.includes(true) || (facts.includes("fallback") && graph.workloads() === "fallback");
    return { source, arrays, isWorkload };
  }
}
