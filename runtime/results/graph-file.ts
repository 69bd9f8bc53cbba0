import { rmSync } from "node:fs";
import { join } from "node:path";
import { AtomicFile } from "../../core/files.ts";
import type { Graph } from "../../core/graph.ts";

/** Beyond this the file would take longer to write than many runs do, and no drawing could use it. */
const MOST_COMPONENTS = 250_000;

/** Writes graph.json; docs/results.md describes it. */
export function writeGraph(folder: string, graph: Graph): void {
  const path = join(folder, "graph.json");
  if (graph.componentCount > MOST_COMPONENTS) return rmSync(path, { force: true });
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
  for (const { name, model, given } of kinds.keys()) {
    const params = Object.fromEntries(
      Object.entries(given).filter(([, value]) => ["string", "number", "boolean"].includes(typeof value)),
    );
    row({ model: name, fidelity: model.declaration.fidelity ?? "model", params });
  }
  start('\n], "components": [');
  for (let id = 0; id < graph.componentCount; id++) row([graph.nameOf(id), kinds.get(graph.kindOf(id))]);
  start('\n], "links": [');
  const end = (port: number): [number, string] => {
    const owner = graph.ownerOf(port);
    return [owner, graph.kindOf(owner).layout.portName(port - graph.firstPortOf(owner))];
  };
  for (let port = 0; port < graph.portCount; port++) {
    if (graph.peerOf(port) < port) continue;
    const { latency, bytesPerTick } = graph.linkOf(port);
    row([...end(port), ...end(graph.peerOf(port)), latency, bytesPerTick]);
  }
  file.write("\n] }\n");
  file.commit();
}
