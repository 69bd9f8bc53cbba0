import { run, system } from "bifocal";
import { batchSystem, mesh, motif, packetNetwork, photonicNetwork, WorkDelay } from "bifocal/models";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot } from "../../support/command.js";
import { keepsInvariant } from "../../support/invariant.js";
import { jobsIn, record } from "./support.js";

t.setTimeout(600_000);

const EXAMPLE = inRoot("examples/placement.ts");
const line = (sys) => packetNetwork(sys, mesh([8]), { latency: "50ns", link: "10ns", bandwidth: "1GB/s" });
const logFile = (t, jobs) => join(folderWith(t, { "log.swf": jobs.map(record).join("") }), "log.swf");

/** An allocator that takes the free nodes in this order. */
const inOrder = (...nodes) => ({
  allocate: (count, { isFree }) => nodes.filter((node) => isFree[node]).slice(0, count),
});

/** Runs a log of microseconds, and gives each job's run time in nanoseconds. */
async function runTimes(t, jobs, options, makeNetwork = line) {
  const trace = logFile(t, jobs);
  let output = "";
  const machine = system({}, (sys) =>
    batchSystem(sys, { trace, timeScale: 1e-6, link: "5ns", log: true, network: makeNetwork(sys), ...options }),
  );
  await run(machine, { onOutput: (text) => (output += text) });
  return jobsIn(output).map(({ started, ended }) => Math.round((ended - started) * 1e9));
}

t.test("a job's run time follows the distance between its nodes", async (t) => {
  const program = () => motif("pingpong", { iterations: 10, bytes: 68 });
  for (const hops of [1, 7]) {
    const oneWay = (hops + 1) * 50 + (hops + 2) * 10 + (68 + 32);
    t.same(await runTimes(t, [{ nodes: 2 }], { program, allocator: inOrder(0, hops) }), [2 * 5 + 20 * oneWay]);
  }
});

t.test("jobs that share a link slow each other", async (t) => {
  const program = () => motif("halo1d", { bytes: "256KiB" });
  const timesOn = (...nodes) => runTimes(t, [{ nodes: 2 }, { nodes: 2 }], { program, allocator: inOrder(...nodes) });
  const onWire = 256 * (1024 + 32);
  for (const time of await timesOn(0, 2, 3, 5)) t.ok(Math.abs(time / onWire - 1) < 0.02, `apart: ${time}`);
  const shared = Math.max(...(await timesOn(0, 2, 1, 3)));
  t.ok(Math.abs(shared / onWire - 2) < 0.02, `interleaved: ${shared}`);
});

t.test("each job gets its own program and ranks, on a photonic network too", async (t) => {
  const jobs = [3, 8, 1, 5, 4, 2].map((nodes, index) => ({ nodes, program: 10 * index, runTime: 7 }));
  for (const makeNetwork of [line, (sys) => photonicNetwork(sys, mesh([4, 2]))]) {
    const sums = [];
    const program = ({ id, executable, nodes, runTime }) =>
      function* (mpi) {
        const sum = yield* mpi.allreduce(executable + mpi.rank);
        if (mpi.rank === nodes - 1) sums[id - 1] = [sum, runTime];
      };
    await runTimes(t, jobs, { program, allocator: "random" }, makeNetwork);
    t.same(
      sums,
      jobs.map(({ nodes, program }) => [nodes * program + (nodes * (nodes - 1)) / 2, 7e6]),
    );
  }
});

t.test("kernels go to what the node has", async (t) => {
  const compute = (node, work) => node.connect(work, node.add("cpu", WorkDelay, { unitTime: "3ns" }).work, "1ns");
  const program = () => motif("allreduce", { size: 100 });
  t.same(await runTimes(t, [{}], { program, compute }), [2 * 5 + 2 * 1 + 300]);
});

t.test("mistakes are named", async (t) => {
  const stuck = () =>
    function* (mpi) {
      if (mpi.rank === 1) yield* mpi.recv(0);
    };
  await t.rejects(runTimes(t, [{ nodes: 2 }], { program: stuck }), /job 1 to end on 1 of its nodes/);
  await t.rejects(runTimes(t, [{}], {}), /need both a "network" and a "program"/);
  await t.rejects(runTimes(t, [{}], { program: motif("halo2d") }), /takes a job and returns a program/);
});

t.test("the example keeps the invariant, and compact jobs run faster", async (t) => {
  const trace = logFile(
    t,
    [9, 4, 6, 16, 4, 9, 8, 12].map((nodes, submit) => ({ nodes, submit, runTime: 1000 })),
  );
  const set = { trace, side: 5 };
  const compact = await keepsInvariant(t, EXAMPLE, { set: { ...set, allocator: "nearest" } });
  const scattered = await run(EXAMPLE, { set: { ...set, allocator: "random" } });
  for (const name of ["scheduler.distance", "scheduler.runTime"])
    t.ok(compact.stats[name].mean < scattered.stats[name].mean, name);
});
