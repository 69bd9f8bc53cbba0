import t from "tap";
import { run, system } from "bifocal";
import { PacketSink, PacketSource } from "bifocal/models";
import { newPacket, packet } from "bifocal/protocols";
import { beatsIn, peer, puppet, wiresWith } from "./wires.js";

const part = (bytes, more) => ({ ...newPacket(Uint8Array.from(bytes)), ...more });
const sends = (...messages) =>
  peer(
    packet.output("Packets."),
    messages.map((message) => [0, message]),
  );

t.test("parts are packed into beats, lowest lane first, and only the last is short", async (t) => {
  const flow = { source: 1, destination: 2, fields: { user: 1n << 69n } };
  const parts = [
    part([1, 2, 3], { ...flow, tail: false }),
    part([4, 5, 6, 7, 8, 9], { ...flow, head: false, tail: false }),
    part([10], { ...flow, head: false }),
  ];
  const { trace } = await puppet("s_axis64", [{ tready: 1 }], sends(...parts, part([])));
  t.same(beatsIn(trace, ["tvalid"], ["tdata", "tkeep", "tstrb", "tlast", "tid", "tdest", "tuser"]), [
    [1, 0x0807060504030201n, 0xff, 0xff, 0, 1, 2, 1n << 69n],
    [2, 0x0a09, 3, 3, 1, 1, 2, 1n << 69n],
    [3, 0, 0, 0, 1, 0, 0, 0],
  ]);
});

t.test("a design's beats lose their null bytes, and its packets may interleave", async (t) => {
  const seen = [];
  const steps = [
    { tvalid: 1, tdata: 0x04030201, tkeep: 0b1010 },
    { tid: 1, tkeep: 1, tlast: 1 },
    { tid: 0, tkeep: 4 },
    { tvalid: 0 },
  ];
  await puppet("m_axis64", steps, peer(packet.input("Packets."), [], seen));
  t.same(
    seen.map(({ data, source, head, tail, createdAt }) => [[...data], source, head, tail, createdAt]),
    [
      [[2, 4], 0, true, false, 0],
      [[1], 1, true, true, 1000],
      [[3], 0, false, true, 2000],
    ],
  );
});

const through = (Wires, from, to, source, sink) =>
  run(
    system({}, (sys) => {
      const wires = sys.add("wires", Wires);
      sys.connect(sys.add("source", PacketSource, source).out, wires[from], "1ns");
      sys.connect(wires[to], sys.add("sink", PacketSink, sink).in, "1ns");
    }),
  );

t.test("named fields of any width pass, and a destination fills a field named for it", async (t) => {
  const list = [{ fields: { addr: 2n ** 64n - 1n, len: 511 }, destination: 5 }, { fields: { dest: 2 } }];
  const expected = [
    { fields: { ...list[0].fields, dest: 5 }, destination: 5 },
    { fields: { addr: 0, len: 0 }, destination: 2 },
  ];
  const { stats } = await through(wiresWith({}), "s_desc", "m_desc", { list }, { list: expected });
  t.equal(stats["sink.bytes"], 2 * Math.ceil((64 + 9 + 3) / 8));
});

t.test("a user's own adapter, as in docs/buses.md", async (t) => {
  const events = {
    kind: "events",
    defaultName: "events",
    pins: { fire: { from: "manager" }, code: { from: "manager" } },
    requires: [["fire", "code"]],
    data: ["code"],
    adapters: {
      manager: {
        port: (_, options) => packet.output("A packet for each event.", options),
        create(context) {
          const [fired, code] = [context.watch(context.pin("fire")), context.pin("code")];
          const edge = () => fired.held && context.port.send(newPacket(Uint8Array.of(code.get())), context.delay);
          return { state: undefined, receive() {}, edge };
        },
      },
    },
  };
  const alarm = { kind: "events", pins: { fire: "m_bytes_tvalid", code: "m_bytes_tdata" } };
  const Wires = wiresWith({ busKinds: [events], buses: { alarm }, ties: { m_bytes_tready: 1 } });
  const { stats } = await through(Wires, "s_bytes", "alarm", { list: "a.b.c." }, { text: "abc" });
  t.equal(stats["sink.packets"], 3);
});
