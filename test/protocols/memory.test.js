import { model, run, system } from "bifocal";
import { PatternCore, SimpleMemory } from "bifocal/models";
import {
  access,
  applyUpdate,
  debug,
  Leases,
  memory,
  memoryContract,
  read,
  SparseStore,
  write,
} from "bifocal/protocols";
import fc from "fast-check";
import t from "tap";
import { caches, drive, plainMemory, valueOf, word } from "../support/memory.js";

t.test("atomics agree with BigInt arithmetic", async (t) => {
  const rules = {
    swap: (_, b) => b,
    add: (a, b) => a + b,
    and: (a, b) => a & b,
    or: (a, b) => a | b,
    xor: (a, b) => a ^ b,
    min: (a, b, signed) => (signed(a) < signed(b) ? a : b),
    max: (a, b, signed) => (signed(a) > signed(b) ? a : b),
    minUnsigned: (a, b) => (a < b ? a : b),
    maxUnsigned: (a, b) => (a > b ? a : b),
  };
  const bytes = fc.array(fc.oneof(fc.constantFrom(0, 0x7f, 0x80, 0xff), fc.nat(255)), { minLength: 8, maxLength: 8 });
  const numberOf = (list) => list.reduceRight((sum, byte) => sum * 256n + BigInt(byte), 0n);
  const property = fc.property(
    fc.constantFrom(...Object.keys(rules)),
    fc.constantFrom(1, 2, 4, 8),
    bytes,
    bytes,
    (op, size, first, second) => {
      const [stored, operand] = [first, second].map((list) => Uint8Array.from(list.slice(0, size)));
      const [a, b] = [numberOf(stored), numberOf(operand)];
      applyUpdate(op, operand, stored, 0);
      const expected = rules[op](a, b, (value) => BigInt.asIntN(8 * size, value));
      return numberOf(stored) === BigInt.asUintN(8 * size, expected) && numberOf(operand) === a;
    },
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 3000 }));
});

t.test("a sparse store keeps scattered pages apart", async (t) => {
  const store = new SparseStore();
  const addresses = Array.from({ length: 4000 }, (_, index) => (index % 4) * 2 ** 51 + index * 12288 + 4094);
  addresses.forEach((address, index) => store.write(address, word(~index)));
  t.ok(addresses.every((address, index) => valueOf({ data: store.read(address, word(0)) }) === ~index >>> 0));
  t.same(store.read(2 ** 32 + 4094, word(9)), word(0));
});

t.test("the port serves an atomic as a locked read and write", async (t) => {
  const script = [
    [0, access("add", 0, Buffer.from(word(5)))],
    [0, read(0, 4)],
    [50, access("add", 0, word(1))],
  ];
  const { responses, times } = await drive((sys) => sys.add("ram", plainMemory()).mem, script);
  t.same(responses.map(valueOf), [0, 5, 5]);
  t.same(times, [24, 24, 74], "two accesses of 10 ns, and two round trips");
});

t.test("malformed requests name the rule", async (t) => {
  for (const [request, message] of [
    [access("add", 2, word(1)), /aligned to its size/],
    [access("Read", 0, word(1)), /"Read"/],
    [debug(access("swap", 0, word(1))), /Only reads and writes/],
    [access("leaseShared", 0, new Uint8Array(4096)), /onMemSnoop/],
    [read(2 ** 53 - 1, 2), /below 2\^53/],
  ])
    await t.rejects(
      drive((sys) => sys.add("ram", SimpleMemory).mem, [[0, request]]),
      { name: "SimulationError", message },
    );
});

t.test("a leased page passes through caches, and comes back for a debug read after the run", async (t) => {
  const seen = [];
  class Borrower extends model({
    help: "",
    ports: { mem: memory.manager("") },
    state: () => new Leases(),
    workload: true,
  }) {
    setup() {
      this.ports.mem.send(write(8192, word(3)));
      seen.push(this.state.ask(this.ports.mem, 8200, true));
    }

    onMem(response) {
      if (response.debug) seen.push(valueOf(response));
      if (response.op !== "leaseExclusive") return;
      this.state.take(response);
      this.state.at(8192).data[0] *= 2;
      this.done();
    }

    onMemSnoop(recall) {
      seen.push("recalled");
      this.state.giveUp(this.ports.mem, recall);
    }

    complete(round) {
      if (round === 0) this.ports.mem.send(debug(read(8192, 4)));
    }
  }
  await run(
    system({}, (sys) =>
      sys.connect(sys.add("cpu", Borrower).mem, caches(sys, [{}, {}], sys.add("ram", SimpleMemory).mem), "1ns"),
    ),
  );
  t.same(seen, [true, "recalled", 6]);
});

t.test("the contract finds storage that breaks the rules", async (t) => {
  const failures = async (serves, serve) => {
    class Broken extends model({
      help: "",
      ports: { mem: memory.subordinate("", { serves }) },
      state: () => new SparseStore(),
    }) {
      init() {
        this.ports.mem.advertise({ coherentLine: 0, leases: serves.includes("leases"), shared: false });
      }

      onMem(request) {
        serve(this.state, request);
        this.ports.mem.respond(request);
      }
    }
    const failed = [];
    for (const { name, system } of memoryContract((sys) => sys.add("ram", Broken).mem, { requests: 100 }))
      await run(system).catch(() => failed.push(name));
    return failed;
  };
  t.same(await failures(["atomics"], (store, request) => store.apply(request)), [
    "a conditional store needs an unbroken reservation",
  ]);
  t.same(
    await failures(["leases"], (store, request) =>
      store.apply(request.op === "write" ? request : { ...request, op: "read" }),
    ),
    ["a lease is refused, or recalled before its page is used"],
  );
  t.ok(
    (await failures([], (store, request) => request.debug || store.apply(request))).includes(
      "debug accesses during the run see and are seen",
    ),
  );
});

t.test("atomics at one of two ports of plain storage give a warning", async (t) => {
  class TwoPorts extends model({ help: "", ports: { mem: memory.subordinate("", { count: 2, optional: true }) } }) {
    onMem(request, index) {
      this.ports.mem[index].respond(request);
    }
  }
  const pattern = { step: (requests) => void requests.atomic("add", 0) };
  const warningsWith = async (cores) => {
    const shared = system({}, (sys) => {
      const ram = sys.add("ram", TwoPorts);
      for (let index = 0; index < cores; index++)
        sys.connect(sys.add(`cpu${index}`, PatternCore, { pattern, requests: 3 }).mem, ram.mem[index], "1ns");
    });
    return (await run(shared)).info.warnings;
  };
  t.same(await warningsWith(1), []);
  t.match(await warningsWith(2), [
    /^ram: atomics at ram.mem\[0\] are not atomic against ram.mem\[1\]/,
    /ram.mem\[1\] are not/,
  ]);
});
