import { type Graph, NONE } from "../../core/graph.ts";
import type { Ticks } from "../../core/time.ts";

/** A system as a partitioner sees it. Components are numbered from 0 in the order added. */
export class PartitionView {
  /** @internal */
  constructor(
    private readonly graph: Graph,
    /** Each component's share of host time, in any unit. */
    readonly weights: Float64Array,
  ) {}

  get componentCount(): number {
    return this.graph.componentCount;
  }

  nameOf(component: number): string {
    return this.graph.nameOf(component);
  }

  modelOf(component: number): string {
    return this.graph.kindOf(component).name;
  }

  /** Visits each Link once. */
  forEachLink(visit: (a: number, b: number, latency: Ticks) => void): void {
    const { graph } = this;
    for (let port = 0; port < graph.portCount; port++) {
      const peer = graph.peerOf(port);
      if (peer > port) visit(graph.ownerOf(port), graph.ownerOf(peer), graph.linkOf(port).latency);
    }
  }

  forEachNeighbour(component: number, visit: (neighbour: number) => void): void {
    const { graph } = this;
    const first = graph.firstPortOf(component);
    for (let port = first; port < first + graph.kindOf(component).layout.portCount; port++) {
      if (graph.peerOf(port) !== NONE) visit(graph.ownerOf(graph.peerOf(port)));
    }
  }
}

/** Gives each component's worker, from 0 to `workers` − 1. It runs on every worker, and must give the same answer on all. */
export type Partitioner = (system: PartitionView, workers: number) => ArrayLike<number>;
