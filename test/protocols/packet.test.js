import fc from "fast-check";
import t from "tap";
import { model, run, system } from "bifocal";
import { PacketSink, PacketSource } from "bifocal/models";
import { newPacket, packet, PacketAssembler, packetContract, partsOf } from "bifocal/protocols";
import { keepsContract } from "../support/contract.js";

/** A component that passes on what `change` makes of each message. */
function relay(change = (message) => [message], options = {}) {
  class Relay extends model({
    help: "Passes packets on.",
    ports: { in: packet.input("In.", options), out: packet.output("Out.") },
  }) {
    onIn(message) {
      for (const each of change(message)) this.ports.out.send(each, 5000);
    }
  }
  return (sys) => {
    const { in: input, out: output } = sys.add("relay", Relay);
    return { input, output };
  };
}

t.test("a relay keeps the contract", (t) =>
  keepsContract(t, packetContract(relay(undefined, { channels: 3, creditBytes: 16 }), { channels: 3, addresses: 5 })),
);

t.test("the contract catches broken relays", async (t) => {
  const BROKEN = {
    "drops one": (message) => (message.size === 7 ? [] : [message]),
    "repeats one": (message) => [structuredClone(message), message],
    "flips a bit": (message) => [
      { ...message, data: message.data.map((byte, index) => (index === 900 ? byte ^ 1 : byte)) },
    ],
    "forgets the source": (message) => [{ ...message, source: 0 }],
    "ends packets early": (message) => [{ ...message, head: true, tail: true }],
  };
  for (const [name, change] of Object.entries(BROKEN)) {
    const runs = packetContract(relay(change), { addresses: 2 }).map(({ system }) => run(system));
    t.ok(
      (await Promise.allSettled(runs)).some(({ reason }) => reason?.name === "SimulationError"),
      name,
    );
  }
});

t.test("parts join into the packet that they were cut from, however flows interleave", async (t) => {
  const flows = fc.array(fc.tuple(fc.uint8Array({ maxLength: 60 }), fc.integer({ min: 1, max: 20 })), { maxLength: 4 });
  const property = fc.property(flows, (list) => {
    const wholes = list.map(([data], source) => ({
      ...newPacket(data, source),
      payload: [source],
      fields: { user: source },
    }));
    const parts = wholes.map((whole, index) => partsOf(structuredClone(whole), list[index][1]));
    const [assembler, joined] = [new PacketAssembler(), []];
    while (parts.some(({ length }) => length > 0))
      parts.forEach((left, index) => left.length > 0 && (joined[index] = assembler.add(left.shift())));
    return JSON.stringify(joined) === JSON.stringify(wholes) && assembler.unfinished === 0;
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 200 }));
});

const direct = (source, sink, link = "10ns", options = {}) =>
  run(
    system(
      {},
      (sys) =>
        void sys.connect(sys.add("source", PacketSource, source).out, sys.add("sink", PacketSink, sink).in, link),
    ),
    options,
  );

t.test("timing follows the formulas", async (t) => {
  const paced = await direct({ count: 10, interval: "7ns", start: "3ns" }, { count: 10, verify: true });
  t.same(
    [paced.endTime, paced.stats["sink.latency"].max, paced.stats["sink.bytes"]],
    [(3 + 9 * 7 + 10) * 1000, 10_000, 640],
  );
  t.equal(
    (await direct({ count: 12 }, { count: 12, credits: 3 })).endTime,
    (3 * 20 + 10) * 1000,
    "3 credits in each round trip",
  );
  t.equal(
    (await direct({ count: 12, channels: 2 }, { count: 12, credits: 3, channels: 2 })).endTime,
    (20 + 10) * 1000,
    "on each channel",
  );
  t.equal(
    (await direct({ count: 4, size: 16, partBytes: 4 }, { count: 4, credits: 1, interval: "5ns" })).endTime,
    (15 * 25 + 10) * 1000,
    "a part takes a credit",
  );
  const link = { latency: "10ns", bandwidth: "1GB/s" };
  t.equal(
    (await direct({ count: 5, size: 100, data: false }, { count: 5 }, link)).endTime,
    (500 + 10) * 1000,
    "a Link's bandwidth",
  );
});

t.test("credits may stand for bytes", async (t) => {
  const neverReleasing = system({}, (sys) => {
    const { input, output } = relay(undefined, { credits: 8, creditBytes: 16, holds: true })(sys);
    sys.connect(sys.add("source", PacketSource, { size: 33 }).out, input, "1ns");
    sys.connect(output, sys.add("sink", PacketSink, { count: 10 }).in, "1ns");
  });
  await t.rejects(run(neverReleasing), /7 more of 10 packets/, "each takes 3 of 8, and the last may overdraw");
});

t.test("the sink checks and prints", async (t) => {
  let printed = "";
  await direct({ list: "héllo\n", partBytes: 1 }, { text: "héllo\n", print: true }, "1ns", {
    onOutput: (text) => (printed += text),
  });
  t.equal(printed, "héllo\n");
  const BAD = [
    [{ list: ["ab", "cd"] }, { text: "abce" }, /with 0x64 as byte 1, where 0x65 was expected/],
    [{ list: ["ab", "cd"] }, { list: ["ab"] }, /more than was expected/],
    [{ list: [{ fields: { sum: 6 } }] }, { list: [{ fields: { sum: 7 } }] }, /with 6 as sum, where 7 was expected/],
    [{ list: ["plain text"] }, { verify: true }, /lacks the pattern/],
    [{ destination: [1, 2] }, { address: 1 }, /to 2 came, and this is 1/],
    [{ count: 2 }, { count: 3 }, /1 more of 3 packets/],
    [{ channels: 2 }, {}, /It is on channel 1, and sink.in has only channel 0/],
    [{ list: [{ sum: 1 }] }, {}, /Is it { fields: { sum } }/],
  ];
  for (const [source, sink, message] of BAD) await t.rejects(direct(source, sink), message);
});
