import { Distribution, model, run } from "bifocal";
import { calibrate } from "bifocal/fidelity";
import { dragonfly, fatTree, flitNetwork, mesh, packetNetwork, PacketSource, torus } from "bifocal/models";
import { newPacket, packet, packetContract } from "bifocal/protocols";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { leastSquares } from "#dist/fidelity/fit/least-squares";
import { gaussNewton, squaresOf } from "#dist/fidelity/fit/moves";
import { optimise } from "#dist/fidelity/fit/optimiser";
import { Meter } from "#dist/fidelity/kinds/fabric/meter";
import { deliveries, meanLatency, near, received, simulate, sum, Wire } from "../models/networks/support.js";
import { folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

t.setTimeout(600_000);

const NOC = inRoot("examples/noc.ts");
const folder = folderWith(t);
const quiet = { onOutput: () => {} };
const NO_ERROR = { runTime: 0, meanLatency: 0, p99Latency: 0, throughput: 0 };
const PLAIN = { stretch: 1, gapNs: 0, repeatNs: 0, aheadNs: 0, conflict: 0, spread: 0, fade: 0 };
const BUSY = { gapNs: 0.3, repeatNs: 1.5, aheadNs: 3, conflict: 0.7, spread: 0.5, narrowSpread: 1, handoverNs: 1 };
/** The default flit router, and a packet router at 1 GB/s. */
const IDLE = {
  flit: {
    cycleNs: 1,
    flitBytes: 16,
    routerNs: { FlitRouter: 4 },
    tailNs: [
      [16, 0],
      [64, 3],
    ],
    bytesPerNs: 16,
  },
  packet: {
    cycleNs: 0,
    flitBytes: 0,
    routerNs: { PacketRouter: 50 },
    tailNs: [
      [0, 0],
      [64, 64],
    ],
    bytesPerNs: 1,
  },
};
const BUILD = { flit: flitNetwork, packet: packetNetwork };

let fits = 0;
/** The options that swap the group "network" for a fit written by hand. */
function swapped(routers, loaded = {}, idle = {}) {
  const path = join(folder, `fit${fits++}.json`);
  const fit = {
    format: 1,
    kind: "fabric",
    source: { model: "", hash: "", params: {}, given: {}, timebase: "1ps" },
    workloads: [],
    validated: { workloads: 0, worst: NO_ERROR, worstBaseline: NO_ERROR },
    baselineNs: 50,
    range: { bytes: [0, 4096], load: 0.9, burstNs: 160 },
    idle: { ...IDLE[routers], keepsChannels: false, ...idle },
    loaded: { ...PLAIN, roomBytes: 256, mostBytes: 128, ...loaded },
  };
  writeFileSync(path, JSON.stringify(fit));
  return { ...quiet, swap: `network=${path}` };
}

const network = (routers, topology, options) => (sys) => sys.group("network", BUILD[routers], topology, options);

t.test("a lone packet takes the time of its real route, across regions too", async (t) => {
  for (const [routers, sides, wraps, expected] of [
    ["flit", [24, 24], false, (hops) => 5 * hops + 4 + 5],
    ["packet", [7, 8, 9], true, (hops) => 50 * (hops + 1) + 10 * (hops + 2) + 64],
  ]) {
    const topology = (wraps ? torus : mesh)(sides);
    const { nodes } = topology;
    const sends = Array.from({ length: 60 }, (_, n) => ({
      at: 2000 * n,
      from: (n * 97) % nodes,
      to: (n * n * 31) % nodes,
      contents: 64,
    }));
    const { came, stats } = await deliveries(network(routers, topology), sends, swapped(routers, BUSY));
    const hopsOf = ({ from, to }) => {
      let [hops, stride] = [0, 1];
      for (const side of sides) {
        const apart = Math.abs((Math.floor(from / stride) % side) - (Math.floor(to / stride) % side));
        hops += wraps ? Math.min(apart, side - apart) : apart;
        stride *= side;
      }
      return hops;
    };
    t.same(
      came.map(({ node, took }) => [node, took]),
      sends.map((send) => [send.to, 1000 * expected(hopsOf(send))]),
      routers,
    );
    t.ok(stats["network.surrogate.region1.packets"] > 0, "it is several components");
  }
});

t.test("it keeps the packet contract", async (t) => {
  for (const routers of ["flit", "packet"]) {
    const subject = (sys) => {
      const made = network(routers, torus([3, 3]))(sys);
      const [first, last] = [sys.add("first", Wire), sys.add("last", Wire)];
      made.attach(8, { out: first.out });
      made.attach(0, { in: last.in });
      return { input: first.in, output: last.out };
    };
    for (const { name, system } of packetContract(subject, { packets: 30 }))
      t.equal((await run(system, swapped(routers, BUSY))).status, "done", `${routers}: ${name}`);
  }
});

t.test("where packets keep their channels, a blocked one holds up no other", async (t) => {
  class Relay extends model({
    help: "Passes on each channel apart.",
    ports: { in: packet.input("In.", { channels: 2, credits: 2, holds: true }), out: packet.output("Out.") },
    state: () => [0, 0],
  }) {
    onIn(message) {
      this.state[message.channel]++;
      this.ports.out.send(message);
      this.onOutReady();
    }
    onOutReady() {
      for (const channel of [0, 1])
        for (; this.state[channel] > 0 && this.ports.out.credits(channel) > 0; this.state[channel]--)
          this.ports.in.release(channel);
    }
  }
  const subject = (sys) => {
    const made = network("flit", mesh([3]), { vcs: 2, vcDepth: 1000 })(sys);
    const [first, last] = [sys.add("first", Relay), sys.add("last", Relay)];
    made.attach(2, { out: first.out });
    made.attach(0, { in: last.in });
    return { input: first.in, output: last.out };
  };
  const { system } = packetContract(subject, { channels: 2 }).at(-1);
  t.equal((await run(system, swapped("flit", BUSY, { keepsChannels: true }))).status, "done");
  await t.rejects(run(system, swapped("flit", BUSY)), /deadlock/i, "and not otherwise");
});

t.test("under overload with the least room, every topology delivers all packets intact", async (t) => {
  for (const [topology, keepsOrder] of [
    [torus([20, 14]), true],
    [dragonfly({ nodesPerRouter: 2, routersPerGroup: 4, globalLinks: 2, routing: "ugal" }), false],
    [fatTree({ down: [4, 4, 4], up: [2, 2], routing: "adaptive" }), false],
  ]) {
    const { nodes } = topology;
    const sends = Array.from({ length: 12 * nodes }, (_, n) => ({
      at: 0,
      from: n % nodes,
      to: ((n % nodes) * 7 + 5 + 131 * (Math.floor(n / nodes) % 3)) % nodes,
      contents: Uint8Array.from({ length: 2 + (n % 90) }, (_, at) => (at < 2 ? n >> (8 * at) : n + at)),
    }));
    for (const routers of ["flit", "packet"]) {
      const { came } = await deliveries(network(routers, topology), sends, swapped(routers, { ...BUSY, roomBytes: 1 }));
      const numbers = came.map(({ data }) => data[0] + 256 * data[1]);
      const isIntact = ({ data, node }, at) =>
        node === sends[numbers[at]].to && Buffer.from(data).equals(sends[numbers[at]].contents);
      t.ok(
        new Set(numbers).size === sends.length && came.length === sends.length && came.every(isIntact),
        topology.name,
      );
      const last = new Map();
      const overtakers = numbers.filter((n) => {
        const flow = `${sends[n].from} ${sends[n].to}`;
        return n < (last.get(flow) ?? 0) || !last.set(flow, n);
      });
      if (keepsOrder) t.same(overtakers, [], "in order");
    }
  }
});

t.test("a link carries no more than its rate, and its inputs share it", async (t) => {
  const flood = (from, to) => Array.from({ length: 200 }, () => ({ at: 0, from, to, contents: 1000 }));
  const line = network("packet", mesh([2], { nodesPerRouter: 3 }));
  const sends = [...flood(0, 3), ...flood(1, 4), ...flood(2, 5)];
  const { came } = await deliveries(line, sends, swapped("packet", { roomBytes: 8000, mostBytes: 8000 }));
  t.equal(came.at(-1).time / 1000, 2 * 50 + 3 * 10 + 600 * 1000);
  t.same(new Set(came.slice(-6).map(({ source }) => source)), new Set([0, 1, 2]));
});

t.test("a node that takes nothing stops its sender, far away", async (t) => {
  class Stuck extends model({
    help: "Releases nothing.",
    ports: { in: packet.input("In.", { credits: 3, holds: true }) },
  }) {
    onIn() {}
  }
  const build = (sys) => {
    const made = network("packet", mesh([300]), { inputBuffer: 256 })(sys);
    made.attach(250, sys.add("source", PacketSource, { count: 1000, size: 64, destination: 252 }));
    made.attach(252, sys.add("stuck", Stuck));
    made.attach(0, sys.add("far", PacketSource, { count: 5000, size: 64, destination: 299 }));
    made.attach(299, sys.add("beyond", Stuck));
    sys.configure({ deadlockAfter: "10us" });
  };
  await t.rejects(simulate(build, swapped("packet")), /room at stuck\.in/);
  const { stats } = await simulate(
    (sys) => {
      const made = network("packet", mesh([300]), { inputBuffer: 256 })(sys);
      made.attach(200, sys.add("source", PacketSource, { count: 5000, size: 64, destination: 299 }));
      made.attach(299, sys.add("stuck", Stuck));
      made.attach(0, sys.add("busy", PacketSource, { count: 2, destination: 0, interval: "1ms" }));
      made.attach(0, sys.add("sink", Stuck));
    },
    { ...swapped("packet"), until: "500us" },
  );
  // The node's 3 credits, and 4 packets in the input and beyond each of 99 links. The border has room for a hop's 60 bytes more.
  t.equal(stats["source.packets"], 3 + 4 * 100 + 1);
});

t.test("a packet that can go nowhere is named", async (t) => {
  const sending = (destination) =>
    simulate(
      (sys) => network("flit", mesh([2]))(sys).attach(0, sys.add("source", PacketSource, { destination })),
      swapped("flit"),
    );
  await t.rejects(sending(2), /to 2 came, but the nodes are 0 to 1/);
  await t.rejects(sending(1), /Is node 1 attached\?/);
});

t.test("it keeps the invariant", async (t) => {
  const set = { topology: "torus", side: 17, load: 0.3, cycles: 160 };
  const { stats } = await keepsInvariant(t, NOC, { ...swapped("flit", BUSY), set });
  t.equal(received(stats), sum(stats, "packetsSent"));
});

t.test("it finds the topology of a network that is all RTL", async (t) => {
  const options = {
    ...swapped("flit", BUSY, { flitBytes: 8, keepsChannels: true }),
    set: { allRtl: true, cycles: 300 },
  };
  const { stats } = await run(inRoot("rtl-examples/mesh-router/mixed.ts"), options);
  t.ok(received(stats) > 100 && received(stats) === sum(stats, "packetsSent"), "and the nodes find every byte right");
});

t.test("a fit of a small mesh predicts a larger one, and knows its range", async (t) => {
  const out = join(folder, "noc.json");
  const fit = await calibrate(NOC, { target: "network", kind: "fabric", set: { side: 4, cycles: 400 }, out });
  t.match(fit.idle, { cycleNs: 1, flitBytes: 16, keepsChannels: false, routerNs: { FlitRouter: 4 }, bytesPerNs: 16 });
  t.same(
    fit.idle.tailNs,
    fit.idle.tailNs.map(([bytes]) => [bytes, bytes / 16 - 1]),
  );
  t.ok(Math.abs(fit.validated.worstBaseline.meanLatency) > 0.15 && Math.abs(fit.validated.worst.meanLatency) < 0.08);

  const at = async (set) => {
    const { stats, info } = await run(NOC, { ...quiet, swap: `network=${out}`, set: { cycles: 6000, ...set } });
    return {
      latency: meanLatency(stats),
      warnings: info.warnings.filter((text) => !text.includes("was off by")).join(),
    };
  };
  // BookSim 2's figures for 8×8, at about 80% of saturation.
  for (const [set, expected] of [
    [{ load: 0.32 }, 47.85],
    [{ traffic: "transpose", load: 0.115 }, 39.83],
  ]) {
    const { latency, warnings } = await at(set);
    near(t, latency, expected, 0.08 * expected, JSON.stringify(set));
    t.equal(warnings, "");
  }
  t.match(
    (await at({ load: 0.45, cycles: 2000 })).warnings,
    /outside the fit's range: \d+ crossed a link whose load was over 90%/,
  );
  t.match((await at({ packetFlits: 40, load: 0.05, cycles: 2000 })).warnings, /^100% .* sizes outside 0 to 256 bytes/);
  t.match((await at({ vcs: 2, cycles: 100 })).warnings, /stale.*vcs is 2, and was 4/);
  t.match((await at({ topology: "torus", cycles: 100 })).warnings, /stale.*topology is torus, and was mesh/);
});

t.test("calibration refuses too little data, too large a network and part of one", async (t) => {
  const refuses = (target, set, message) =>
    t.rejects(calibrate(NOC, { target, kind: "fabric", set }), { name: "InputError", message });
  await refuses("network", { side: 2, cycles: 40 }, /too little data: a fit needs 100/);
  await refuses("network", { side: 1 }, /too little data/);
  await refuses("network", { side: 33 }, /holds for any size: calibrate on 2 to 1024/);
  await refuses("network.site{0,1}", { side: 2 }, /it is not a whole network/);
  await t.rejects(run(NOC, swapped("flit", { stretch: 0.5 })), /is damaged at loaded\.stretch/);
});

t.test("the meter times a packet from its head to its tail", async (t) => {
  const latency = new Distribution();
  const meter = new Meter(latency);
  const part = (source, destination, head, tail) => ({ ...newPacket(8, source, destination), head, tail });
  meter.received(part(1, 2, true, false), 10);
  meter.received(part(1, 2, false, true), 11);
  meter.received(part(1, 3, true, true), 12);
  meter.sent(part(1, 3, true, true), 17);
  meter.sent(part(1, 2, true, false), 30);
  meter.sent(part(1, 2, false, true), 31);
  t.match(latency, { count: 2, min: 5, max: 21 });
});

t.test("least squares finds a line, and a minimum within bounds", async (t) => {
  const [slope, intercept] = leastSquares(
    [
      [1, 2, 3],
      [1, 1, 1],
    ],
    [5, 7, 9],
    [0, 0],
  );
  near(t, Math.hypot(slope - 2, intercept - 3), 0, 1e-9, "y = 2 x + 3");
  const unknown = { start: 1, least: 0, most: 5, stride: 0.5 };
  const plan = { start: [unknown.start, unknown.start], moves: [gaussNewton(() => [unknown, unknown])], rounds: 4 };
  const [x, y] = optimise(plan, ([x, y]) => squaresOf([x + y - 2, 2 * (x - 3), y + 1])).point;
  near(t, Math.hypot(x - 2.8, y), 0, 0.02, "with y held at 0");
});
