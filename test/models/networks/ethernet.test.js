import { run } from "bifocal";
import { ethernet, ETHERNET_BROADCAST, EthernetMac, EthernetSwitch } from "bifocal/models";
import { packetContract } from "bifocal/protocols";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot } from "../../support/command.js";
import { keepsContract } from "../../support/contract.js";
import { deliveries, near, simulate, Wire } from "./support.js";

const lan = (options) => (sys) => ethernet(sys, { nodes: 4, bandwidth: "1Gb/s", ...options });
const burst = (count, send) => Array.from({ length: count }, () => ({ at: 0, ...send }));

t.test("frames take the times of IEEE 802.3", async (t) => {
  // At 1 Gb/s a byte takes 8 ns. The least frame and the largest come 1,488,095 and 81,274 times a second.
  for (const [contents, onWire, perSecond] of [
    [1, 72, 1_488_095],
    [1500, 1526, 81_274],
  ]) {
    const { came } = await deliveries(lan(), burst(50, { from: 0, to: 1, contents }));
    t.equal(came[0].took, 1000 * (2 * (8 * onWire + 1000 + 1) + 500));
    t.equal(Math.floor(49e12 / (came[49].time - came[0].time)), perSecond);
    t.match(came[49], { node: 1, source: 0, destination: 1, size: contents });
  }
});

t.test("the switch floods until it has learnt, and forgets", async (t) => {
  const send = (at, from, to) => ({ at: 1000 * at, from, to, contents: Uint8Array.of(at) });
  const sends = [send(0, 0, 1), send(10, 1, 0), send(20, 0, 1), send(30, 2, ETHERNET_BROADCAST), send(200, 0, 1)];
  const { came, stats } = await deliveries(lan({ aging: "100us" }), sends);
  t.same(
    came.map(({ node, data }) => `${data[0]} at ${node}`),
    ["0 at 1", "10 at 0", "20 at 1", "30 at 0", "30 at 1", "30 at 3", "200 at 1"],
  );
  t.same([stats["switch.flooded"], stats["mac3.filtered"]], [3, 2]);
});

t.test("what a node sends to itself comes back from its MAC", async (t) => {
  const { came, stats } = await deliveries(lan(), burst(40, { from: 2, to: 2, contents: 100 }));
  t.equal(came.length, 40);
  t.match(came[0], { node: 2, source: 2, destination: 2, size: 100, took: 2000 });
  t.equal(stats["switch.frames"], 0);
});

t.test("a full buffer drops, and no port is favoured", async (t) => {
  const floods = [1, 2].flatMap((from) => burst(400, { at: 10_000, from, to: 0, contents: 986 }));
  const { came, stats } = await deliveries(lan({ buffer: 10_000 }), [
    { at: 0, from: 0, to: 1, contents: 1 },
    ...floods,
  ]);
  const from = (source) => came.filter((each) => each.source === source).length;
  near(t, from(1) + from(2), 400 + 10, 1, "as many as one cable carries meanwhile, and a bufferful");
  t.equal(stats["switch.dropped"], 800 - from(1) - from(2));
  near(t, from(1), from(2), 80, "each sender's share");
});

t.test("raw frames go by their own headers, and are captured", async (t) => {
  const out = folderWith(t);
  const frame = (to, from) => Uint8Array.of(0, 1, 2, 3, 4, to, 0, 1, 2, 3, 4, from, 8, 0, 42);
  const sends = [
    { at: 0, from: 2, to: 0, contents: frame(7, 9) },
    { at: 2_000_000_123, from: 1, to: 0, contents: frame(9, 7) },
  ];
  const { came } = await deliveries(lan({ raw: true, capture: [1] }), sends, { out, until: "3s" });
  t.same(
    came.map(({ node }) => node),
    [0, 1, 3, 2],
  );

  const file = readFileSync(join(out, "mac1.pcap"));
  const words = (start, count) => Array.from({ length: count }, (_, word) => file.readUInt32LE(start + 4 * word));
  t.same(words(0, 6), [0xa1b23c4d, 0x0004_0002, 0, 0, 262_144, 1]);
  t.same(
    [words(24, 4), words(55, 4)],
    [
      [0, 1 + 2 * (8 * 72 + 1000) + 500, 15, 15],
      [2, 124, 15, 15],
    ],
  );
  t.same([[...file.subarray(40, 55)], [...file.subarray(71)]], [[...frame(7, 9)], [...frame(9, 7)]]);
});

t.test("a restore may change the cables' rate", async (t) => {
  // With its overheads a frame has 10,000 bits. Half go at 1 Gb/s, and the rest at 10.
  const [file, first, second] = [inRoot("test/models/networks/fixtures/cable.ts"), folderWith(t), folderWith(t)];
  near(t, (await run(file, { out: first, checkpointAt: "500us" })).endTime / 1e6, 1010, 5, "µs at the first rate");
  const { endTime } = await run(file, { out: second, restore: first, set: { bandwidth: "10Gb/s" } });
  near(t, endTime / 1e6, 555, 10, "µs with the change");
});

t.test("two MACs and a cable keep the packet contract", async (t) => {
  const subject = (sys) => {
    const [near, far, wire] = [sys.add("near", EthernetMac), sys.add("far", EthernetMac), sys.add("wire", Wire)];
    sys.connect(near.tx, far.rx, { latency: "100ns", bandwidth: "10Gb/s" });
    sys.connect(far.tx, near.rx, { latency: "100ns", bandwidth: "10Gb/s" });
    sys.connect(far.out, wire.in, "1ns");
    return { input: near.in, output: wire.out };
  };
  await keepsContract(t, packetContract(subject));
});

t.test("mistakes are named", async (t) => {
  await t.rejects(deliveries(lan(), burst(1, { from: 0, to: 1, contents: 1501 })), /over the 1500 that fit/);
  await t.rejects(deliveries(lan({ raw: true }), burst(1, { from: 0, to: 1, contents: 60 })), /is no raw frame/);
  await t.rejects(deliveries(lan({ capture: [0] }), []), /needs an output folder/);
  const withoutRate = (sys) => {
    const hub = sys.add("switch", EthernetSwitch, { ports: 2 });
    sys.connect(hub.tx[0], hub.rx[1], "1us");
  };
  await t.rejects(simulate(withoutRate, { until: "1us" }), /needs a rate/);
});
