import { InputError, SimulationError } from "../../../core/errors.ts";
import { type PortRef, type Scope, type System, system, type Timebase } from "../../../core/index.ts";
import { flitNetwork, type Network, type RouterPorts } from "../../../models/networks/network.ts";
import type { Topology } from "../../../models/networks/topologies/topology.ts";
import { launch } from "../../../runtime/launch.ts";
import type { Controls } from "../../../runtime/options.ts";
import { whole } from "../../observe/workloads.ts";
import { addFabric } from "./build.ts";
import type { Timing } from "./fields.ts";
import type { Layout } from "./layout.ts";
import { type Brief, Ledger, Probe, type Script } from "./probe.ts";
import { Scripts } from "./scripts.ts";

const NARROW_ROUNDS = 16;

/** What a script showed, in ticks. */
export interface Outcome {
  runTime: number;
  meanLatency: number;
  p99Latency: number;
  /** The mean time from a packet's making to its arrival, which includes the wait at its node. */
  sojourn: number;
}

/** A test bench: a fresh copy of a network, or its surrogate, with a probe at every node. */
export class Bench {
  static readonly TARGET = "network";
  /** The rate at which probes send, once it is known. */
  bytesPerTick = Infinity;
  /** Whether it delivers to a node that has only one channel. */
  private servesNarrow = false;

  constructor(
    readonly layout: Layout,
    readonly timebase: Timebase,
    private readonly deadlockAfter: string | undefined,
    private readonly controls: Controls,
  ) {}

  /** How many nodes make a row of the network's grid, or of a square if it has none. */
  get row(): number {
    const { nodes, shape } = this.layout.topology;
    return shape?.[0] ?? Math.ceil(Math.sqrt(nodes));
  }

  /** Finds out, by a short flood, whether nodes that use one channel may also offer only one. */
  async tryNarrowNodes(sizes: readonly number[]): Promise<void> {
    const scripts = new Scripts(this.layout.topology.nodes, NARROW_ROUNDS, sizes, "narrow");
    this.servesNarrow = true;
    try {
      await this.run({ ...scripts.open(scripts.uniform), isEager: true });
    } catch (error) {
      if (!(error instanceof SimulationError || error instanceof InputError)) throw error;
      this.servesNarrow = false;
    }
  }

  /** A script on the network itself. */
  system(script: Script): System {
    return this.systemOf(script, undefined, (group) => this.addNetwork(group, this.layout.topology));
  }

  /** Runs a script on the network, or with a timing on its surrogate. */
  async run(script: Script, timing?: Timing): Promise<Outcome> {
    const ledger = new Ledger();
    const runTime = await this.launch(script, ledger, (group) =>
      timing ? this.addSurrogate(group, timing) : this.addNetwork(group, this.layout.topology),
    );
    const { latency, sojourns } = ledger;
    return {
      runTime,
      meanLatency: latency.mean,
      p99Latency: latency.quantile(0.99),
      sojourn: sojourns / latency.count,
    };
  }

  /** For a script that has one packet in the network at a time, routed by `topology`. */
  async arrivalsOf(script: Script, topology: Topology): Promise<NonNullable<Ledger["arrivals"]>> {
    const ledger = new Ledger();
    ledger.arrivals = [];
    await this.launch(script, ledger, (group) => this.addNetwork(group, topology));
    return ledger.arrivals;
  }

  private async launch(script: Script, ledger: Ledger, add: (group: Scope) => Network): Promise<number> {
    const { result } = await launch(this.systemOf(script, ledger, add), { dropStats: true }, this.controls);
    return whole(result, this.controls).endTime;
  }

  private systemOf(script: Script, ledger: Ledger | undefined, add: (group: Scope) => Network): System {
    const { layout, timebase, deadlockAfter, bytesPerTick } = this;
    const expected = script.sends.map(() => 0);
    for (const sends of script.sends) for (const { to } of sends) expected[to]++;
    const terms = script.isEager && this.servesNarrow ? { ...layout.terms, channels: 1 } : layout.terms;
    const brief: Brief = {
      script,
      expected,
      ledger,
      terms,
      stepTicks: layout.cycleTicks || 1,
      bytesPerTick,
    };
    return system({}, (sys) => {
      sys.configure({ timebase: timebase.text, deadlockAfter });
      const network = sys.group(Bench.TARGET, add);
      const addProbe = (node: Scope): Parameters<Network["attach"]>[1] =>
        node.add("probe", Probe, { brief: () => brief });
      const probes = sys.copies("node", network.nodes, addProbe, { totals: true });
      for (let node = 0; node < network.nodes; node++) network.attach(node, probes.at(node));
    });
  }

  private addNetwork(group: Scope, topology: Topology): Network {
    const { layout, timebase } = this;
    const { radix } = topology;
    return flitNetwork(group, topology, {
      clock: timebase.text,
      nodeLink: timebase.format(layout.nodeLinkTicks),
      link(from, to) {
        let port = 0;
        while (topology.peerOf(from, port)?.router !== to) port++;
        return timebase.format(layout.linkTicks(from * radix + port));
      },
      router(site, index) {
        const { model, given, params } = layout.kinds[layout.kindOf[index]];
        const declared = model.declaration.params ?? {};
        const paths = Object.entries(params).filter(([name]) => declared[name].takes === "path");
        const place = Object.entries({ topology, index }).filter(
          ([name]) => name in declared && "topology" in declared,
        );
        const all = { ...given, ...Object.fromEntries([...paths, ...place]) };
        return site.add("router", model, all as never) as unknown as RouterPorts;
      },
    });
  }

  private addSurrogate(group: Scope, timing: Timing): Network {
    const { topology, nodeLinkTicks } = this.layout;
    const boundary = Int32Array.from({ length: 2 * topology.nodes }, (_, at) => {
      const { router, port } = topology.portOf(at >> 1);
      return at % 2 === 0 ? ~(router * topology.radix + port) : router * topology.radix + port;
    });
    const ports = addFabric(group, { ...this.layout, boundary }, timing);
    const link = this.timebase.format(nodeLinkTicks);
    return {
      nodes: topology.nodes,
      attach(node, probe) {
        group.connect(probe.out!, ports[2 * node] as PortRef<"packet", "subordinate">, link);
        group.connect(ports[2 * node + 1] as PortRef<"packet", "manager">, probe.in!, link);
      },
    };
  }
}
