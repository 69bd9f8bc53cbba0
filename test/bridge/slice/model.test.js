import t from "tap";
import { rtl } from "bifocal/bridge";
import { runPins } from "../pins.js";
import { play, wordsOf } from "../script.js";

const Worker = rtl({
  top: "worker",
  sources: ["fixtures/worker.sv"],
  expose: { delay: "delay", store: "store", job: "job" },
});
const slice = Worker.declaration.slice(["result"]);

const jobsOf = (count, operand = (job) => 1000 * job + 1) =>
  Array.from({ length: count }, (_, job) => [
    [100 * job + 10, "length", job % 16],
    [100 * job + 10, "operand", operand(job)],
    [100 * job + 10, "start", (job + 1) % 2],
  ]).flat();
const benchOf = (steps) => ({ steps, outputs: ["jobs", "result"] });
const timesOf = ({ changes }) => changes.filter(([, pin]) => pin === "jobs");

t.test("a slice is a model like its design, made once", async (t) => {
  const [whole, sliced] = [Worker.declaration, slice.model.declaration];
  t.equal(whole.slice(["result", "result"], Worker), slice);
  for (const part of ["ports", "params", "stats"]) t.equal(sliced[part], whole[part]);
  t.equal(sliced.fidelity, "surrogate");
  t.not(sliced.sourceHash, whole.sourceHash);
  t.same(slice.reads, ["start", "length", "delay", "job"]);
  t.ok(slice.kept > 0 && slice.kept < 1);
  t.match(slice.notes, [/prints nothing/, /takes writes to store, job, and cannot give their values/]);
  t.throws(() => whole.slice(["reslut"]), { name: "InputError", message: /reslut.*result/ });
});

t.test("it keeps the stream of $urandom and the time of $finish, and drops the payload", async (t) => {
  const bench = benchOf(jobsOf(45));
  const [whole, sliced] = [await runPins(Worker, bench), await runPins(slice.model, bench)];
  t.equal(whole.last.jobs, 40);
  t.same(sliced.changes, timesOf(whole));
  t.equal(sliced.result.endTime, whole.result.endTime);
  const waits = timesOf(whole).map(([time], job) => time - 100 * job - (job % 16));
  t.equal(new Set(waits).size, 8, "chance had a part");
  t.match([whole.output, sliced.output], [/result/, /^$/]);
});

t.test("it has no assertions", async (t) => {
  const bench = benchOf(jobsOf(1, () => 0xbad));
  await t.rejects(runPins(Worker, bench, { until: "1us" }), /failed assertion/);
  t.equal((await runPins(slice.model, bench, { until: "1us" })).last.jobs, 1);
});

t.test("it sleeps where only data kept its design awake", async (t) => {
  const eventsOf = async (Design, idleSkipping) =>
    (await runPins(Design, benchOf(jobsOf(2)), { until: "2ms", idleSkipping })).result.info.events;
  t.equal(await eventsOf(Worker, true), await eventsOf(Worker, false));
  t.ok((await eventsOf(slice.model, true)) < (await eventsOf(slice.model, false)) / 10);
});

t.test("an exposed variable gives its value only if the slice has all of it", async (t) => {
  const write = (data) => ({ op: "write", address: 0, data: Uint8Array.from(data), status: "ok" });
  const read = (size) => ({ op: "read", address: 0, data: new Uint8Array(size).fill(9), status: "ok" });
  const access = (model, port, size) =>
    play(model, { ports: [port] }, [
      [1, write(Array(size).fill(7))],
      [5, read(size)],
    ]);
  t.same([...(await access(slice.model, "delay", 1)).responses[1].data], [7]);
  for (const name of ["store", "job"])
    await t.rejects(access(slice.model, name, 4), new RegExp(`${name} cannot be read: this is a slice`));
  const { responses } = await access(Worker.declaration.slice(["result", "store"]).model, "store", 4);
  t.same([responses[0].status, wordsOf(responses[1])], ["ok", [0]], "or zeros, if its port was dropped");
});

t.test("a subclass keeps its methods, and the variables that they may look at", async (t) => {
  class Watched extends Worker {
    setup() {
      super.setup();
      this.poke("delay", 20);
    }
    finish() {
      super.finish();
      this.log(`job ${this.peek("job")}`);
    }
  }
  const { model } = Watched.declaration.slice(["result"], Watched);
  const bench = benchOf(jobsOf(40));
  const [whole, sliced] = [await runPins(Watched, bench), await runPins(model, bench)];
  t.same(sliced.changes, timesOf(whole));
  t.ok(sliced.changes[0][0] > 30);
  t.equal(/job [1-9]\d*/.exec(sliced.output)[0], /job \d+/.exec(whole.output)[0]);
});
