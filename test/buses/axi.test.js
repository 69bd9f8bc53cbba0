// The expected addresses and lanes follow the formulas of the AXI specification's chapter on burst addresses.
import t from "tap";
import { SimpleMemory } from "bifocal/models";
import { memory } from "bifocal/protocols";
import { beatsIn, peer, puppet } from "./wires.js";

const [FIXED, INCR, WRAP] = [0, 1, 2];

function addressesOf({ addr, len, size, burst }) {
  const [bytes, span] = [2 ** size, 2 ** size * (len + 1)];
  const aligned = addr - (addr % bytes);
  const floor = addr - (addr % span);
  const nth = (n) => (burst === WRAP ? floor + ((aligned - floor + n * bytes) % span) : aligned + n * bytes);
  return Array.from({ length: len + 1 }, (_, n) => (n === 0 || burst === FIXED ? addr : nth(n)));
}

/** The addresses of a beat's bytes. */
const bytesOf = (address, size) =>
  Array.from({ length: 2 ** size - (address % 2 ** size) }, (_, index) => address + index);
const prefixed = (a, request) => Object.fromEntries(Object.entries(request).map(([name, value]) => [a + name, value]));
const valueAt = (address) => (address * 7 + 1) % 251;

/** A memory that holds `valueAt`, after the delay that `delayOf` gives. */
const known = (seen, delayOf = () => 0, statusOf = () => "ok") =>
  peer(memory.subordinate("Requests."), [], seen, (port, request) => {
    if (request.op === "read")
      request.data.forEach((_, index) => (request.data[index] = valueAt(request.address + index)));
    port.respond(request, 1000 * delayOf(request), statusOf(request));
  });

const BURSTS = [
  [FIXED, 2],
  [INCR, 0],
  [INCR, 4],
  [INCR, 69],
  [WRAP, 1],
  [WRAP, 15],
];

for (const [bus, lanes, sizes] of [
  ["axi8", 1, [0]],
  ["axi32", 4, [0, 1, 2]],
  ["axi512", 64, [0, 3, 6]],
]) {
  t.test(`${bus}: a manager's bursts of every type, size and alignment`, async (t) => {
    const requests = sizes.flatMap((size) =>
      BURSTS.flatMap(([burst, longest]) =>
        [0, 1].map((skew) => {
          const addr =
            2 ** 40 + 2 ** size * (burst === WRAP ? 1 + 4 * skew : 1) + (burst === WRAP ? 0 : skew * (2 ** size - 1));
          return { addr, len: size === 6 ? Math.min(longest, 40) : longest, size, burst, id: 0xabc };
        }),
      ),
    );
    const beats = requests.flatMap((request) =>
      addressesOf(request).map((address, n) => ({
        bytes: bytesOf(address, request.size),
        last: Number(n === request.len),
      })),
    );
    const asking = (a) => [...requests.map((request) => prefixed(a, { valid: 1, ...request })), { [`${a}valid`]: 0 }];

    const reads = asking("ar");
    reads[0].rready = 1;
    const { trace } = await puppet(`m_${bus}`, reads, known([]), { cycles: beats.length + 20 });
    const got = beatsIn(trace, ["rvalid"], ["rdata", "rlast", "rid"]);
    const laneOf = (data, address) => Number((BigInt(data) >> BigInt(8 * (address % lanes))) & 255n);
    t.same(
      got.map(([cycle, data, last, id], n) => [
        cycle,
        beats[n].bytes.map((address) => laneOf(data, address)),
        last,
        id,
      ]),
      beats.map(({ bytes, last }, n) => [2 + n, bytes.map(valueAt), last, 0xabc]),
      "reads, a beat a cycle",
    );

    // The data starts ahead of the addresses, and has gaps in its strobes.
    const isOn = (address, n) => (address + n) % 5 !== 0;
    const place = (bytes, unit, value) =>
      bytes.reduce((sum, address) => sum | (BigInt(value(address)) << BigInt(unit * (address % lanes))), 0n);
    const writes = beats.map(({ bytes, last }, n) => ({
      ...{ wvalid: 1, bready: 1, wlast: last },
      wdata: place(bytes, 8, (address) => valueAt(address + n)),
      wstrb: place(bytes, 1, (address) => isOn(address, n)),
    }));
    writes.push({ wvalid: 0 });
    asking("aw").forEach((step, n) => (writes[n + 5] = { ...writes[n + 5], ...step }));
    const seen = [];
    const written = await puppet(`m_${bus}`, writes, known(seen));
    const stored = seen.flatMap(({ address, data, enables }) =>
      [...data].flatMap((byte, index) => (enables?.[index] === 0 ? [] : [`${address + index} ${byte}`])),
    );
    const expected = beats.flatMap(({ bytes }, n) =>
      bytes.filter((address) => isOn(address, n)).map((address) => `${address} ${valueAt(address + n)}`),
    );
    t.same(stored.sort(), expected.sort(), "writes");
    t.same(
      beatsIn(written.trace, ["bvalid"], ["bid", "bresp"]).map((beat) => beat.slice(1)),
      requests.map(() => [0xabc, 0]),
      "a response for each burst",
    );
  });
}

const word = (a, addr, id, more) => prefixed(a, { valid: 1, addr, id, size: 2, burst: INCR, ...more });

t.test("responses keep the order of each ID, wait for ready, and carry errors", async (t) => {
  const steps = [word("ar", 0, 1), word("ar", 4, 1), word("ar", 8, 2), { arvalid: 0 }, {}, {}, { rready: 1 }];
  const statusOf = ({ address }) => ["ok", "failed", "unmapped"][address / 4];
  const { trace } = await puppet(
    "m_axi32",
    steps,
    known([], ({ address }) => (address === 0 ? 8 : 0), statusOf),
  );
  t.same(beatsIn(trace, ["rvalid"], ["rid", "rresp"]), [
    [4, 2, 3],
    [5, 2, 3],
    [6, 2, 3],
    [10, 1, 0],
    [11, 1, 2],
  ]);
});

t.test("a FIXED write fails if any of its beats does", async (t) => {
  const steps = [
    { ...word("aw", 0, 0, { burst: FIXED, len: 1 }), wvalid: 1, wstrb: 15, wdata: 1, bready: 1 },
    { awvalid: 0, wlast: 1, wdata: 2 },
    { wvalid: 0 },
  ];
  const { trace } = await puppet(
    "m_axi32",
    steps,
    known(
      [],
      () => 0,
      ({ data }) => (data[0] === 1 ? "failed" : "ok"),
    ),
  );
  t.same(beatsIn(trace, ["bvalid"], ["bresp"]), [[3, 2]]);
});

t.test("an exclusive write succeeds once after an exclusive read", async (t) => {
  const store = { ...word("aw", 16, 0, { lock: 1 }), wvalid: 1, wstrb: 15, wlast: 1, wdata: 5 };
  const steps = [
    { ...word("ar", 16, 0, { lock: 1 }), rready: 1, bready: 1 },
    { arvalid: 0, ...store },
    { wdata: 6 },
    { awvalid: 0, wvalid: 0, arvalid: 1, arlock: 0 },
    { arvalid: 0 },
  ];
  const { trace } = await puppet("m_axi32", steps, (sys, port) =>
    sys.connect(port, sys.add("ram", SimpleMemory, { latency: "0ns" }).mem, "1ns"),
  );
  t.same(beatsIn(trace, ["rvalid"], ["rresp", "rdata"]), [
    [2, 1, 0],
    [5, 0, 5],
  ]);
  t.same(beatsIn(trace, ["bvalid"], ["bresp"]), [
    [3, 1],
    [4, 0],
  ]);
});

t.test("arready falls at 256 open requests, and rises with a response", async (t) => {
  const { trace } = await puppet(
    "m_axi32",
    [{ ...word("ar", 0, 0), rready: 1 }],
    known([], () => 300),
    { cycles: 303 },
  );
  t.same(beatsIn(trace, ["arready"]).flat(), [...Array(256).keys(), 302]);
});
