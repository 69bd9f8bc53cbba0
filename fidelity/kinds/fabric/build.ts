import { model, param, type PortRef, type Scope, SimulationError, type Ticks } from "../../../core/index.ts";
import { mustBeForNode, type Topology } from "../../../models/networks/topologies/topology.ts";
import { describePacket, packet, type Packet, PacketAssembler } from "../../../protocols/index.ts";
import type { Timing } from "./fields.ts";
import type { Layout, Terms } from "./layout.ts";
import { planOf } from "./plan.ts";
import { FabricRegion } from "./region.ts";

/** Adds the regions, named "region0" and so on, and gives a port for each of the layout's boundary. */
export function addFabric(scope: Scope, layout: Layout, timing: Timing): PortRef[] {
  const { regions, borderTicks, regionOf, indexOf } = planOf(layout, timing);
  const handles = regions.map((plan, index) => scope.add(`region${index}`, FabricRegion, { plan }));
  const latency = scope.timebase.format(borderTicks);
  regions.forEach(({ neighbours }, index) =>
    neighbours.forEach((other, at) => {
      if (other < index) return;
      const back = handles[other].borders[regions[other].neighbours.indexOf(index)];
      scope.connect(handles[index].borders[at], back, latency);
    }),
  );
  return Array.from(layout.boundary, (link, at) => handles[regionOf[at]][link < 0 ? "in" : "out"][indexOf[at]]);
}

interface Constant {
  topology: Topology;
  latency: Ticks;
  inputs: number;
  terms: Terms;
  /** By link: the port `out`. */
  outputs: Map<number, number>;
}

type Given = { constant: Constant };

class ConstantFabric extends model({
  help: "Delivers every packet after the same time, whatever its way and the load.",
  fidelity: "surrogate",
  params: { constant: param.custom("plan", undefined, "Its ports and latency.", (constant: Constant) => constant) },
  ports: {
    in: packet.input("From nodes.", {
      count: ({ constant }: Given) => constant.inputs,
      channels: ({ constant }: Given) => constant.terms.channels,
      credits: ({ constant }: Given) => constant.terms.credits,
      creditBytes: ({ constant }: Given) => constant.terms.creditBytes,
    }),
    out: packet.output("To nodes.", { count: ({ constant }: Given) => constant.outputs.size }),
  },
  /** By input: its assembler, and by channel when the last head came. */
  state: ({ constant }) =>
    Array.from({ length: constant.inputs }, () => ({ assembler: new PacketAssembler(), headAt: [] as Ticks[] })),
}) {
  onIn(part: Packet, index: number): void {
    const { topology, latency, outputs } = this.params.constant;
    const { assembler, headAt } = this.state[index];
    if (part.head) headAt[part.channel] = this.now;
    const whole = assembler.add(part);
    if (whole === undefined) return;
    mustBeForNode(topology, whole);
    const { router, port } = topology.portOf(whole.destination);
    const out = this.ports.out[outputs.get(router * topology.radix + port) ?? -1];
    if (out === undefined) throw new SimulationError(`a ${describePacket(whole)} came. Is that node attached?`);
    const delay = Math.max(0, headAt[whole.channel] + latency - this.now);
    whole.channel %= out.channels;
    out.send(whole, delay);
  }
}

/** The baseline beside which a fit's error is shown. To take turns with the network, it must offer the same credits. */
export function addConstant(scope: Scope, layout: Layout, latency: Ticks, takesTurns: boolean): PortRef[] {
  const { topology, boundary } = layout;
  const terms = takesTurns ? layout.terms : { ...layout.terms, credits: 0, creditBytes: 0 };
  const outputs = new Map([...boundary.filter((link) => link >= 0)].map((link, index) => [link, index]));
  const constant = { topology, latency, inputs: boundary.length - outputs.size, terms, outputs };
  const fabric = scope.add("constant", ConstantFabric, { constant });
  let inputs = 0;
  return Array.from(boundary, (link) => (link < 0 ? fabric.in[inputs++] : fabric.out[outputs.get(link)!]));
}
