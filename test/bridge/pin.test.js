import fc from "fast-check";
import t from "tap";
import { setStrobe } from "#dist/bridge/buses/transfers";
import { Pin } from "#dist/bridge/engine/pin";

// The reference is the whole memory as one BigInt.
const WORDS = 12;
const asBigInt = (words) => words.reduceRight((sum, word) => (sum << 32n) | BigInt(word >>> 0), 0n);
const ones = (width) => (1n << BigInt(width)) - 1n;
const field = (all, position, width) => (all >> BigInt(position)) & ones(width);
const replaced = (all, position, width, value) =>
  (all & ~(ones(width) << BigInt(position))) | ((value & ones(width)) << BigInt(position));

const words = fc.int32Array({ minLength: WORDS, maxLength: WORDS });
const position = fc.oneof(fc.constantFrom(0, 32, 64), fc.nat(100));
const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 500 });

t.test("a pin reads and writes its own bits and no others", async (t) => {
  const value = fc.oneof(fc.nat(), fc.maxSafeNat());
  check(words, words, position, fc.nat(140), value, (live, sampled, at, width, number) => {
    const before = asBigInt(live);
    const pin = new Pin({ live, sampled, offset: 0 }, at, width);
    const read = BigInt(pin.get()) === field(asBigInt(sampled), at, Math.min(width, 53));
    const readNow = BigInt(pin.now()) === field(before, at, Math.min(width, 53));
    pin.set(number);
    return read && readNow && asBigInt(live) === replaced(before, at, width, BigInt(number));
  });
  t.pass();
});

t.test("bytes move to and from any lane", async (t) => {
  check(words, words, position, fc.nat(9), fc.uint8Array({ maxLength: 20 }), (live, sampled, at, lane, bytes) => {
    const before = asBigInt(live);
    const pin = new Pin({ live, sampled, offset: 0 }, at, 8 * 30);
    const valueOf = (array) => array.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
    const got = new Uint8Array(bytes.length + 1);
    pin.getBytes(lane, bytes.length, got, 1);
    pin.setBytes(lane, bytes.length, Uint8Array.of(0, ...bytes), 1);
    const place = [at + 8 * lane, 8 * bytes.length];
    return (
      valueOf(got.subarray(1)) === field(asBigInt(sampled), ...place) &&
      asBigInt(live) === replaced(before, ...place, valueOf(bytes))
    );
  });
  t.pass();
});

t.test("a strobe marks the enabled bytes", async (t) => {
  const enables = fc.uint8Array({ max: 1, minLength: 1, maxLength: 64 });
  check(words, position, fc.nat(64), enables, fc.boolean(), (live, at, lane, enabled, all) => {
    const before = asBigInt(live);
    setStrobe(new Pin({ live, sampled: live, offset: 0 }, at, 128), lane, enabled.length, all ? undefined : enabled, 0);
    const bits = enabled.reduceRight((sum, bit) => (sum << 1n) | BigInt(all ? 1 : bit), 0n);
    return asBigInt(live) === replaced(before, at, 128, bits << BigInt(lane));
  });
  t.pass();
});
