import { decode, Decoder } from "#dist/runtime/codec/decoder";
import { encode, Encoder } from "#dist/runtime/codec/encoder";
import { dataClass, Fifo } from "bifocal";
import fc from "fast-check";
import { deepStrictEqual } from "node:assert";
import t from "tap";

t.test("any plain data comes back as it was, over a long-lived channel too", async (t) => {
  const kinds = {
    withBigInt: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withNullPrototype: true,
    withSparseArray: true,
  };
  const key = fc.oneof(fc.constantFrom("a", "b", "__proto__", "7", '"];throw 1;//'), fc.string({ unit: "binary" }));
  const [encoder, decoder] = [new Encoder(), new Decoder()];
  const roundTrips = (value) => {
    deepStrictEqual(decode(encode(value, true), true), value);
    encoder.length = 0;
    encoder.value(value);
    deepStrictEqual(decoder.start(encoder.written()).value(), value);
  };
  t.doesNotThrow(() =>
    fc.assert(fc.property(fc.anything({ ...kinds, key, maxKeys: 5 }), roundTrips), { seed: 3, numRuns: 1000 }),
  );
  t.doesNotThrow(() =>
    roundTrips([-0, NaN, "\ud800", Buffer.from("text"), new DataView(new ArrayBuffer(3)), new Uint8Array(300)]),
  );
});

t.test("state keeps what it shares", async (t) => {
  const words = new Int32Array(4);
  const state = { words, bytes: new Uint8Array(words.buffer, 4, 4), queue: new Fifo() };
  state.queue.push(state);
  const copy = decode(encode(state, true), true);
  copy.bytes.fill(255);
  t.same([...copy.words], [0, -1, 0, 0]);
  t.equal(copy.queue.shift(), copy);
});

t.test("what is not plain data is refused, with the way to it", async (t) => {
  class Packet {
    size = 1;
  }
  const explanation = (value) => {
    try {
      return encode(value);
    } catch (error) {
      return error.explain("message");
    }
  };
  t.match(explanation({ list: [1, { done() {} }] }), /^message.list\[1\].done is a function/);
  t.match(explanation({ packet: new Packet() }), /^message.packet is an instance of Packet.*dataClass/);
  dataClass("test.Packet", Packet);
  t.type(decode(encode(new Packet())), Packet);
});
