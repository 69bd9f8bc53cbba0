import { SimulationError } from "../../../core/index.ts";
import { hex } from "../../../protocols/index.ts";
import type { AddressSpace } from "../../replay/traffic.ts";
import type { FunctionOf, Route } from "../fields.ts";
import { makerFor } from "../makers.ts";
import { portsOfSort } from "../roles.ts";
import { routeAt } from "../routes.ts";
import { askerAt } from "./prober.ts";
import { RouteSurvey } from "./route-survey.ts";
import { answersIn, differenceInRuns, differenceInTraffic, type Examined, sizesIn, type Subject } from "./subject.ts";

/** A design may hang or stop on an address that it does not have. */
const MOST_HANGS = 16;
/** Fewer bytes would too often match a wrong source by chance. */
const LEAST_BYTES = 4;
const TRIED_ROUTES = 4;

async function routesAt(
  { specimen, controls }: Subject,
  port: number,
  bytes: number,
  used: number[],
): Promise<Route[]> {
  const survey = new RouteSurvey(bytes, used);
  for (let hangs = 0; hangs < MOST_HANGS; hangs++) {
    try {
      await askerAt(specimen, controls, port, survey.serve)(survey.questions());
      break;
    } catch (error) {
      if (!(error instanceof SimulationError)) throw error;
    }
  }
  return survey.routes.toSorted((a, b) => a.start - b.start);
}

/** The route of an address, and its neighbours for as long as they lead to other ports, and so not to the same bytes. */
function spanAround(routes: readonly Route[], address: number): AddressSpace | undefined {
  const first = routeAt(routes, address);
  if (first === undefined) return undefined;
  const span = { start: first.start, end: first.end };
  const reached = new Set(first.ports);
  for (const route of [...routes, ...routes.toReversed()]) {
    if ((route.start !== span.end && route.end !== span.start) || route.ports.some((port) => reached.has(port)))
      continue;
    route.ports.forEach((port) => reached.add(port));
    Object.assign(span, { start: Math.min(span.start, route.start), end: Math.max(span.end, route.end) });
  }
  return span;
}

function sharedBy(spans: readonly (AddressSpace | undefined)[]): AddressSpace | undefined {
  const start = Math.max(...spans.map((span) => span?.start ?? Infinity));
  const end = Math.min(...spans.map((span) => span?.end ?? 0));
  return start < end ? { start, end } : undefined;
}

function findingOf({ caches, routes }: FunctionOf<"memory-pass-through">): string {
  const most = Math.max(...routes.map(({ length }) => length));
  const [only] = routes.flat();
  const way =
    most > 1 || only.ports.length > 1
      ? ", by the port that the address chooses"
      : only.becomes === only.start
        ? ""
        : `, where ${hex(only.start)} becomes ${hex(only.becomes)}`;
  return `It passes data on${way}${caches ? ", and holds some of it as a cache does" : ""}.`;
}

/** For a target with memory subordinates and managers alone. Says why it does not pass data through, if it does not. */
export async function asMemoryPassThrough(subject: Subject): Promise<Examined | string> {
  const { specimen, identity } = subject;
  const inputs = portsOfSort(specimen.ports, "memory subordinate");
  const sizes = sizesIn(subject);
  if (sizes.length === 0) return "it answered no plain read or write";
  const bytes = Math.max(LEAST_BYTES, 2 ** Math.floor(Math.log2(Math.min(...sizes))));
  const taken = answersIn(subject).filter(([, { status }]) => status === "ok");
  // What one port takes is worth trying at the others.
  const used = [...new Set(taken.map(([, { address }]) => address))];
  const routes = specimen.ports.map((): Route[] => []);
  for (const port of inputs) {
    routes[port] = await routesAt(subject, port, bytes, used);
    const lost = taken.find(([at, { address }]) => at === port && !routeAt(routes[port], address));
    if (lost)
      return `what ${specimen.ports[port].name} answers at ${hex(lost[1].address)} is not what the target has read`;
  }
  const differences: string[] = [];
  for (const caches of [false, true]) {
    const found: FunctionOf<"memory-pass-through"> = { is: "memory-pass-through", ...identity, caches, routes };
    const maker = makerFor(found, undefined, specimen)!;
    const spans = routes.map((own) => spanAround(own, used[0]));
    let difference = await differenceInRuns(subject, maker);
    for (let index = -1; index < TRIED_ROUTES && difference === undefined; index++) {
      const spaces = index < 0 ? spans : routes.map((own) => (own.length > 1 ? own[index] : undefined));
      if (spaces.some(Boolean)) difference = await differenceInTraffic(subject, maker, spaces);
    }
    const space = sharedBy(inputs.map((port) => spans[port]));
    if (difference === undefined)
      return { found, findings: [findingOf(found)], space, supplies: [...specimen.ports.keys()] };
    differences.push(difference);
  }
  return differences.at(-1)!;
}
