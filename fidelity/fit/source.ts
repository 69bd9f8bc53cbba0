import { createHash } from "node:crypto";
import { z } from "zod";
import type { Timebase } from "../../core/index.ts";
import { type Kind, withoutBundlersMarks } from "../../core/kind.ts";
import { connectedPortsOf, type Target } from "../targets/targets.ts";

export function digestOf(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 16);
}

/** What a fit was measured on. */
export const SOURCE = z.strictObject({
  model: z.string(),
  /** Of the RTL, or of a TypeScript model's class. */
  hash: z.string(),
  /** Every parameter's value, with times in ticks of `timebase`, and those that the system gave, as it wrote them. */
  params: z.record(z.string(), z.string()),
  given: z.record(z.string(), z.string()),
  timebase: z.string(),
});

export type Source = z.infer<typeof SOURCE>;

export function sourceOf(kind: Kind, timebase: Timebase): Source {
  const params = kind.canonicalParams();
  const written = Object.entries(kind.given).filter(([, value]) => value !== undefined);
  const declared = kind.model.declaration.params ?? {};
  return {
    model: kind.name,
    hash: digestOf(kind.fact("sourceHash") ?? withoutBundlersMarks(kind.model.toString()).replace(/\s+/g, " ")),
    params,
    given: Object.fromEntries(
      written.map(([name, value]) => {
        const isWritten = Object(value) !== value && declared[name].takes !== "path";
        return [name, isWritten ? String(value) : params[name]];
      }),
    ),
    timebase: timebase.text,
  };
}

/** Of one component as above; of several, with each one's parameters and Links under its name within the target. */
export function sourceOfTarget({ graph, members, ports, prefix }: Target): Source {
  const own = members.map((id) => sourceOf(graph.kindOf(id), graph.timebase));
  if (members.length === 1) return own[0];
  const names = members.map((id) => graph.nameOf(id).slice(prefix.length));
  const gathered = (field: "params" | "given"): [string, string][] =>
    own.flatMap((source, at) =>
      Object.entries(source[field]).map(([name, value]): [string, string] => [`${names[at]}.${name}`, value]),
    );
  const links = members.flatMap((id) =>
    connectedPortsOf(graph, id)
      .filter((port) => port < graph.peerOf(port) && !ports.includes(port))
      .map((port): [string, string] => {
        const { latency, bytesPerTick } = graph.linkOf(port);
        const ends = [port, graph.peerOf(port)].map((end) => graph.portName(end).slice(prefix.length));
        const bandwidth = bytesPerTick
          ? ` at ${(bytesPerTick * graph.timebase.ticksPerSecond).toPrecision(6)} B/s`
          : "";
        return [`Link from ${ends.join(" to ")}`, graph.timebase.format(latency) + bandwidth];
      }),
  );
  return {
    model: [...new Set(own.map(({ model }) => model))].join(" + "),
    hash: digestOf(own.map(({ hash }) => hash)),
    params: Object.fromEntries([...gathered("params"), ...links]),
    given: Object.fromEntries([...gathered("given"), ...links]),
    timebase: graph.timebase.text,
  };
}

const LONGEST_SHOWN = 60;

/** Says how a target differs from what a fit was measured on, if it does. */
export function differenceOf(measured: Source, found: Source): string | undefined {
  // A log was not measured in a system.
  if (measured.timebase === "") return undefined;
  if (measured.model !== found.model) return `it is a ${found.model}, not a ${measured.model}`;
  if (measured.hash !== found.hash) return `the source of ${found.model}, or one of its RTL parameters, has changed`;
  // A parameter that only one side has was added to the model later, unless the system gave it.
  const field = measured.timebase === found.timebase ? "params" : "given";
  const shared = Object.keys(measured[field]).filter((name) => Object.hasOwn(found[field], name));
  const names = [...shared, ...Object.keys(measured.given), ...Object.keys(found.given)];
  const name = names.find((each) => measured[field][each] !== found[field][each]);
  if (name === undefined) return undefined;
  const [before, after] = [measured, found].map(({ given }) => given[name] ?? "the default");
  if (Math.max(before.length, after.length) > LONGEST_SHOWN) return `its parameter ${name} has changed`;
  return `its parameter ${name} is ${after}, and was ${before}`;
}
