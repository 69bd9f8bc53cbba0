// The synthetic workload of SST's scaling study: each cycle a component works, and may send 100 bytes to a neighbour.
import { model, param, Protocol, stat, system } from "bifocal";

const payload = new Protocol("payload", (bytes: Uint8Array) => bytes.length);

class SimpleComponent extends model({
  help: "Works on every cycle, and sometimes sends.",
  params: {
    clock: param.frequency("1GHz", "Its clock."),
    work: param.integer(undefined, "Turns of a short loop in each cycle."),
    sendEvery: param.integer(undefined, "It sends in one of this many cycles, at random."),
  },
  ports: { links: payload.port("peer", "East, west, north and south.", { count: 4 }) },
  stats: { received: stat.counter("Bytes received.", "bytes") },
  clocks: ["clock"],
  state: () => ({ value: 1 }),
}) {
  onClock(): boolean {
    const { params, random, state } = this;
    let { value } = state;
    for (let turn = 0; turn < params.work; turn++) value = ((value ^ (value >> 3)) + turn) & 0xfffffff;
    state.value = value;
    if (random.below(params.sendEvery) === 0) this.ports.links[random.below(4)].send(new Uint8Array(100));
    return true;
  }

  onLinks(bytes: Uint8Array): void {
    this.stats.received.add(bytes.length);
  }
}

export default system({ side: 64, work: 4000, sendEvery: 50 }, (sys, { side, ...params }) => {
  const nodes = sys.copies("node", side * side, (node) => node.add("part", SimpleComponent, params).links, {
    totals: true,
  });
  for (let y = 0; y < side; y++) {
    for (let x = 0; x < side; x++) {
      sys.connect(nodes.at(y * side + x)[0], nodes.at(y * side + ((x + 1) % side))[1], "1ns");
      sys.connect(nodes.at(y * side + x)[2], nodes.at(((y + 1) % side) * side + x)[3], "1ns");
    }
  }
});
