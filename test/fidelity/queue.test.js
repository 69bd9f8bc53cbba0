import fc from "fast-check";
import t from "tap";
import { AddressMap } from "#dist/fidelity/kinds/memory/timing/address-map";
import { jobOf } from "#dist/fidelity/kinds/memory/timing/job";
import { Queue } from "#dist/fidelity/kinds/memory/timing/queue";
import { constantTiming, UNLIMITED } from "#dist/fidelity/kinds/memory/timing/timing";

/** When each of the requests, [cycle, address, bytes, isWrite], is answered. */
function answersOf(changes, requests) {
  const timing = { ...constantTiming(1, 10), window: 8, ...changes };
  const map = new AddressMap(timing);
  const queue = new Queue(map.banks, timing.stall?.phase);
  const answers = [];
  const runTo = (cycle) => {
    while (queue.nextAt < cycle) {
      const job = queue.step(timing);
      if (job) answers[job.cargo] = job.time;
    }
  };
  requests.forEach(([cycle, address, bytes = 1, isWrite = false], index) => {
    runTo(cycle);
    queue.arrive(timing, jobOf(timing, map, index, address, bytes, isWrite, cycle));
  });
  runTo(Infinity);
  return answers;
}

const ROWS = { columnBits: [0, 1, 2, 3], bankBits: [[4]], rowOpen: 5, rowClose: 7, readBusPerBeat: 1, order: "hits" };
const [A, A2, OTHER_BANK, OTHER_ROW] = [0x00, 0x08, 0x10, 0x20];
const at = (cycle, ...addresses) => addresses.map((address) => [cycle, address]);

t.test("timing follows from the fields", async (t) => {
  t.same(answersOf({}, at(3, 0, 0, 0)), [13, 13, 13], "a constant latency");
  const beats = { beatBytes: 4, readBusPerBeat: 2, readLatencyPerBeat: 1 };
  t.same(answersOf(beats, [[0, 0, 16], [0, 2, 4], [0, 0, 1]]), [13, 8 + 11, 12 + 10], "beats"); // prettier-ignore
  t.same(answersOf({ pipeline: 2 }, at(0, 0, 0, 0, 0, 0)), [10, 10, 20, 20, 30], "an outstanding limit");
  const spaced = [...at(0, A), ...at(100, A2), ...at(200, OTHER_ROW)];
  t.same(answersOf(ROWS, spaced), [5 + 10, 110, 200 + 7 + 5 + 10], "an empty bank, a hit and a conflict");
  t.same(answersOf(ROWS, at(0, A, OTHER_BANK)), [15, 16], "banks open together");
  t.same(answersOf({ ...ROWS, rowHold: 30 }, at(0, A, OTHER_ROW)), [15, 30 + 22], "a row is held");

  const contending = at(0, A, OTHER_ROW, A2);
  t.same(answersOf(ROWS, contending), [15, 7 + 22, 16], "a hit overtakes");
  for (const limit of [{ order: "bank" }, { hitStreak: 1 }, { window: 1 }, { tags: 1 }])
    t.same(
      answersOf({ ...ROWS, ...limit }, contending),
      [15, 6 + 22, 19 + 22],
      `but not with ${JSON.stringify(limit)}`,
    );

  const turning = [[0, A, 1, true], [0, 1]]; // prettier-ignore
  t.same(answersOf({ writeBusPerBeat: 1, writeToRead: 4 }, turning), [10, 15], "the bus turns round");
  t.same(answersOf({ writeBusPerBeat: 1, writeToRead: 4, duplex: true }, turning), [10, 10], "unless it is duplex");
  t.same(answersOf({ overlapWaits: true }, [[0, 0, 2, true], [0, 1]]), [10, 21], "a read waits for a write"); // prettier-ignore
  const mixed = [[0, 0, 1, true], [0, 1], [0, 2, 1, true], [0, 3]]; // prettier-ignore
  for (const bankBits of [[], [[4]]]) {
    const shared = { readBusPerBeat: 1, writeBusPerBeat: 1, order: "hits", bankBits };
    t.same(answersOf(shared, mixed), [10, 11, 12, 13], "the oldest goes first");
    t.same(answersOf({ ...shared, priority: "reads" }, mixed), [12, 10, 13, 11], "or reads");
    t.same(answersOf({ ...shared, priority: "writes" }, mixed), [10, 12, 11, 13], "or writes");
  }
  const posted = [[0, A, 1, true], [0, OTHER_ROW]]; // prettier-ignore
  t.same(answersOf({ ...ROWS, postedWrites: true }, posted), [10, 5 + 22], "a posted write still takes its bank");
  const stall = { period: 100, phase: 50, length: 20, closesRows: true };
  const around = [...at(0, A), ...at(55, A), ...at(90, A), ...at(1000, A)];
  t.same(answersOf({ ...ROWS, stall }, around), [15, 70 + 15, 100, 1015], "a stall delays, and closes rows");
});

t.test("an address map hashes bits, above 32 too", async (t) => {
  const map = new AddressMap({ columnBits: [0, 1, 33], bankBits: [[2, 40], [3]], channelBits: [[52]] });
  t.same(
    [4, 2 ** 40, 2 ** 40 + 4, 8].map((address) => map.bankOf(address)),
    [2, 2, 0, 1],
  );
  t.equal(map.channelOf(2 ** 52 + 1), 1);
  t.equal(map.rowOf(2 ** 45 + 2 ** 33 + 2 ** 31 + 7), 2 ** 45 + 2 ** 31 + 4);
});

t.test("whatever the fit, every request is answered, and not before its latency", async (t) => {
  const small = fc.nat(12);
  const count = fc.constantFrom(1, 2, 5, UNLIMITED);
  const delays =
    "rowOpen rowClose rowHold openInterval writeRecovery readBankBusy writeToRead slotHold writeEntryPerBeat";
  const timing = fc.record({
    ...Object.fromEntries(delays.split(" ").map((name) => [name, small])),
    ...{ window: count, tags: count, pipeline: count, hitStreak: count, overlapWaits: fc.boolean() },
    ...{ separateEntries: fc.boolean(), postedWrites: fc.boolean(), order: fc.constantFrom("arrival", "bank", "hits") },
    stall: fc.record({
      period: fc.integer({ min: 1, max: 40 }),
      phase: small,
      length: fc.nat(50),
      closesRows: fc.boolean(),
    }),
  });
  const requests = fc.array(fc.tuple(fc.nat(60), fc.nat(63), fc.integer({ min: 1, max: 9 }), fc.boolean()), {
    maxLength: 40,
    size: "max",
  });
  const property = fc.property(timing, requests, (changes, list) => {
    list.sort((a, b) => a[0] - b[0]);
    const answers = answersOf({ ...ROWS, ...changes }, list);
    return list.every(([cycle], index) => answers[index] >= cycle + 10 && answers[index] < Infinity);
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 1500 }));
});

t.test("the short way for one bank without rows gives the times of the general one", async (t) => {
  const small = fc.nat(6);
  const delays = "readBusPerBeat writeBusPerBeat readBankBusy writeToRead writeEntryPerBeat commandInterval".split(" ");
  const timing = fc.record({
    ...Object.fromEntries(delays.map((name) => [name, small])),
    ...{ window: fc.constantFrom(3, UNLIMITED), pipeline: fc.constantFrom(1, UNLIMITED), duplex: fc.boolean() },
    ...{ overlapWaits: fc.boolean(), separateEntries: fc.boolean(), order: fc.constant("hits") },
    stall: fc.option(fc.record({ period: fc.constant(40), phase: small, length: small, closesRows: fc.boolean() })),
  });
  const request = fc.tuple(fc.nat(60), fc.nat(31), fc.integer({ min: 1, max: 3 }), fc.boolean());
  const property = fc.property(timing, fc.array(request, { maxLength: 30, size: "max" }), (changes, list) => {
    list.sort((a, b) => a[0] - b[0]);
    // No request reaches the second bank.
    return String(answersOf(changes, list)) === String(answersOf({ ...changes, bankBits: [[20]] }, list));
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 500 }));
});
