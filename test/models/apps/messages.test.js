import t from "tap";
import { run, system } from "bifocal";
import { ethernet, flitNetwork, mesh, motif, Rank, WorkDelay } from "bifocal/models";
import { newPacket } from "bifocal/protocols";
import { NS, oneRouter, range, reordering, runRanks } from "./support.js";

/** A program in which rank i runs the ith generator. */
const each =
  (...programs) =>
  (mpi) =>
    programs[mpi.rank](mpi);

t.test("a ping-pong takes its closed-form time", async (t) => {
  const [header, overhead] = [32, 7];
  const wire = (bytes) => 100 + bytes + header * Math.max(1, Math.ceil(bytes / 1024));
  for (const bytes of [0, 8, 1024, 1025, 4096, 4097, 100_000]) {
    const { endTime, returned } = await runRanks(2, motif("pingpong", { iterations: 3, bytes }), {
      network: oneRouter,
      overhead: `${overhead}ns`,
      eagerLimit: 4096,
    });
    const oneWay = 2 * overhead + wire(bytes) + (bytes > 4096 ? 2 * wire(0) : 0);
    t.equal(endTime, 6 * oneWay * NS, `${bytes} bytes`);
    t.equal(returned[0], 6);
  }
});

t.test("an eager send does not wait for its receive, and a rendezvous does", async (t) => {
  const sendTime = async (bytes) => {
    const program = each(
      function* (mpi) {
        yield* mpi.send(1, 0, { bytes });
      },
      function* (mpi) {
        yield* mpi.pause("5us");
        yield* mpi.recv(0);
      },
    );
    return (await runRanks(2, program, { eagerLimit: 100 })).ended;
  };
  t.same(await sendTime(100), [0, 5000 * NS]);
  t.same(await sendTime(101), [5100 * NS, 5200 * NS]);
});

t.test("messages do not overtake, on any network, whatever their sizes", async (t) => {
  const networks = {
    reordering,
    flits: (sys) => flitNetwork(sys, mesh([3]), { vcs: 4 }),
    ethernet: (sys, nodes) => ethernet(sys, { nodes }),
  };
  const sizeOf = (index) => [8, 3000, 0, 700, 150][index % 5];
  function* program(mpi) {
    if (mpi.rank > 0)
      return yield* mpi.waitAll(range(20, (index) => mpi.isend(0, index, { tag: index % 3, bytes: sizeOf(index) })));
    const early = range(15, () => mpi.irecv("any", { tag: "any" }));
    const messages = yield* mpi.waitAll(early);
    while (messages.length < 40) messages.push(yield* mpi.recv("any", { tag: "any" }));
    return messages;
  }
  for (const [name, network] of Object.entries(networks)) {
    const { returned } = await runRanks(3, program, { network, eagerLimit: 1000, packetBytes: 256 });
    for (const source of [1, 2]) {
      const expected = range(20, (index) => ({ value: index, source, tag: index % 3, bytes: sizeOf(index) }));
      t.same(
        returned[0].filter((message) => message.source === source),
        expected,
        name,
      );
    }
  }
});

t.test("tags, sources and communicators select, and collectives are apart", async (t) => {
  const { returned } = await runRanks(3, function* (mpi) {
    const reversed = mpi.communicator([2, 1, 0], 0);
    const anything = mpi.rank === 1 ? mpi.irecv("any", { tag: "any" }) : undefined;
    yield* mpi.barrier();
    if (mpi.rank === 1) {
      yield* mpi.pause("1us");
      return [mpi.test(anything), mpi.isend(1, "self"), (yield* mpi.wait(anything)).value].filter((x) => x !== +x);
    }
    if (mpi.rank === 2) {
      yield* reversed.send(2, "reversed", { tag: 5 });
      for (const tag of [4, 5]) yield* mpi.send(0, `tag ${tag}`, { tag });
      return [];
    }
    const values = [yield* mpi.recv(2, { tag: 5 }), yield* mpi.recv("any", { tag: 4 })];
    return [...values, yield* reversed.recv(0, { tag: 5 })].map(({ value, source }) => `${value} from ${source}`);
  });
  t.same(returned, [["tag 5 from 2", "tag 4 from 2", "reversed from 0"], [false, "self"], []]);
});

t.test("waitAny gives requests as they finish", async (t) => {
  const { returned } = await runRanks(4, function* (mpi) {
    yield* mpi.pause([0, 3000, 1000, 2000][mpi.rank]);
    if (mpi.rank > 0) return yield* mpi.send(0, mpi.rank);
    const [requests, order] = [[1, 2, 3].map((from) => mpi.irecv(from)), []];
    while (requests.length > 0) {
      const { index, message } = yield* mpi.waitAny(requests);
      requests.splice(index, 1);
      order.push(message.value);
    }
    return order;
  });
  t.same(returned[0], [2, 3, 1]);
});

t.test("a value is copied when it is sent, and has its own size", async (t) => {
  const { returned } = await runRanks(
    1,
    function* (mpi) {
      const value = { grid: new Float32Array([1, 2, 3]), names: new Map([["é", [1, 2]]]) };
      const request = mpi.isend(0, value);
      value.grid[0] = value.names.get("é")[0] = 9;
      const message = yield* mpi.recv(0);
      yield* mpi.wait(request);
      return message;
    },
    { eagerLimit: 0 },
  );
  t.strictSame(returned[0].value, { grid: new Float32Array([1, 2, 3]), names: new Map([["é", [1, 2]]]) });
  t.equal(returned[0].bytes, 12 + 2 + 16);
});

t.test("one-sided calls", async (t) => {
  const { returned } = await runRanks(
    5,
    function* (mpi) {
      const next = (mpi.rank + 1) % 5;
      const ticket = yield* mpi.atomic(0, 0, "add", 1);
      const won = (yield* mpi.atomic(4, 1, "compareSwap", mpi.rank + 1, 0)) === 0;
      mpi.put(
        next,
        10,
        range(300, (index) => 1000 * mpi.rank + index),
      );
      mpi.put(next, 2, 1);
      yield* mpi.waitUntil(2, "==", 1);
      const [last] = mpi.load(309);
      mpi.put(next, 3, mpi.rank);
      yield* mpi.quiet();
      yield* mpi.barrier();
      return { ticket, won, last, got: [...(yield* mpi.get(next, 2, 3))] };
    },
    { network: reordering },
  );
  t.same(returned.map(({ ticket }) => ticket).sort(), range(5), "each ticket is given once");
  t.equal(returned.filter(({ won }) => won).length, 1);
  t.same(
    returned.map(({ last }) => last),
    range(5, (rank) => 1000 * ((rank + 4) % 5) + 299),
    "a flag does not overtake its data",
  );
  t.same(
    returned.map(({ got }) => got),
    range(5, (rank) => [1, rank, 0]),
  );

  const { ended } = await runRanks(
    2,
    function* (mpi) {
      if (mpi.rank === 1) return;
      mpi.put(1, 0, range(10));
      yield* mpi.quiet();
      yield* mpi.get(1, 0, 4);
    },
    { network: oneRouter },
  );
  t.equal(ended[0], (4 * (100 + 32) + 80 + 32) * NS, "a put with its acknowledgement, and a get, are two round trips");
});

t.test("raw packets pass beside messages", async (t) => {
  const { returned } = await runRanks(2, function* (mpi) {
    for (const id of [1, 2]) mpi.sendPacket({ ...newPacket(16, mpi.rank, 1 - mpi.rank), id, payload: { id } });
    yield* mpi.barrier();
    return [(yield* mpi.recvPacket(2)).payload, (yield* mpi.recvPacket()).payload];
  });
  t.same(returned[0], [{ id: 2 }, { id: 1 }]);
});

t.test("compute goes to the work port, if that is connected", async (t) => {
  const program = motif("allreduce", { iterations: 2, size: 50 });
  const alone = await run(system({}, (sys) => sys.add("rank", Rank, { ranks: 1, program, unitTime: "2ns" })));
  t.equal(alone.endTime, 200 * NS);
  const { endTime, stats } = await run(
    system({}, (sys) => {
      const rank = sys.add("rank", Rank, { ranks: 1, program });
      sys.connect(rank.work, sys.add("cpu", WorkDelay, { unitTime: "3ns" }).work, "1ns");
    }),
  );
  t.equal(endTime, 2 * (150 + 2) * NS);
  t.equal(stats["rank.computeTime"], endTime);
});

t.test("a deadlock names ranks and calls", async (t) => {
  const program = each(
    function* (mpi) {
      yield* mpi.recv(1, { tag: 3 });
    },
    function* (mpi) {
      yield* mpi.send(0, 0, { tag: 4, bytes: 1e6 });
    },
    function* (mpi) {
      yield* mpi.waitAll([mpi.irecv("any"), mpi.irecv(0, { tag: "any" })]);
    },
    function* (mpi) {
      yield* mpi.broadcast(0, { root: 2 });
    },
  );
  const { name, message } = await runRanks(4, program).catch((error) => error);
  t.equal(name, "SimulationError");
  t.match(
    message,
    "node0.rank waits for recv(from rank 1, tag 3), as rank 0, which has not received tag 4 from rank 1",
  );
  t.match(message, "node1.rank waits for send(to rank 0, tag 4), as rank 1");
  t.match(message, "waitAll of recv(from any rank, tag 0), recv(from rank 0, any tag), as rank 2");
  t.match(message, "a message from rank 2 in collective 1, broadcast from rank 2, as rank 3");
});

t.test("mistakes are named", async (t) => {
  const refuses = (pattern, call) =>
    t.rejects(
      runRanks(2, function* (mpi) {
        yield* call(mpi) ?? [];
      }),
      pattern,
    );
  await refuses(/9 bytes from rank . with tag 0 would be truncated: .* at most 8/, (mpi) => {
    mpi.isend(1 - mpi.rank, 0, { bytes: 9 });
    return mpi.recv("any", { bytes: 8 });
  });
  await refuses(/recv\(\) names rank -1, but the ranks are 0 to 1/, (mpi) => mpi.recv(mpi.rank - 1));
  await refuses(/option of send\(\) "size"/, (mpi) => mpi.send(0, 0, { size: 8 }));
  await refuses(/takes its options in an object/, (mpi) => mpi.send(0, 0, 7));
  await refuses(/did not wait for send\(\)/, (mpi) => void mpi.send(0));
  await refuses(/did not wait for barrier\(\)/, (mpi) => void mpi.barrier());
  await refuses(/used yield/, () => [1]);
  await refuses(/is no request, or has been waited for/, (mpi) => mpi.wait(99));
  await refuses(/a function cannot be sent/, (mpi) => mpi.send(0, { f() {} }));
  await refuses(/Date\] cannot be sent/, (mpi) => mpi.send(0, new Date()));
  await refuses(/contains itself/, (mpi) => {
    const loop = [];
    return mpi.send(0, Object.assign(loop, [loop]));
  });
  await refuses(/outside the symmetric heap/, (mpi) => mpi.get(0, 2 ** 21));
  await refuses(/needs distinct nodes/, (mpi) => void mpi.communicator([0, 0, 1], 1));
  await refuses(/context 1 has been used/, (mpi) => void range(2, () => mpi.communicator([0, 1], 1)));
  await t.rejects(run(system({}, (sys) => sys.add("r", Rank, { ranks: 1, program() {} }))), /must be a generator/);

  const { info } = await runRanks(2, function* (mpi) {
    if (mpi.rank === 0) yield* mpi.send(1, 0, { tag: 6 });
  });
  t.match(info.warnings, [/ended without receiving tag 6 from rank 0/]);
});
