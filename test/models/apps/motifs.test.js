import { readFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { run } from "bifocal";
import { motif } from "bifocal/models";
import { folderWith, inRoot } from "../../support/command.js";
import { sum } from "../networks/support.js";
import { NS, range, reordering, runRanks } from "./support.js";

/** Jacobi relaxation on a whole grid. */
function relaxed(sides, isPeriodic, steps) {
  const [nx, ny = 1, nz = 1] = sides;
  let values = range(nx * ny * nz);
  const inside = (coordinate, side) => (isPeriodic ? (coordinate + side) % side : coordinate);
  for (let step = 0; step < steps; step++) {
    values = values.map((own, rank) => {
      const here = [rank % nx, Math.floor(rank / nx) % ny, Math.floor(rank / nx / ny)];
      const around = sides
        .flatMap((side, axis) => [-1, 1].map((way) => here.with(axis, inside(here[axis] + way, side))))
        .filter((point) => sides.every((side, axis) => point[axis] >= 0 && point[axis] < side))
        .map(([x, y, z]) => values[x + nx * (y + ny * z)]);
      return around.reduce((all, value) => all + value, own) / (around.length + 1);
    });
  }
  return values;
}

t.test("halos relax as a serial code does", async (t) => {
  for (const [sides, periodic] of [
    [[5], false],
    [[2], true],
    [[4, 3], true],
    [[3, 2, 2], false],
    [[4, 3, 2], true],
  ]) {
    const program = motif(`halo${sides.length}d`, { iterations: 3, periodic });
    const expected = relaxed(sides, periodic, 3);
    const { returned } = await runRanks(expected.length, program, { network: reordering });
    t.ok(
      returned.every((value, rank) => Math.abs(value - expected[rank]) < 1e-12),
      sides.join(" × "),
    );
  }
  const { endTime } = await runRanks(12, motif("halo3d", { iterations: 5, size: 700 }));
  t.equal(endTime, 5 * (100 + 700) * NS);
});

t.test("a sweep's time is that of its wavefronts", async (t) => {
  const [x, y, blocks] = [4, 3, 5];
  const { returned, endTime } = await runRanks(x * y, motif("sweep3d", { blocks, size: 1000 }));
  // The origin moves along y, then to the opposite corner, then along y; the last front crosses the whole grid.
  const fills = y - 1 + (x - 1 + (y - 1)) + (y - 1) + (x - 1 + (y - 1));
  t.equal(Math.max(...returned), 8 * blocks + fills);
  t.equal(endTime, (8 * blocks * 1000 + fills * 1100) * NS);
});

t.test("a LULESH step sends what its faces, edges and corners hold", async (t) => {
  const { stats, returned } = await runRanks(27, motif("lulesh", { edge: 5, iterations: 2, algorithm: "tree" }));
  // In a cube of 27, so many pairs of ranks share a face, an edge and a corner.
  const [faces, edges, corners] = [54, 72, 32];
  const nodes = faces * 36 + edges * 6 + corners;
  t.equal(sum(stats, "messages"), 2 * (3 * (faces + edges + corners) + 2 * faces + 2 * 26));
  t.equal(sum(stats, "bytes"), 2 * 8 * (2 * 3 * nodes + 6 * nodes + 2 * 3 * faces * 25 + 2 * 26));
  t.same(
    returned,
    range(27, () => 2),
  );
});

t.test("a saturated server makes each request wait for all the others", async (t) => {
  const { stats, returned, endTime } = await runRanks(9, motif("server", { servers: 2, iterations: 20, size: 1000 }));
  t.same(returned, [80, 60, ...range(7, () => 20)]);
  t.equal(endTime, (80 * 1000 + 200) * NS);
  t.equal(stats["node8.rank.recorded"].min, 4000 * NS);
  t.equal(stats["node7.rank.recorded"].min, 3000 * NS);
});

t.test("bad motifs are refused", async (t) => {
  t.throws(() => motif("halo4d"), /unknown motif "halo4d"/);
  t.throws(() => motif("halo", { iteration: 2 }), /Did you mean "iterations"/);
  t.throws(() => motif("halo", { bytes: "1KB" }), /option bytes/);
  await t.rejects(runRanks(6, motif("halo2d", { shape: [2, 2] })), /2 × 2 is not 6 ranks/);
});

t.test("the cluster example takes any count of nodes on every topology", async (t) => {
  const cluster = inRoot("examples/cluster.ts");
  for (const topology of ["torus", "mesh", "fat-tree", "dragonfly"]) {
    for (const nodes of [1, 2, 37]) {
      const { stats } = await run(cluster, { set: { nodes, topology } });
      t.equal(sum(stats, "result"), (nodes * nodes * (nodes + 1)) / 2, `${nodes} on a ${topology}`);
    }
  }
  const { stats } = await run(cluster, { set: { nodes: 6, motif: "alltoall", bytes: "20KiB" } });
  t.equal(sum(stats, "result"), (35 * 36) / 2);
});

t.test("dist-gem5's study: one checkpoint, restored with four kinds of cable", async (t) => {
  const study = inRoot("examples/dist-gem5.ts");
  const out = join(folderWith(t), "ready");
  const first = await run(study, { out, exitAfterCheckpoint: true, set: { iterations: 2 } });
  t.equal(first.stats["node0.cpu.kernels"], 1, "the checkpoint is before the main loop");
  const longest = ({ stats }) => Math.max(...range(27, (node) => stats[`node${node}.rank.result`]));
  const times = [];
  for (const latency of ["50us", "5us"]) {
    for (const bandwidth of ["1Gb/s", "10Gb/s"]) {
      const restored = await run(study, { restore: out, set: { latency, bandwidth } });
      const straight = await run(study, { set: { latency, bandwidth, iterations: 2 } });
      t.equal(restored.stats["switch.dropped"], 0);
      // The ranks leave the last barrier up to a message's time apart.
      t.ok(Math.abs(longest(restored) - longest(straight)) < 2 * parseInt(latency) + 10, "as if it had never stopped");
      times.push(longest(restored));
    }
  }
  t.same(
    times,
    times.toSorted((a, b) => b - a),
    "latency matters more than bandwidth",
  );
});

t.test("the systems that open the pages on applications and resilience run", async (t) => {
  const runPage = (page) => {
    const [, code] = /```ts\n([^]*?)```/.exec(readFileSync(inRoot(`docs/${page}.md`), "utf8"));
    return run(join(folderWith(t, { "system.ts": code }), "system.ts"));
  };
  t.equal((await runPage("applications")).stats["node7.rank.result"], 15 + 45);
  t.equal(Math.round((await runPage("resilience")).stats["coordinator.usefulTime"] / 1e9), 24 * 3600);
});
