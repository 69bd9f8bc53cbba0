import { run, system } from "bifocal";
import {
  Bus,
  ethernet,
  ETHERNET_BROADCAST,
  flitNetwork,
  mesh,
  Nic,
  packetNetwork,
  Rank,
  ScriptCore,
  SimpleMemory,
  syntheticTraffic,
  torus,
  withNics,
} from "bifocal/models";
import { packetContract } from "bifocal/protocols";
import t from "tap";
import { inRoot } from "../../support/command.js";
import { keepsContract } from "../../support/contract.js";
import { keepsInvariant } from "../../support/invariant.js";
import { bytesOf, cable, host, message, NS, shuffling } from "./support.js";

/** A byte a nanosecond, and 100 bytes in a packet. */
const PLAIN = { hostLatency: "200ns", messageTime: "10ns", dmaBandwidth: "1GB/s", mtu: 116 };

/** Sends from node 0 to node 1, and gives what came. */
async function carry(sends, options, { over = cable, more = () => {} } = {}) {
  const log = [];
  const { stats } = await run(
    system({}, (sys) => {
      const network = withNics(sys, over(sys, 2), options);
      network.attach(0, sys.add("a", host(sends)));
      network.attach(1, sys.add("b", host([], sends.length, log)));
      more(sys, network);
    }),
  );
  return { log, stats, times: log.map(({ at }) => at / NS) };
}

const memories = (params) => (sys, network) => {
  for (const node of [0, 1]) sys.connect(network.mem(node), sys.add(`ram${node}`, SimpleMemory, params).mem, "1ns");
};

for (const hasMemory of [false, true]) {
  t.test(`two NICs keep the packet contract, ${hasMemory ? "with" : "without"} memory`, (t) => {
    function subject(sys) {
      const [a, b] = ["a", "b"].map((name) => sys.add(name, Nic, { mtu: 100, queue: 2, dmaBurst: 32 }));
      sys.connect(a.out, b.in, "5ns");
      if (hasMemory) memories({})(sys, { mem: (node) => [a, b][node].mem });
      return { input: a.fromHost, output: b.toHost };
    }
    return keepsContract(t, packetContract(subject, { packets: 30 }));
  });
}

t.test("a message takes the host interface twice, and its packets are pipelined", async (t) => {
  for (const size of [0, 1, 100, 101, 1000]) {
    const { times, stats } = await carry([[0, message(size)]], PLAIN);
    // The receiver's DMA starts when the first packet has been fetched, and is never idle from then on.
    t.same(times, [3 + 2 * (200 + 10) + Math.min(size, 100) + size], `${size} bytes`);
    t.equal(stats["host0.nic.packetsSent"], Math.max(1, Math.ceil(size / 100)));
  }
  const { times } = await carry(
    Array.from({ length: 600 }, () => [0, message(30)]),
    PLAIN,
  );
  t.equal(times[599] - times[0], 599 * (10 + 30), "messages follow at messageTime plus their bytes' time");
});

t.test("headers take their time on the network", async (t) => {
  const over = (sys) => packetNetwork(sys, mesh([2]), { bandwidth: "100MB/s" });
  const timeOf = async (packets) => (await carry([[0, message(100 * packets)]], PLAIN, { over })).times[0];
  t.equal((await timeOf(300)) - (await timeOf(100)), 200 * 116 * 10);
});

const NETWORKS = {
  shuffling,
  "flit-level": (sys) => flitNetwork(sys, mesh([2])),
  Ethernet: (sys) => ethernet(sys, { nodes: 2 }),
};
for (const [name, over] of Object.entries(NETWORKS)) {
  t.test(`messages cross a ${name} network whole and in order`, async (t) => {
    const make = () =>
      [0, 700, 1, 100, 0, 101, 3000, 5, 250].flatMap((size, id) => [
        message(bytesOf(size), 1, { id, payload: { id }, createdAt: 7 }),
        message(size, 1, { id, fields: { user: size } }),
      ]);
    const kept = ({ size, data, id, payload, fields, createdAt }) => [size, data, id, payload, fields?.user, createdAt];
    for (const more of [undefined, memories({})]) {
      const { log } = await carry(
        make().map((each) => [0, each]),
        { mtu: 116 },
        { over, more },
      );
      t.strictSame(log.map(kept), make().map(kept));
    }
  });
}

t.test("without order, messages overtake and still come whole", async (t) => {
  const sends = Array.from({ length: 30 }, (_, id) => [0, message(bytesOf(250, id), 1, { id })]);
  const { log } = await carry(sends, { mtu: 116, ordered: false }, { over: shuffling });
  t.ok(log.some(({ id }, index) => id !== index));
  t.same(
    log.sort((a, b) => a.id - b.id).map(({ data }) => data),
    sends.map((_, id) => bytesOf(250, id)),
  );
});

t.test("broadcasts and messages for one node do not disturb each other's order", async (t) => {
  const sends = [1, ETHERNET_BROADCAST, ETHERNET_BROADCAST, 1].map((to, id) => [0, message(4000, to, { id })]);
  const { log } = await carry(sends, {}, { over: NETWORKS.Ethernet });
  t.same(
    log.map(({ id }) => id),
    [0, 1, 2, 3],
  );
});

t.test("what attaches to a network attaches through NICs", async (t) => {
  const loaded = system({}, (sys) => {
    const network = withNics(sys, packetNetwork(sys, torus([3, 3])), { mtu: 40, totals: true });
    syntheticTraffic(sys, network, { load: 0.05, warmup: 0, cycles: 1000, verify: true, totals: true });
  });
  const { stats, status } = await run(loaded);
  t.equal(status, "done");
  t.ok(stats["host*.nic.messagesReceived"] > 80);
});

t.test("ranks pass long messages through NICs", async (t) => {
  function* program(mpi) {
    return (yield* mpi.allreduce(new Float64Array(3000).fill(mpi.rank + 1)))[2999];
  }
  const job = system({}, (sys) => {
    const network = withNics(sys, shuffling(sys, 5), { mtu: 600 });
    for (let node = 0; node < 5; node++)
      network.attach(node, sys.add(`rank${node}`, Rank, { program, node, ranks: 5 }));
  });
  t.match((await run(job)).stats, { "rank0.result": 15, "rank4.result": 15 });
});

t.test("interrupts wait for a count or a time, and occupy the host", async (t) => {
  const sends = () => [0, 100, 200, 300, 400].map((time) => [time * NS, message(0)]);
  const later = ({ times }) => times.map((time) => time - 423);
  const byCount = await carry(sends(), { ...PLAIN, coalesceTime: "1us", coalesceCount: 3 });
  t.same(later(byCount), [200, 200, 200, 1300, 1300]);
  t.equal(byCount.stats["host1.nic.interrupts"], 2);
  t.same(later(await carry(sends(), { ...PLAIN, coalesceTime: "150ns" })), [150, 150, 350, 350, 550]);
  t.same(later(await carry(sends(), { ...PLAIN, interruptTime: "1us" })), [1000, 2000, 3000, 4000, 5000]);
});

t.test("DMA reads a message from one memory and writes it to another", async (t) => {
  const data = bytesOf(1000);
  const scripts = [
    [{ write: 0x1234, value: data }],
    [
      { poll: 0x8000 + 999, until: data[999], size: 1 },
      { read: 0x8000, expect: [...data, 0] },
    ],
  ];
  function more(sys, network) {
    scripts.forEach((steps, node) => {
      const bus = sys.add(`bus${node}`, Bus, { managers: 2, map: [{ size: "1MiB" }] });
      sys.connect(sys.add(`cpu${node}`, ScriptCore, { steps }).mem, bus.cpu[0], "1ns");
      sys.connect(network.mem(node), bus.cpu[1], "1ns");
      sys.connect(bus.mem[0], sys.add(`ram${node}`, SimpleMemory).mem, "1ns");
    });
  }
  const sends = [[1000 * NS, message(1000, 1, { fields: { dmaAddress: 0x1234 } })]];
  const { log, stats } = await carry(sends, { mtu: 316, ringBase: 0x8000 }, { more });
  t.match(log, [{ data, fields: { dmaAddress: 0x8000 } }]);
  t.equal(stats["ram0.reads"], 5, "0x1234 to 0x161b touches five bursts of 256 bytes");
});

t.test("DMA keeps so many accesses open", async (t) => {
  const options = { ...PLAIN, mtu: 16 + 256, dmaBurst: 256, dmaOutstanding: 4 };
  const more = memories({ latency: "98ns" });
  const timeOf = async (bursts) => (await carry([[0, message(256 * bursts)]], options, { more })).times[0];
  t.equal(await timeOf(1), 3 + 2 * (200 + 10 + 100));
  t.equal(await timeOf(40), 3 + 2 * (200 + 10) + (40 / 4 + 1) * 100);
});

t.test("faults are named", async (t) => {
  const one = (size, more) => [[0, message(size, 1, more)]];
  await t.rejects(carry(one(1), { mtu: 16 }), /leaves no room/);
  await t.rejects(carry(one(1), { coalesceCount: 2 }), /needs a coalesceTime/);
  await t.rejects(carry(one(2000), { raw: true }), /over the mtu/);
  await t.rejects(carry(one(1, { fields: { dmaAddress: 0 } }), {}), /mem is not connected/);
  await t.rejects(carry(one(2000), { ringSize: 1024 }, { more: memories({}) }), /Raise ringSize/);
  await t.rejects(carry(one(8), {}, { more: memories({ size: 64 }) }), /DMA read of 8 bytes .* "unmapped"/);
  const twoToOne = (over, sourceOf) =>
    system({}, (sys) => {
      const network = withNics(sys, over(sys));
      for (const node of [0, 2])
        network.attach(node, sys.add(`from${node}`, host(one(50_000, { source: sourceOf(node) }))));
      network.attach(1, sys.add("to", host([], 2)));
    });
  const dropping = (sys) => ethernet(sys, { nodes: 3, buffer: 4000 });
  await t.rejects(
    run(twoToOne(dropping, (node) => node)),
    /more bytes of a message from node \d \(a NIC does not send/,
  );
  await t.rejects(
    run(
      twoToOne(
        (sys) => shuffling(sys, 3),
        () => 0,
      ),
    ),
    /its own number as the source/,
  );
});

t.test("NICs keep the invariant", (t) => keepsInvariant(t, inRoot("test/models/nics/fixtures/traffic.ts")));
