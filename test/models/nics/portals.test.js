import { run, system } from "bifocal";
import {
  crossbar,
  ethernet,
  Nic,
  packetNetwork,
  Portals,
  PortalsNic,
  Rank,
  withNics,
  withPortalsNics,
} from "bifocal/models";
import { readFileSync } from "node:fs";
import t from "tap";
import { inRoot } from "../../support/command.js";
import { keepsInvariant } from "../../support/invariant.js";
import { bytesOf, cable, NS, shuffling } from "./support.js";

/** Runs a program `function* (nic, mpi)` at each node. */
function play(programs, options = {}, over = cable) {
  return run(
    system({}, (sys) => {
      const network = withPortalsNics(sys, over(sys, programs.length), options);
      programs.forEach((body, node) => {
        const program = (mpi) => body(new Portals(mpi), mpi);
        network.attach(node, sys.add(`rank${node}`, Rank, { program, node, ranks: programs.length }));
      });
    }),
  );
}

function* events(nic, count) {
  const taken = [];
  while (taken.length < count) taken.push(yield* nic.event());
  return taken;
}

t.test("puts and gets move bytes, cut to the entry, over a network that reorders", async (t) => {
  const data = bytesOf(5000);
  function* initiator(nic, mpi) {
    nic.allocate(0, data);
    nic.allocate(1, 5000);
    yield* mpi.barrier();
    nic.put(1, { buffer: 0, remoteOffset: 100, header: 2n ** 63n, events: true, id: 9, sent: 1 });
    nic.get(1, { buffer: 1, offset: 10, length: 3000, remoteOffset: 100, counter: 0 });
    t.same(yield* nic.wait(0, 1), { success: 1, failure: 0 });
    t.same(yield* nic.read(1, { offset: 9, length: 3002 }), Uint8Array.of(0, ...data.subarray(0, 3000), 0));
    t.match(yield* events(nic, 2), [
      { kind: "send", id: 9 },
      { kind: "ack", peer: 1, requested: 5000, length: 3900 },
    ]);
    t.same(yield* nic.wait(1, 1), { success: 1, failure: 0 });
    nic.put(1, { matchBits: 1, counter: 0 });
    t.same(yield* nic.wait(0, 2), { success: 1, failure: 1 }, "an acknowledgement tells of a drop");
  }
  function* target(nic, mpi) {
    nic.allocate(0, 4096);
    nic.append({ buffer: 0, offset: 50, length: 4000, events: true, counter: 0, countBytes: true });
    yield* mpi.barrier();
    t.match(yield* events(nic, 2), [{ kind: "put", header: 2n ** 63n, offset: 150, length: 3900 }, { kind: "get" }]);
    t.same(yield* nic.wait(0, 6900), { success: 6900, failure: 0 });
    t.same(yield* nic.read(0, { offset: 149, length: 3902 }), Uint8Array.of(0, ...data.subarray(0, 3900), 0));
  }
  t.match((await play([initiator, target], {}, shuffling)).stats, { "host1.nic.matched": 2, "host1.nic.dropped": 1 });
});

t.test("the oldest entry whose bits, source and room agree takes a message", async (t) => {
  const high = 0xabcdn << 48n;
  const entries = [
    { matchBits: 5, source: 1 },
    { matchBits: 5, useOnce: true },
    { matchBits: high, ignoreBits: 0xff },
    { matchBits: 5, length: 4, truncate: false },
    { matchBits: 6, portal: 1 },
    { matchBits: 7 },
    { ignoreBits: -1 },
  ];
  const puts = [
    [{ matchBits: 5 }, 1],
    [{ matchBits: 5, length: 4 }, 3],
    [{ matchBits: 5, length: 5 }, 6],
    [{ matchBits: high | 0x42n }, 2],
    [{ matchBits: high | 0x100n }, 6],
    [{ matchBits: 6 }, 6],
    [{ matchBits: 6, portal: 1 }, 4],
    [{ matchBits: 7 }, 6],
  ];
  await play([
    function* (nic, mpi) {
      yield* mpi.barrier();
      for (const [options] of puts) nic.put(1, options);
    },
    function* (nic, mpi) {
      entries.forEach((entry, id) => nic.append({ ...entry, id, events: true }));
      nic.unlink(5);
      yield* mpi.barrier();
      t.same(
        (yield* events(nic, puts.length)).map(({ id }) => id),
        puts.map(([, id]) => id),
      );
    },
  ]);
});

t.test("unexpected messages fill overflow buffers, and later entries take them in order", async (t) => {
  const { stats } = await play([
    function* (nic, mpi) {
      nic.allocate(0, bytesOf(100));
      yield* mpi.barrier();
      [1, 2, 1, 1].forEach((matchBits, index) => nic.put(1, { buffer: 0, offset: 10 * index, length: 10, matchBits }));
      yield* mpi.barrier();
      yield* mpi.barrier();
      nic.put(1, { matchBits: 1 });
    },
    function* (nic, mpi) {
      for (const buffer of [0, 1]) {
        nic.allocate(buffer, 35);
        nic.append({ overflow: true, buffer, ignoreBits: -1, manageLocal: true, minFree: 10 });
      }
      yield* mpi.barrier();
      yield* mpi.barrier();
      nic.append({ id: 1, matchBits: 1, useOnce: true, events: true });
      nic.append({ id: 2, matchBits: 1, events: true, counter: 0, countOverflow: true });
      yield* mpi.barrier();
      t.match(yield* events(nic, 4), [
        { id: 1, unexpected: true, buffer: 0, offset: 0 },
        { id: 2, unexpected: true, buffer: 0, offset: 20 },
        { id: 2, unexpected: true, buffer: 1, offset: 0 },
        { id: 2, unexpected: false },
      ]);
      t.same(yield* nic.wait(0, 3), { success: 3, failure: 0 });
      t.same(yield* nic.read(0, { length: 30 }), bytesOf(100).subarray(0, 30));
    },
  ]);
  t.match(stats, { "host1.nic.unexpected": 4, "host1.nic.matched": 1 });
});

t.test("atomics combine elements, and give back the old ones", async (t) => {
  const cases = [
    ["sum", Float64Array, [1.5, -2], [2.25, 2], [3.75, 0]],
    ["sum", Uint8Array, [200], [100], [44]],
    ["product", Uint32Array, [0xffffffff], [0xffffffff], [1]],
    ["product", Float32Array, [1.5], [-4], [-6]],
    ["min", Int16Array, [-1, 5], [1, 4], [-1, 4]],
    ["max", BigUint64Array, [2n ** 63n, 1n], [5n, 5n], [2n ** 63n, 5n]],
    ["and", Int32Array, [0b1100], [0b1010], [0b1000]],
    ["or", Uint16Array, [0b1100], [0b1010], [0b1110]],
    ["xor", BigInt64Array, [-1n], [1n], [-2n]],
    ["swap", Int8Array, [1, 2], [3, 4], [3, 4]],
    ["compareSwap", BigInt64Array, [-7n], [9n], [9n], -7],
    ["compareSwap", Int32Array, [7], [9], [7], 8],
  ];
  await play([
    function* (nic, mpi) {
      yield* mpi.barrier();
      for (const [portal, [op, Type, old, operands, result, expected]] of cases.entries()) {
        const type = Type.name.replace(/Big|Array/g, "").toLowerCase();
        nic.allocate(0, Type.from(operands));
        nic.allocate(1, Type.from(operands));
        nic.fetchAtomic(1, { portal, op, type, expected, buffer: 0, into: 1, counter: portal });
        nic.get(1, { portal, buffer: 0, counter: portal });
        yield* nic.wait(portal, 2);
        const [after, before] = [yield* nic.read(0), yield* nic.read(1)].map(({ buffer }) => [...new Type(buffer)]);
        t.strictSame([before, after], [old, result], `${op} of ${type}`);
      }
    },
    function* (nic, mpi) {
      cases.forEach(([, Type, old], portal) => {
        nic.allocate(portal, 64);
        nic.write(portal, Type.from(old), 3);
        nic.append({ portal, buffer: portal, offset: 3 });
      });
      yield* mpi.barrier();
    },
  ]);
});

t.test("triggered calls start in the order of their thresholds, and can start each other", async (t) => {
  await play([
    function* (nic, mpi) {
      yield* mpi.barrier();
      for (const [header, threshold] of [3, 1, 9, 1, 2].entries())
        nic.put(1, { header, when: { counter: 0, threshold } });
      nic.set(0, 3, { when: { counter: 1, threshold: 2 } });
      nic.increment(1, 2);
      yield* mpi.pause("5us");
      nic.put(1, { header: 5, when: { counter: 0, threshold: 3 } });
    },
    function* (nic, mpi) {
      nic.append({ events: true });
      yield* mpi.barrier();
      t.same(
        (yield* events(nic, 5)).map(({ header }) => Number(header)),
        [1, 3, 4, 0, 5],
      );
    },
  ]);
});

t.test("a wait after set() does not see the count from before", async (t) => {
  await play([
    function* (nic) {
      nic.increment(0, 5);
      yield* nic.wait(0, 5);
      nic.set(0, 0);
      nic.increment(0, 2);
      t.same(yield* nic.wait(0, 1), { success: 2, failure: 0 });
    },
    function* () {},
  ]);
});

t.test("a triggered answer saves the host interface twice, and costs triggerTime", async (t) => {
  async function roundTrip(isTriggered, entriesAhead) {
    const { endTime } = await play(
      [
        function* (nic, mpi) {
          nic.append({ counter: 0 });
          yield* mpi.pause("10us");
          nic.put(1, { length: 68 });
          yield* nic.wait(0, 1);
        },
        function* (nic) {
          for (let count = 0; count < entriesAhead; count++) nic.append({ matchBits: 1 });
          nic.append({ counter: 0 });
          if (!isTriggered) yield* nic.wait(0, 1);
          nic.put(0, { length: 68, when: isTriggered ? { counter: 0, threshold: 1 } : undefined });
        },
      ],
      { dmaBandwidth: "1GB/s" },
    );
    return endTime / NS - 10_000;
  }
  const host = 1 + 200;
  // At each NIC messageTime and 32 + 68 bytes; the cable; one entry.
  const oneWay = 2 * (10 + 100) + 1 + 2;
  t.equal(await roundTrip(false, 0), 2 * oneWay + 4 * host);
  t.equal(await roundTrip(true, 0), 2 * oneWay + 2 * host + 50);
  t.equal(await roundTrip(true, 100), 2 * oneWay + 2 * host + 50 + 100 * 2);
});

t.test("the manual's program relays a value", async (t) => {
  const page = readFileSync(inRoot("docs/nics.md"), "utf8");
  const text = /function\* program[^]*?\n}/.exec(page)[0].replace(": Communicator", "");
  const program = new Function("Portals", `return ${text}`)(Portals);
  const { stats } = await play(
    new Array(3).fill((_, mpi) => program(mpi)),
    {},
    shuffling,
  );
  t.match(stats, { "rank2.result": 42, "host1.nic.triggered": 1 });
});

t.test("mistakes are named", async (t) => {
  const alone = (act) =>
    play([
      function* (nic) {
        act(nic);
        yield* nic.wait(0, 1);
      },
      function* () {},
    ]);
  for (const [act, error] of [
    [(nic) => nic.put(1, { matchBits: 26 }), /counter 0, now at 0, to reach 1[^]*dropped node 0's put .* 0x1a/],
    [(nic) => nic.put(2), /no rank 2/],
    [(nic) => nic.put(1, { matchbits: 1 }), /matchBits/],
    [(nic) => nic.put(1, { matchBits: 2 ** 60 }), /bigint/],
    [(nic) => nic.put(1, { when: { counter: 0 } }), /lacks its threshold/],
    [(nic) => nic.put(1, { buffer: 4 }), /buffer 4 was used before/],
    [(nic) => (nic.allocate(0, 8), nic.put(1, { buffer: 0, length: 9 })), /outside buffer 0/],
    [(nic) => nic.atomic(1, { length: 12 }), /12 bytes do not suit/],
    [(nic) => nic.atomic(1, { op: "xor" }), /integer type/],
    [(nic) => nic.event(), /yield\*/],
  ])
    await t.rejects(alone(act), error);
});

t.test("Portals calls without a PortalsNic are an error that says so", async (t) => {
  const putting = (networkOf) =>
    system({}, (sys) => {
      const network = networkOf(sys);
      function* program(mpi) {
        const nic = new Portals(mpi);
        if (mpi.rank === 0) nic.put(1, { length: 8, counter: 0 });
        yield* mpi.rank === 0 ? nic.wait(0, 1) : mpi.pause("1ms");
      }
      for (const node of [0, 1]) network.attach(node, sys.add(`rank${node}`, Rank, { program, node, ranks: 2 }));
    });
  for (const networkOf of [(sys) => packetNetwork(sys, crossbar(2)), (sys) => ethernet(sys, { nodes: 2 })]) {
    for (const each of [networkOf, (sys) => withNics(sys, networkOf(sys))])
      await t.rejects(run(putting(each)), /rank0.* makes Portals calls, but it has no PortalsNic.*withPortalsNics/);
  }
  const mixed = (sys) => ({
    network: cable(sys),
    attach(node, rank) {
      const nic = sys.add(`nic${node}`, node === 0 ? PortalsNic : Nic);
      sys.connect(rank.out, nic.fromHost, "1ns");
      sys.connect(nic.toHost, rank.in, "1ns");
      this.network.attach(node, nic);
    },
  });
  await t.rejects(run(putting(mixed)), /rank1.* node 0 sent it a Portals request, but it has no PortalsNic/);
});

const STUDY = inRoot("examples/offload-allreduce.ts");

t.test("the study's allreduces give every rank the right sums, at any count of ranks", async (t) => {
  for (const mode of ["host", "triggered"]) {
    for (const algorithm of ["tree", "doubling"]) {
      for (const ranks of [1, 2, 3, 7, 8, 13]) {
        const set = {
          mode,
          algorithm,
          ranks,
          radix: 3,
          values: ranks === 7 ? 400 : 2,
          iterations: 7,
          noiseChance: 0.1,
        };
        const { stats } = await run(STUDY, { set });
        t.equal(stats["node*.rank.recorded"].count, 7 * ranks, `${mode}, ${algorithm}, ${ranks}`);
      }
    }
  }
});

t.test("offload takes the host interface out of every step but the first and last", async (t) => {
  async function growth(mode) {
    const endOf = async (hostLatency, iterations) =>
      (await run(STUDY, { set: { mode, hostLatency, iterations, algorithm: "doubling", ranks: 8 } })).endTime;
    const timeOf = async (hostLatency) => (await endOf(hostLatency, 5)) - (await endOf(hostLatency, 4));
    return ((await timeOf("3us")) - (await timeOf("2us"))) / (1000 * NS);
  }
  t.equal(await growth("host"), 2 * 3, "twice in each of three rounds");
  t.equal(await growth("triggered"), 2);
});

t.test("the study keeps the invariant", (t) =>
  keepsInvariant(t, STUDY, { set: { ranks: 6, algorithm: "doubling", noiseChance: 0.1 } }),
);
