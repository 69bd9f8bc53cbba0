// A user's model cannot silently break the invariant: it is refused, saved correctly, or found out by a check.
import { checkSystem, dataClass, model, run, stat, system, timer } from "bifocal";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";

const caseFile = (path) => inRoot(`test/runtime/fixtures/cases/${path}`);
const RULES = caseFile("broken-rules/m.ts");

t.test("an async handler is refused", async (t) => {
  const refusal = (message) => ({ name: "InputError", message });
  await t.rejects(run(caseFile("async-handler/a.ts")), refusal(/a.ts:\d+: ram: Ram.onMem cannot be async/));
  for (const [k, cause] of [
    ["async", /^ram at 1ns: its code made a promise \(.*t.ts:\d+\)/],
    ["settimeout", /^ram at 1ns: its code set a timer of the host's/],
  ])
    await t.rejects(run(caseFile("endless-loop/t.ts"), { set: { k } }), refusal(cause));

  class Base extends model({ help: "" }) {
    async setup() {}
  }
  class Heir extends Base {}
  class Mended extends Base {
    setup() {}
    async helper() {}
  }
  const runOf = (Model) =>
    run(
      system({}, (sys) => sys.add("it", Model)),
      { until: "1ns" },
    );
  await t.rejects(runOf(Heir), refusal(/Heir.setup cannot be async/));
  t.equal((await runOf(Mended)).status, "done");
});

t.test("the state of each case is saved correctly, or refused by name", async (t) => {
  const saved = "clean mapset alias objkey views subarray dataview buffer sparse nan cycle timeralias";
  for (const k of saved.split(" ")) {
    const out = folderWith(t);
    const { stats } = await run(RULES, { set: { k }, out, checkpointAt: "50500ps" });
    t.strictSame((await run(RULES, { restore: out })).stats, stats, k);
  }
  for (const [k, message] of Object.entries({
    getter: /n0: it cannot be checkpointed: state.depth is a getter/,
    priv: /n0: it cannot be checkpointed: its field "#n" has changed/,
    negidx: /n0: it cannot be checkpointed: state.a\[8589934592\] is not an index of an array/,
    arrprop: /n0: it cannot be checkpointed: state.a.head is a property of an array/,
  })) {
    // Each of 96 messages adds one more than the last.
    t.equal((await run(RULES, { set: { k } })).stats["n0.sum"], (96 * 97) / 2);
    await t.rejects(run(RULES, { set: { k }, out: folderWith(t), checkpointAt: "50500ps" }), { message });
  }
});

function ticking(state, tick = () => 0, Base = (base) => base) {
  class Part extends Base(model({ help: "", stats: { sum: stat.counter("") }, timers: { tick: timer("") }, state })) {
    setup() {
      this.timers.tick.after(1000);
    }
    onTick() {
      this.stats.sum.add(tick(this.state, this));
      this.timers.tick.after(1000);
    }
  }
  return system({}, (sys) => {
    sys.configure({ until: "10ns", decisionDelay: "1ns" });
    sys.add("it", Part);
  });
}

t.test("so is other state that a checkpoint could not hold", async (t) => {
  class Secretive {
    #count = 0;
    next() {
      return ++this.#count;
    }
  }
  dataClass("test.Secretive", Secretive);
  for (const [value, message] of [
    [Object.assign([], { [-1]: 1 }), /state.value\[-1\] is not an index/],
    [Object.assign([], { [4e9]: 1 }), /state.value\[4000000000\] is a huge index/],
    [Object.assign(new Uint8Array(4), { used: 1 }), /state.value.used is a property of a typed array/],
    [Object.assign(new Map(), { hits: 1 }), /state.value.hits is a property of a Map/],
    [{ [Symbol("key")]: 1 }, /state.value\[Symbol\(key\)\] has a symbol/],
    [Object.defineProperty({}, "quiet", { value: 1 }), /state.value.quiet .* is not enumerable/],
    [new Secretive(), /state.value.#count is a private field/],
  ])
    await t.rejects(
      run(
        ticking(() => ({ value })),
        { out: folderWith(t), checkpointAt: "5ns" },
      ),
      { message },
    );

  const slices = ticking(
    (_, whole = Buffer.from("abcd")) => ({ whole, part: whole.subarray(2) }),
    ({ whole, part }) => (part[0]++, whole[2]),
  );
  const out = folderWith(t);
  const { stats } = await run(slices, { out, checkpointAt: "5500ps" });
  t.strictSame((await run(slices, { restore: out })).stats, stats, "Buffers that share bytes");
});

t.test("a private field is refused only if it has changed, or if that cannot be known", async (t) => {
  const keeping = (Base) =>
    class extends Base {
      #table = [1, 2, { total: this.stats.sum }];
      #list = [];
      use(grows) {
        return grows ? this.#list.push(0) : this.#table[1];
      }
    };
  const options = { out: folderWith(t), checkpointAt: "5ns" };
  t.equal(
    (
      await run(
        ticking(undefined, (_, it) => it.use(false), keeping),
        options,
      )
    ).info.checkpoints.length,
    1,
  );
  await t.rejects(
    run(
      ticking(undefined, (_, it) => it.use(true), keeping),
      options,
    ),
    { message: /"#list" has changed/ },
  );
  const asking = ticking(undefined, (_, it) => (it.request("checkpoint"), it.use(true)), keeping);
  t.match((await run(asking, { out: options.out })).info, {
    checkpoints: { length: 0 },
    warnings: [/may have changed/],
  });
});

// test/tools/check-system.long.js has the other rules.
t.test("a check finds a message that its sender changes", async (t) => {
  const { difference } = await checkSystem(RULES, { set: { k: "mutsent" } });
  t.match(difference, { rule: "changed message", component: "n1", time: 4000 });
});
