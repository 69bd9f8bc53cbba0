import { run, system } from "bifocal";
import { Bus, Cache, Crossbar, PatternCore, Scratchpad, SimpleMemory } from "bifocal/models";
import { access, debug, read, write } from "bifocal/protocols";
import t from "tap";
import { drive, valueOf, word } from "../support/memory.js";

/** Memories of 10 ns; one of `size` bytes shows which addresses it is given. Unloaded, a request takes 16 ns. */
const fabric = (Model, params, count, size) => (sys) => {
  const bus = sys.add("bus", Model, params);
  for (let index = 0; index < count; index++)
    sys.connect(bus.mem[index], sys.add(`ram${index}`, SimpleMemory, { latency: "10ns", size }).mem, "1ns");
  return bus.cpu;
};
const bytesOf = (stats, count) => Array.from({ length: count }, (_, index) => stats[`ram${index}.bytes`]);

t.test("maps", async (t) => {
  const spread = async (map, count, size, request) => {
    const { responses, stats, times } = await drive(fabric(Bus, { map }, count, size), [[0, request]]);
    t.match([responses[0].status, responses[0].address, times[0]], ["ok", request.address, 16]);
    return bytesOf(stats, count);
  };
  t.same(await spread([{ base: "0x1000", size: 768, count: 3 }], 3, 256, read(0x1000 + 200, 400)), [56, 256, 88]);
  t.same(
    await spread([{ base: 1000, size: 768, count: 3, interleave: 64 }], 3, 256, read(1000 + 500, 268)),
    [64, 76, 128],
  );
  t.same(
    await spread(
      [
        { base: 512, size: 64 },
        { base: 448, size: 64 },
      ],
      2,
      64,
      read(500, 20),
    ),
    [8, 12],
  );
  const { responses } = await drive(fabric(Bus, { map: [{ base: 64, absolute: true }] }, 1, 128), [
    [0, read(120, 8)],
    [0, read(128, 8)],
  ]);
  t.same(
    responses.map(({ status }) => status),
    ["ok", "unmapped"],
  );
});

t.test("an unmapped access keeps its address and changes nothing", async (t) => {
  const script = [
    [0, read(0x5000, 4)],
    [0, write(254, word(0x01010101))],
    [0, debug(read(256, 1))],
    [50, read(252, 4)],
  ];
  const { responses, stats } = await drive(fabric(Bus, { map: [{ size: 256 }] }, 1), script);
  t.same(
    responses.map(({ status, address }) => `${status} ${address}`),
    ["unmapped 20480", "unmapped 254", "unmapped 256", "ok 252"],
  );
  t.same([valueOf(responses[3]), stats["bus.unmapped"]], [0, 2]);
});

t.test("a bus shares one channel, and a crossbar has one for each port", async (t) => {
  // A write of 56 bytes and its header take 8 ns, and its response 1 ns.
  const params = { managers: 2, map: [{ size: 2048, count: 2 }], bandwidth: "8GB/s" };
  const twice = (address) => [0, 0].map(() => [0, write(address, new Uint8Array(56))]);
  const turns = async (Model, more, second = 1024) =>
    (await drive(fabric(Model, { ...params, ...more }, 2), twice(0), twice(second))).times.map(
      (time) => (time - 17) / 8,
    );
  t.same(await turns(Bus), [1, 3, 2, 4]);
  t.same(await turns(Bus, { arbiter: "priority" }), [1, 2, 3, 4]);
  t.same(await turns(Bus, { arbiter: { choose: (waiting) => Math.max(...waiting) } }), [3, 4, 1, 2]);
  t.same(await turns(Bus, { arbiter: "oldest" }), [1, 2, 3, 4]);
  t.same(await turns(Crossbar), [1, 2, 1, 2]);
  t.same(await turns(Crossbar, {}, 64), [1, 3, 2, 4]);
});

t.test("requests beyond the credits wait, and are counted", async (t) => {
  const { times, stats } = await drive(
    fabric(Bus, { credits: 2 }, 1),
    [0, 1, 2, 3, 4].map((place) => [0, read(place, 1)]),
  );
  t.same([times, stats["driver0.creditStalls"]], [[16, 16, 32, 32, 48], 3]);
});

t.test("bad maps are refused", async (t) => {
  for (const [map, message] of [
    [[{ size: 256 }, { base: 128, size: 8 }], /overlap at 0x80/],
    [[{}, {}], /region 1: .*Has the region before it a size/],
    [[{ size: 100, count: 3 }], /multiple of 3/],
    [[{ start: 0 }], /no "start"/],
    [{ size: 4 }, /a list of regions/],
  ])
    await t.rejects(drive(fabric(Bus, { map }, 0), []), { name: "InputError", message });
  const cut = fabric(Bus, { map: [{ count: 2, interleave: 2 }] }, 2);
  await t.rejects(drive(cut, [[0, access("add", 0, word(1))]]), /must stay whole/);
});

t.test("a scratchpad's banks work side by side", async (t) => {
  const times = async (...requests) =>
    (
      await drive(
        (sys) => sys.add("pad", Scratchpad, { banks: 4, interval: "2ns" }).cpu,
        requests.map((each) => [0, each]),
      )
    ).times;
  t.same(await times(read(0, 8), read(8, 8), read(32, 8), read(64, 8)), [3, 3, 5, 7]);
  t.same(await times(read(0, 96)), [7]);
});

t.test("a scratchpad's engine copies both ways", async (t) => {
  const subject = (sys) => {
    const pad = sys.add("pad", Scratchpad, { size: 1024, outstanding: 2 });
    sys.connect(pad.mem, sys.add("ram", SimpleMemory, { size: 8192 }).mem, "1ns");
    return pad.cpu;
  };
  const copy = (command, remote, local, length) =>
    write(1024, new Uint8Array(Uint32Array.of(remote, 0, local, length, command).buffer));
  const bytes = Uint8Array.from({ length: 256 }, (_, index) => 255 - index);
  const { responses, times, stats } = await drive(subject, [
    [0, write(0, bytes)],
    [100, copy(2, 4096, 0, 256)],
    [1000, copy(1, 4096, 512, 256)],
    [2000, read(512, 256)],
    [2000, copy(1, 8192, 0, 8)],
    [3000, copy(1, 0, 1020, 8)],
  ]);
  t.same(responses[3].data, bytes);
  t.equal(times[2] - 1000, 2 + 2 * 52 + 2, "two rounds of two bursts, and the last two through the banks");
  t.same([responses[4].status, responses[5].status, stats["pad.copiedBytes"]], ["unmapped", "failed", 512]);
});

t.test("an interleave that would leave one line in two caches is refused", async (t) => {
  const sliced = system({ interleave: 32 }, (sys, { interleave }) => {
    const front = sys.add("front", Bus, { map: [{ count: 2, interleave, absolute: true }] });
    const back = sys.add("back", Bus, { managers: 2 });
    sys.connect(sys.add("cpu", PatternCore, { requests: 10 }).mem, front.cpu[0], "1ns");
    for (const index of [0, 1]) {
      const slice = sys.add(`slice${index}`, Cache, { slices: 2 });
      sys.connect(front.mem[index], slice.cpu, "1ns");
      sys.connect(slice.mem, back.cpu[index], "1ns");
    }
    sys.connect(back.mem[0], sys.add("ram", SimpleMemory).mem, "1ns");
  });
  await t.rejects(run(sliced), { name: "InputError", message: /^front: its map cuts the 64-byte lines of slice0.cpu/ });
  t.equal((await run(sliced, { set: { interleave: 64 } })).status, "done");
});
