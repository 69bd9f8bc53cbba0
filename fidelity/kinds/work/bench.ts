import { model, param, type PortRef, type Scope, type System, system, type Ticks, timer } from "../../../core/index.ts";
import { work } from "../../../protocols/index.ts";
import { connectedPortsOf, type Target } from "../../targets/targets.ts";

export type Call = readonly [kernel: string, size: number];

class Caller extends model({
  help: "Runs a list of kernels.",
  params: {
    calls: param.custom("list", undefined, "The kernels and their sizes.", (calls: readonly Call[]) => calls),
    gap: param.integer(0, "The ticks from each answer to the next call."),
  },
  ports: { work: work.manager("To the target.") },
  timers: { call: timer("The gap is over.") },
  state: () => ({ next: 0 }),
  workload: true,
}) {
  override setup(): void {
    this.onCall();
  }

  onWork(): void {
    if (this.params.gap === 0) this.onCall();
    else this.timers.call.after(this.params.gap);
  }

  onCall(): void {
    const call = this.params.calls.at(this.state.next++);
    if (call === undefined) this.done();
    else this.ports.work.start(...call);
  }
}

/** Adds a copy of a target's members and inner Links, and returns its boundary port. */
function addCopy(scope: Scope, { graph, members, ports }: Target): PortRef<"work", "subordinate"> {
  const copies = new Map<number, PortRef>();
  members.forEach((id, index) => {
    const { model, given, params, layout } = graph.kindOf(id);
    const paths = Object.entries(params).filter(([name]) => model.declaration.params![name].takes === "path");
    const handle = scope.add(`${graph.labelOf(id)}-${index}`, model, {
      ...given,
      ...Object.fromEntries(paths),
    } as never);
    const own = layout.groups.flatMap(({ name }) => handle[name]);
    for (const port of connectedPortsOf(graph, id)) copies.set(port, own[port - graph.firstPortOf(id)]);
  });
  const { timebase } = graph;
  for (const [port, copy] of copies) {
    if (port === ports[0] || graph.peerOf(port) < port) continue;
    const { latency, bytesPerTick } = graph.linkOf(port);
    const bandwidth = bytesPerTick === 0 ? undefined : `${bytesPerTick * timebase.ticksPerSecond}B/s`;
    scope.connect(copy, copies.get(graph.peerOf(port)) as never, { latency: timebase.format(latency), bandwidth });
  }
  return copies.get(ports[0]) as PortRef<"work", "subordinate">;
}

export const BENCH_TARGETS = "bench*.target";

/** `count` fresh copies of a target, out of their system, which each run `calls`. */
export function benchOf(target: Target, calls: readonly Call[], count: number, gap: Ticks = 0): System {
  const { timebase, options } = target.graph;
  return system({}, (sys) => {
    sys.configure({
      timebase: timebase.text,
      deadlockAfter: options.deadlockAfter,
      decisionDelay: options.decisionDelay,
    });
    sys.copies("bench", count, (bench) => {
      const link = timebase.format(target.graph.linkOf(target.ports[0]).latency);
      bench.connect(bench.add("caller", Caller, { calls, gap }).work, bench.group("target", addCopy, target), link);
    });
  });
}
