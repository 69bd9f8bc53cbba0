import { model, run, system, timer } from "bifocal";
import { newPacket, packet, PacketAssembler } from "bifocal/protocols";

/** Runs what `build` adds. */
export const simulate = (build, options) => run(system({}, build), { onOutput: () => {}, ...options });

/** Sends whole packets, each { at (ns), from, to, contents }, and gives those that came, with `node` and `time`. */
export async function deliveries(makeNetwork, sends, options) {
  const came = [];
  class Node extends model({
    help: "Follows the script.",
    ports: { in: packet.input("Packets."), out: packet.output("Packets.") },
    timers: { send: timer("A packet is due.") },
    state: () => ({ assembler: new PacketAssembler() }),
  }) {
    setup() {
      for (const send of sends) if (send.from === this.copyIndices[0]) this.timers.send.after(1000 * send.at, send);
    }
    onSend({ from, to, contents }) {
      this.ports.out.send(newPacket(contents, from, to, this.now));
    }
    onIn(part) {
      const whole = this.state.assembler.add(part);
      if (whole) came.push({ ...whole, node: this.copyIndices[0], time: this.now, took: this.now - whole.createdAt });
    }
  }
  const { stats } = await simulate(
    (sys) => {
      const network = makeNetwork(sys);
      [...sys.copies("node", network.nodes, (node) => node.add("end", Node))].forEach((end, node) =>
        network.attach(node, end),
      );
    },
    { until: "1s", ...options },
  );
  return { came, stats };
}

export function sum(stats, name, of = (value) => value) {
  return Object.entries(stats).reduce((all, [key, value]) => all + (key.endsWith(`.${name}`) ? of(value) : 0), 0);
}

export const received = (stats) => sum(stats, "packetLatency", ({ count }) => count);
export const meanLatency = (stats) => sum(stats, "packetLatency", ({ count, mean }) => count * mean) / received(stats);

/** In flits of 16 bytes for each node and cycle. */
export const accepted = (stats, nodes, cycles) => sum(stats, "bytesAccepted") / 16 / nodes / cycles;

export function near(t, value, expected, tolerance, what) {
  t.ok(Math.abs(value - expected) <= tolerance, `${what}: ${value} is within ${tolerance} of ${expected}`);
}

/** Passes messages on, on channel 0, and holds its sender back when its receiver does. */
export class Wire extends model({
  help: "A wire.",
  ports: { in: packet.input("Arrivals.", { credits: 2, holds: true }), out: packet.output("Departures.") },
}) {
  onIn(message) {
    this.ports.out.send(message);
    this.onOutReady();
  }

  onOutReady() {
    while (this.ports.out.ready && this.ports.in.held > 0) this.ports.in.release();
  }
}
