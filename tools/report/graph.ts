import { graphlib, layout } from "@dagrejs/dagre";
import * as Plot from "@observablehq/plot";
import { z } from "zod";
import { InputError } from "../../core/errors.ts";
import { figure } from "../table.ts";
import { readChecked } from "./files.ts";
import type { Folding } from "./folding.ts";
import { type Content, html, omitted } from "./markup.ts";
import { COLOURS, plotOf } from "./plots.ts";

const INDEX = z.int().min(0);
const GRAPH = z.object({
  kinds: z.array(
    z.object({
      model: z.string(),
      fidelity: z.enum(["model", "rtl", "surrogate"]),
      units: z.record(z.string(), z.string()).default({}),
    }),
  ),
  components: z.array(z.tuple([z.string(), INDEX, INDEX.optional()])),
  links: z.array(z.tuple([INDEX, z.string(), INDEX], z.unknown())),
});

const FIDELITIES = { model: "TypeScript model", rtl: "RTL", surrogate: "surrogate" };
const MOST_BOXES = 120;
const MOST_EDGES = 400;
const LONGEST_LABEL = 40;
const CHARACTER_PIXELS = 7.2;

/** Components with one folded name, model and fidelity. */
export interface Box {
  name: string;
  model: string;
  fidelity: keyof typeof FIDELITIES;
  count: number;
}

export interface FoldedGraph {
  boxes: Box[];
  edges: [from: number, to: number][];
  /** By a component's full name. */
  boxOf: Map<string, Box>;
  /** By a statistic's folded name. */
  units: Map<string, string>;
}

export function readGraph(path: string, folding: Folding): FoldedGraph {
  const { kinds, components, links } = readChecked(path, GRAPH);
  if (
    components.some(([, kind]) => kind >= kinds.length) ||
    links.some(([a, , b]) => Math.max(a, b) >= components.length)
  )
    throw new InputError(`${path} is damaged: it refers to a kind or a component that it does not list.`);
  for (const [name] of components) folding.learn(name);
  const graph: FoldedGraph = { boxes: [], edges: [], boxOf: new Map(), units: new Map() };
  const indices = new Map<string, number>();
  const placeOf = components.map(([fullName, kind, count = 1]) => {
    const [name, { model, fidelity, units }] = [folding.fold(fullName), kinds[kind]];
    const key = `${name} ${model} ${fidelity}`;
    if (!indices.has(key)) {
      indices.set(key, graph.boxes.push({ name, model, fidelity, count: 0 }) - 1);
      for (const [stat, unit] of Object.entries(units)) graph.units.set(`${name}.${stat}`, unit);
    }
    const box = graph.boxes[indices.get(key)!];
    box.count += count;
    graph.boxOf.set(fullName, box);
    return indices.get(key)!;
  });
  const edges = new Set<number>();
  for (const [a, , b] of links) {
    const [from, to] = [placeOf[a], placeOf[b]].sort((x, y) => x - y);
    if (from !== to && edges.size < edges.add(from * graph.boxes.length + to).size) graph.edges.push([from, to]);
  }
  return graph;
}

const shortened = (text: string): string =>
  text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1)}…` : text;

export function graphSection({ boxes: all, edges }: FoldedGraph): Content {
  const drawing = new graphlib.Graph().setGraph({ rankdir: "LR", nodesep: 14, ranksep: 34, marginx: 4, marginy: 4 });
  const boxes = all.slice(0, MOST_BOXES).map((box, index) => {
    const lines = [shortened(box.name), `${box.count > 1 ? `${figure(box.count)} × ` : ""}${shortened(box.model)}`];
    const width = 18 + CHARACTER_PIXELS * Math.max(...lines.map(({ length }) => length));
    const node = { ...box, lines, width, height: 38, x: 0, y: 0 };
    drawing.setNode(String(index), node);
    return node;
  });
  const drawn = edges.filter(([, to]) => to < MOST_BOXES).slice(0, MOST_EDGES);
  const routes = drawn.map(([from, to]) => {
    const route = { points: [] as { x: number; y: number }[] };
    drawing.setEdge(String(from), String(to), route);
    return route;
  });
  layout(drawing);
  // The layout's own size leaves out Links that swing wide.
  const { width } = drawing.graph() as { width: number };
  const ys = [
    ...boxes.flatMap(({ y, height }) => [y - height / 2, y + height / 2]),
    ...routes.flatMap(({ points }) => points.map(({ y }) => y)),
  ];
  const [top, bottom] = [Math.min(...ys) - 2, Math.max(...ys) + 2];
  type Placed = (typeof boxes)[number];
  const edge = (axis: "x" | "y", side: number) => (box: Placed) =>
    box[axis] + (side * box[axis === "x" ? "width" : "height"]) / 2;
  const text = { x: "x", y: "y", fill: "white", fontSize: 11.5 };
  const plot = plotOf("", {
    width,
    height: bottom - top,
    margin: 0,
    marginLeft: 0,
    marginRight: 0,
    grid: false,
    x: { domain: [0, width], axis: null },
    y: { domain: [bottom, top], axis: null },
    color: { type: "identity" },
    marks: [
      Plot.line(
        routes.flatMap(({ points }, route) => points.map((point) => ({ ...point, route }))),
        { x: "x", y: "y", z: "route", stroke: COLOURS.faint, curve: "basis" },
      ),
      Plot.rect(boxes, {
        ...{ x1: edge("x", -1), x2: edge("x", 1), y1: edge("y", -1), y2: edge("y", 1), r: 5 },
        fill: (box: Placed) => COLOURS[box.fidelity],
        title: (box: Placed) => `${box.name}: ${box.model}, ${FIDELITIES[box.fidelity]}`,
      }),
      Plot.text(boxes, { ...text, text: (box: Placed) => box.lines[0], dy: -7, fontWeight: 600 }),
      Plot.text(boxes, { ...text, text: (box: Placed) => box.lines[1], dy: 8 }),
    ],
  });
  const legend = Object.entries(FIDELITIES).map(([fidelity, title]) => {
    const count = all.reduce((sum, box) => sum + (box.fidelity === fidelity ? box.count : 0), 0);
    const colour = COLOURS[fidelity as Box["fidelity"]];
    return count > 0 && html`<span class="key"><i style="background:${colour}"></i>${title}: ${figure(count)}</span>`;
  });
  return [
    html`<h3>System</h3><p>${legend}</p><div class="graph">${plot}</div>`,
    omitted(boxes.length, all.length, "kinds of component"),
    omitted(drawn.length, edges.length, "kinds of Link"),
  ];
}
