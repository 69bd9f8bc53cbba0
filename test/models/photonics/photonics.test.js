import { run } from "bifocal";
import {
  crossbar,
  dragonfly,
  fatTree,
  mesh,
  PacketSource,
  photonicBudget,
  photonicNetwork,
  syntheticTraffic,
  torus,
} from "bifocal/models";
import { packetContract } from "bifocal/protocols";
import t from "tap";
import { inRoot } from "../../support/command.js";
import { keepsContract } from "../../support/contract.js";
import { keepsInvariant } from "../../support/invariant.js";
import { deliveries, received, simulate, sum, Wire } from "../networks/support.js";

t.setTimeout(600_000);

const EXAMPLE = inRoot("examples/photonics.ts");
const close = (t, value, expected, what) =>
  t.ok(Math.abs(value - expected) <= 1e-9 * Math.abs(expected), `${what}: ${value} is ${expected}`);

/** No two figures are equal, so that a term in the wrong place shows. */
const DEVICES = {
  link: { cm: 0.5, bends: 2 },
  waveguideDbPerCm: 1.7,
  bendDb: 0.011,
  crossingDb: 0.13,
  ringDropDb: 0.6,
  ringPassDb: 0.007,
  couplerDb: 1.2,
  modulatorDb: 0.9,
  sensitivityDbm: -19,
  marginDb: 1.5,
  powerLimitDbm: 7,
  wavelengthGbps: 12.5,
  lightPsPerCm: 100,
  laserEfficiency: 0.25,
  tuningUw: 17,
  modulatorUw: 31,
  modulatorFjPerBit: 83,
  detectorFjPerBit: 47,
  ringOnUw: 410,
  ringToggleFj: 370,
  controlFjPerHop: 2900,
};

t.test("loss, power and energy of a 3 × 3 mesh, term by term", async (t) => {
  // A switch's ports are 0 for the node, then +x, −x, +y, −y. From input i to output o light meets o + 4 − i crossings,
  // each with a ring. The worst way is from node 8 to node 0: 0→2, 1→2, 1→4, 3→4 and 3→0.
  const met = 6 + 5 + 7 + 5 + 1;
  const lossWith = (wavelengths) =>
    1.2 + // the laser's coupler
    (0.9 + (wavelengths - 1) * 0.007) + // its modulator, and past the others
    5 * 0.6 + // a ring in each of five switches
    met * (0.13 + 0.007) +
    4 * (0.5 * 1.7 + 2 * 0.011) + // four waveguides
    ((wavelengths - 1) * 0.007 + 0.6); // past the other filters, and through its own
  const milliwatts = (wavelengths) => 10 ** ((-19 + 1.5 + lossWith(wavelengths)) / 10);
  const onChip = (wavelengths) => (wavelengths * milliwatts(wavelengths)) / 10 ** 0.12;
  t.ok(onChip(19) < 10 ** 0.7 && onChip(20) > 10 ** 0.7, "19 wavelengths fit under 7 dBm");
  const laserWatts = (9 * 19 * milliwatts(19)) / 1000 / 0.25;
  const rings = 9 * (19 + 19 + 25);

  const budget = photonicBudget(mesh([3, 3]), DEVICES);
  t.match(budget, { source: 8, destination: 0, wavelengths: 19, gbps: 237.5, rings });
  t.same(budget.path, { cm: 2, bends: 8, crossings: 24, drops: 6, passes: 24 + 36, couplers: 1 });
  close(t, budget.lossDb, 12.728, "loss");
  close(t, budget.laserWatts, laserWatts, "laser power");

  // 1,900 bytes take 64 ns. Node 0 reaches node 5 through four switches, and five wires.
  const send = [{ at: 0, from: 0, to: 5, contents: 1900 }];
  const { came, stats } = await deliveries((sys) => photonicNetwork(sys, mesh([3, 3]), DEVICES), send, {
    until: "1us",
  });
  const control = 4 * 2000 + 5 * 1000;
  t.equal(came[0].took, 1000 + 2 * control + 64_000 + 1.5 * 100 + 1000, "set-up, grant, bits and flight");
  // A grant reaches the switches 1, 4, 7 and 10 ns before the source, and the teardown as long after the last bit.
  const ringSeconds = (4 * 64 + 2 * (1 + 4 + 7 + 10) + 4 * 2) * 1e-9;
  const terms = {
    laserEnergy: laserWatts * 1e-6,
    tuningEnergy: rings * 17e-6 * 1e-6,
    modulatorEnergy: 9 * 19 * 31e-6 * 1e-6 + 15_200 * 83e-15,
    detectorEnergy: 15_200 * 47e-15,
    switchEnergy: 4 * 2 * 370e-15 + ringSeconds * 410e-6,
    controlEnergy: 4 * 3 * 2900e-15,
  };
  const energy = Object.values(terms).reduce((a, b) => a + b);
  const figures = { loss: lossWith(19), wavelengths: 19, laserPower: laserWatts, ...terms, energy };
  for (const [name, value] of Object.entries({
    ...figures,
    power: energy / 1e-6,
    energyPerBit: (energy / 15_200) * 1e12,
  }))
    close(t, stats[`optics.${name}`], value, name);

  const warm = await deliveries((sys) => photonicNetwork(sys, mesh([3, 3]), DEVICES), send, {
    until: "1us",
    warmup: "500ns",
  });
  close(
    t,
    warm.stats["optics.power"],
    laserWatts + rings * 17e-6 + 9 * 19 * 31e-6,
    "static power alone, after a warm-up",
  );
});

t.test("a design and links of the user's own", async (t) => {
  const design = { rings: () => 8, path: (input, output) => ({ drops: input === 0 || output === 0 ? 1 : 0, cm: 0.1 }) };
  const link = (from, to) => (from === 2 && to === 1 ? { cm: 20, couplers: 2 } : { cm: 1 });
  const options = { design, link, wavelengths: 8, waveguideDbPerCm: 0.1 };
  t.match(photonicBudget(mesh([4]), options), {
    source: 3,
    destination: 0,
    path: { drops: 3, couplers: 3 },
    wavelengths: 8,
    rings: 4 * (16 + 8),
  });
  const { came } = await deliveries(
    (sys) => photonicNetwork(sys, mesh([4]), options),
    [{ at: 0, from: 2, to: 1, contents: 100 }],
  );
  const control = 2 * 2000 + 2 * 1000 + 20 * 114;
  t.equal(came[0].took, 2000 + 2 * control + 10_000 + Math.ceil(20.2 * 114), "a long link slows its control wire too");
});

t.test("circuits share nothing", async (t) => {
  // At 8 Gb/s a byte takes a nanosecond, and control crosses the crossbar in 4 ns.
  const bar = (options) => (sys) =>
    photonicNetwork(sys, crossbar(4), { wavelengths: 1, wavelengthGbps: 8, ...options });
  const times = async (options, ...flows) => {
    const { came } = await deliveries(
      bar(options),
      flows.map(([from, to]) => ({ at: 0, from, to, contents: 100 })),
    );
    return came.map(({ time }) => time / 1000);
  };
  t.same(await times({}, [0, 1], [1, 0], [2, 3]), [110, 110, 110], "apart, they do not meet");
  t.same(await times({}, [0, 3], [1, 3]), [110, 218], "one waits for the other's teardown");
  t.same(await times({}, [0, 1], [0, 2], [0, 1]), [110, 210, 318], "queued packets for one node share a circuit");
  t.same(await times({ burst: 199 }, [0, 1], [0, 1]), [110, 218], "up to a burst");
  t.same(await times({}, [2, 2]), [2], "a node reaches itself without light");
  const [first, second] = await times({ whenBlocked: "retry" }, [0, 3], [1, 3]);
  t.ok(first === 110 && second >= 218, "or tries again until it is free");
});

t.test("the packet contract", async (t) => {
  for (const [topology, from] of [
    [mesh([3, 3]), 8],
    [torus([3, 3]), 8],
    [mesh([2]), 0],
  ]) {
    const subject = (sys) => {
      const network = photonicNetwork(sys, topology, { queue: 4 });
      const [first, last] = [sys.add("first", Wire), sys.add("last", Wire)];
      network.attach(from, { out: first.out });
      network.attach(0, { in: last.in });
      return { input: first.in, output: last.out };
    };
    await keepsContract(t, packetContract(subject, { packets: 30 }));
  }
});

t.test("overloaded, every topology delivers every packet intact", async (t) => {
  for (const [topology, options] of [
    [mesh([4, 4]), {}],
    [mesh([2, 2], { nodesPerRouter: 3 }), { whenBlocked: "retry" }],
    [torus([4, 4]), {}],
    [fatTree({ down: [4, 4] }), {}],
    [dragonfly({ nodesPerRouter: 2, routersPerGroup: 2, globalLinks: 1 }), {}],
  ]) {
    const { stats } = await simulate((sys) =>
      syntheticTraffic(sys, photonicNetwork(sys, topology, options), {
        load: 0.5,
        warmup: 0,
        cycles: 200,
        verify: true,
        vcDepth: 1,
      }),
    );
    t.ok(received(stats) > 200 && received(stats) === sum(stats, "packetsSent"), topology.name);
    t.ok(sum(stats, "blocked") > 0);
  }
});

t.test("mistakes are named", async (t) => {
  const build = (topology, options) => simulate((sys) => photonicNetwork(sys, topology, options), { until: "1us" });
  for (const [topology, options, message] of [
    [mesh([16, 16]), {}, /loses .* dB from node 255 to node 0, so even one wavelength needs/],
    [mesh([64, 64]), {}, /from 2 to 1024 nodes/],
    [torus([4, 4], { ties: "random" }), {}, /needs fixed routes/],
    [fatTree({ down: [2, 2], routing: "adaptive" }), {}, /needs fixed routes/],
    [torus([3, 3]), { whenBlocked: "wait" }, /could deadlock/],
    [mesh([2]), { crossingdB: 1 }, /Did you mean "crossingDb"/],
    [mesh([2]), { crossingDb: -0.15 }, /crossingDb: -0.15 is below/],
    [mesh([2]), { link: "1ns" }, /an optical path is an object/],
    [mesh([2]), { link: { mm: 1 } }, /Did you mean "cm"/],
  ])
    await t.rejects(build(topology, options), { name: "InputError", message });
  const sendTo = (destination) =>
    simulate((sys) => photonicNetwork(sys, mesh([2])).attach(0, sys.add("source", PacketSource, { destination })), {
      until: "1us",
    });
  await t.rejects(sendTo(2), /the nodes are 0 to 1/);
  await t.rejects(sendTo(1), /Is node 1 attached/);
});

t.test("the example: light wins with long messages, and loses with short ones", async (t) => {
  const latency = async (network, bytes) =>
    (await run(EXAMPLE, { set: { network, bytes, side: 4, messages: 20 } })).stats["node*.traffic.packetLatency"].mean;
  t.ok((await latency("photonic", 64)) > (await latency("electronic", 64)));
  t.ok((await latency("photonic", 16_384)) < (await latency("electronic", 16_384)) / 3);
});

t.test("the invariant", async (t) => {
  const { stats } = await keepsInvariant(t, EXAMPLE, { set: { side: 3, bytes: 512, gbps: 80, messages: 20 } });
  t.ok(stats["site*.switch.blocked"] > 0 && stats["optics.switchEnergy"] > 0);
});
