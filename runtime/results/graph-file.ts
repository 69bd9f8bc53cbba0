import { join } from "node:path";
import { AtomicFile } from "../../core/files.ts";
import { type Graph, NONE } from "../../core/graph.ts";

/** Beyond this the file would take longer to write than many runs do, so copies are folded. */
const MOST_COMPONENTS = 250_000;

/** Components that are listed as one. */
interface Row {
  name: string;
  first: number;
  count: number;
}

/** A row for each component, or in a large system for each member of the copies, by kind. Nothing if that is too many. */
function rowsOf(graph: Graph): { rows: Row[]; rowOf: Int32Array } | undefined {
  const rowOf = Int32Array.from({ length: graph.componentCount }, (_, id) => id);
  if (graph.componentCount <= MOST_COMPONENTS)
    return { rows: Array.from(rowOf, (id) => ({ name: graph.nameOf(id), first: id, count: 1 })), rowOf };
  const prefixOf = (group: number): string =>
    group === NONE ? "" : `${prefixOf(graph.parentOf(group))}${graph.patternOf(group)}.`;
  const rows: Row[] = [];
  const indices = new Map<string, number>();
  for (let id = 0; id < graph.componentCount && rows.length <= MOST_COMPONENTS; id++) {
    const name = prefixOf(graph.groupOf(id)) + graph.labelOf(id);
    const key = `${name} ${graph.kindIndexOf(id)}`;
    let index = indices.get(key);
    if (index === undefined) indices.set(key, (index = rows.push({ name, first: id, count: 0 }) - 1));
    rows[(rowOf[id] = index)].count++;
  }
  return rows.length > MOST_COMPONENTS ? undefined : { rows, rowOf };
}

/** Writes graph.json; docs/results.md describes it. */
export function writeGraph(folder: string, graph: Graph): void {
  const path = join(folder, "graph.json");
  const listing = rowsOf(graph);
  if (listing === undefined) return;
  const { rows, rowOf } = listing;
  const isFolded = rows.length < graph.componentCount;
  const file = new AtomicFile(path);
  let separator = "";
  const start = (text: string): void => {
    file.write(text);
    separator = "";
  };
  const row = (value: unknown): void => {
    file.write(`${separator}\n  ${JSON.stringify(value)}`);
    separator = ",";
  };

  const kinds = new Map([...graph.kindsInUse().keys()].map((kind, index) => [kind, index]));
  start(`{ "format": 1, "timebase": "${graph.timebase.text}", "kinds": [`);
  for (const { name, model, given, layout } of kinds.keys()) {
    const params = Object.fromEntries(
      Object.entries(given).filter(([, value]) => ["string", "number", "boolean"].includes(typeof value)),
    );
    const units = Object.fromEntries(layout.stats.flatMap(([stat, { unit }]) => (unit ? [[stat, unit]] : [])));
    row({ model: name, fidelity: model.declaration.fidelity ?? "model", params, units });
  }
  start('\n], "components": [');
  for (const { name, first, count } of rows) row([name, kinds.get(graph.kindOf(first)), ...(isFolded ? [count] : [])]);
  start('\n], "links": [');
  const end = (port: number): [number, string] => {
    const owner = graph.ownerOf(port);
    return [rowOf[owner], graph.kindOf(owner).layout.portName(port - graph.firstPortOf(owner))];
  };
  const joined = new Set<number>();
  for (let port = 0; port < graph.portCount; port++) {
    if (graph.peerOf(port) < port) continue;
    const pair = rowOf[graph.ownerOf(port)] * rows.length + rowOf[graph.ownerOf(graph.peerOf(port))];
    if (isFolded && joined.size === joined.add(pair).size) continue;
    const { latency, bytesPerTick } = graph.linkOf(port);
    row([...end(port), ...end(graph.peerOf(port)), latency, bytesPerTick]);
  }
  file.write("\n] }\n");
  file.commit();
}
