import type { Graph } from "../../core/graph.ts";
import type { Extension, ExtensionSpec, Tap } from "../../runtime/options.ts";
import type { Target } from "../targets/targets.ts";

/** Gives the tap for a target's `port`th boundary port, if it wants one. `index` is the target's place among the run's. */
export type Tapper = (target: Target, port: number, index: number) => Tap | undefined;

/** An extension that was made here, for a run with one worker. */
export function inProcess(extension: Extension): ExtensionSpec {
  return { module: import.meta.url, options: extension };
}

export default function given(extension: Extension): Extension {
  return extension;
}

/** Taps that are chosen while the graph is edited, and put in place once its components exist. */
export class Taps {
  private readonly pending: [port: number, tap: Tap][] = [];
  private readonly byComponent = new Map<number, [port: number, tap: Tap][]>();

  add(port: number, tap: Tap | undefined): void {
    if (tap !== undefined) this.pending.push([port, tap]);
  }

  renumber(graph: Graph, newPorts?: Int32Array): void {
    for (const [old, tap] of this.pending) {
      const port = newPorts?.[old] ?? old;
      const owner = graph.ownerOf(port);
      if (!this.byComponent.has(owner)) this.byComponent.set(owner, []);
      this.byComponent.get(owner)!.push([port, tap]);
    }
  }

  attach(id: number, put: (port: number, tap: Tap) => void): void {
    this.byComponent.get(id)?.forEach(([port, tap]) => put(port, tap));
  }
}
