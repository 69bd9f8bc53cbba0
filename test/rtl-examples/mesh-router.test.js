import { run, system } from "bifocal";
import { PacketSink, PacketSource } from "bifocal/models";
import { packetContract } from "bifocal/protocols";
import t from "tap";
import { importFile } from "#dist/runtime/load";
import { inRoot } from "../support/command.js";
import { keepsContract } from "../support/contract.js";
import { keepsInvariant } from "../support/invariant.js";

const SYSTEM = inRoot("rtl-examples/mesh-router/system.ts");
const { mesh } = await importFile(inRoot("rtl-examples/mesh-router/design.ts"));

t.test("a loaded mesh delivers every packet, alike on any partition", async (t) => {
  const { stats } = await keepsInvariant(t, SYSTEM, { set: { side: 2, packets: 10 } });
  t.same([stats["sink0.bytes"], stats["sink3.bytes"]], [10 * 32, 10 * 32]);
});

t.test("the router keeps the packet contract", (t) => {
  function subject(sys) {
    const [node] = mesh(sys, 1, 1);
    return { input: node.in, output: node.out };
  }
  return keepsContract(t, packetContract(subject, { multipleOf: 8, channels: 2, packets: 20 }));
});

t.test("a lone packet takes two cycles a router, one a Link, and one for each further flit", async (t) => {
  for (const [from, to, hops, flits] of [
    [0, 0, 0, 1],
    [0, 5, 3, 1],
    [5, 0, 3, 20],
    [2, 3, 3, 4],
    [4, 1, 1, 4],
  ]) {
    const lone = system({}, (sys) => {
      const nodes = mesh(sys, 3, 2);
      const source = sys.add("source", PacketSource, { count: 1, size: 8 * flits, destination: to });
      sys.connect(source.out, nodes[from].in, "1ns");
      sys.connect(nodes[to].out, sys.add("sink", PacketSink, { count: 1, verify: true, channels: 2 }).in, "1ns");
    });
    t.equal((await run(lone)).endTime / 1000, 2 * (hops + 1) + (hops + 2) + (flits - 1), `${from} to ${to}`);
  }
});

for (const anyVc of [false, true]) {
  t.test(`all send to all through shallow buffers to slow sinks, with anyVc ${anyVc}`, async (t) => {
    const [count, rounds, vcs] = [9, 5, 3];
    // What a destination gets depends only on it and the round, so its total is known whatever the order.
    const sizeOf = (destination, round) => 3 * (1 + ((destination + 2 * round) % 7));
    const allToAll = system({}, (sys) => {
      mesh(sys, 3, 3, { vcs, vcDepth: 3, flitBytes: 3, anyVc }).forEach((node, address) => {
        const list = Array.from({ length: count * rounds }, (_, index) => {
          const destination = (address + index) % count;
          return { destination, data: new Uint8Array(sizeOf(destination, Math.floor(index / count))) };
        });
        const sink = { address, count: list.length, channels: vcs, credits: 1, interval: "2ns" };
        sys.connect(sys.add(`source${address}`, PacketSource, { address, list, channels: vcs }).out, node.in, "1ns");
        sys.connect(node.out, sys.add(`sink${address}`, PacketSink, sink).in, "1ns");
      });
    });
    const { stats } = await run(allToAll);
    for (let address = 0; address < count; address++) {
      const sizes = Array.from({ length: rounds }, (_, round) => sizeOf(address, round));
      t.equal(stats[`sink${address}.bytes`], count * sizes.reduce((sum, size) => sum + size));
    }
    t.equal((await run(SYSTEM, { set: { side: 3, packets: 30, anyVc } })).status, "done", "and bytes stay intact");
  });
}
