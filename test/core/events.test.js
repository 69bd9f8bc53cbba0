import { run, system } from "bifocal";
import t from "tap";
import { scripted, wire } from "../support/scripted.js";

/** Runs a sender and a receiver joined at both ports. */
function runPair(sender, receiver, link = "1ns", declaration = {}) {
  const pair = system({}, (sys) => {
    const [to, from] = [sys.add("to", scripted(receiver, declaration)), sys.add("from", scripted(sender))];
    sys.connect(from.a, to.a, link);
    sys.connect(from.b, to.b, link);
  });
  return run(pair, { until: "1us" });
}

t.test("one time's events come by port, then as sent, then timers, then clocks", async (t) => {
  const seen = [];
  const sender = {
    setup() {
      for (const [port, name] of [
        ["b", "b1"],
        ["a", "a1"],
        ["b", "b2"],
        ["a", "a2"],
      ])
        this.ports[port].send(name, 1000);
    },
  };
  await runPair(sender, {
    setup() {
      this.timers.idle.after(2000, "second timer");
      this.timers.first.after(2000, "first timer");
    },
    onA(message) {
      seen.push(message);
      this.clocks.clock.wake();
      if (message === "a1") this.timers.first.after(0, "no delay");
    },
    onB: (message) => seen.push(message),
    onFirst: (data) => seen.push(data),
    onIdle: (data) => seen.push(data),
    onClock: (cycle) => void seen.push(`cycle ${cycle}`),
  });
  t.same(seen, ["cycle 0", "a1", "a2", "b1", "b2", "first timer", "no delay", "second timer", "cycle 2"]);
});

t.test("a clock wakes on its next edge, and an earlier wake-up replaces a later one", async (t) => {
  const cycles = [];
  const sender = {
    setup() {
      for (const delay of [1500, 1700, 20_000]) this.ports.a.send("wake", delay);
    },
  };
  await runPair(sender, {
    onA() {
      this.clocks.clock.wake();
    },
    onClock(cycle) {
      cycles.push([cycle, this.now]);
      if (cycle === 0) this.clocks.clock.wakeAt(10);
      if (cycle === 21) this.clocks.clock.wakeAt(30);
      return cycle === 3;
    },
  });
  t.same(
    cycles,
    [0, 3, 4, 21, 30].map((cycle) => [cycle, 1000 * cycle]),
  );
});

t.test("a Link with bandwidth sends one message after another, without drift", async (t) => {
  const arrivals = [];
  const sender = {
    setup() {
      for (let count = 0; count < 300; count++) this.ports.a.send({ bytes: 1 });
    },
  };
  const receiver = {
    onA() {
      arrivals.push(this.now);
    },
  };
  await runPair(sender, receiver, { latency: "5ns", bandwidth: "3GB/s" });
  t.same(
    arrivals,
    Array.from({ length: 300 }, (_, index) => 5000 + Math.ceil((1000 * (index + 1)) / 3)),
  );
});

t.test("a polled port keeps messages until they are taken", async (t) => {
  const taken = [];
  const sender = {
    setup() {
      for (const message of [1, 2, 3]) this.ports.a.send(message);
    },
  };
  const receiver = {
    onClock(cycle) {
      taken.push(this.ports.a.poll());
      return cycle < 4;
    },
  };
  await runPair(sender, receiver, "1ns", {
    ports: { a: wire.port("peer", "", { polled: true }), b: wire.port("peer", "") },
  });
  t.same(taken, [undefined, 1, 2, 3, undefined]);
});

t.test("the horizon is the first time at which a message could arrive", async (t) => {
  const horizons = [];
  const sender = {
    setup() {
      this.ports.a.send("early", 30_000);
      this.timers.first.after(100_000);
    },
  };
  const receiver = {
    onA() {},
    onClock(cycle) {
      horizons.push(this.horizon());
      this.clocks.clock.wakeAt(cycle === 0 ? 1 : cycle === 1 ? 50 : cycle === 50 ? 200 : 5000);
    },
  };
  await runPair(sender, receiver, "5ns", { runsAhead: true });
  // The sender's own first tick, the message in flight, the sender's timer, and the end of the run.
  t.same(horizons, [5000, 35_000, 105_000, 1_000_000]);
});

t.test("mistakes in a model name the component, the time and the line", async (t) => {
  const sending = (...args) => ({
    setup() {
      this.ports.a.send(...args);
    },
  });
  await t.rejects(runPair(sending("x", 0.5), {}), /^from: a delay must be a whole number of ticks/);
  await t.rejects(runPair(sending("x"), {}), /^to at 1ns: .*has no method onA/);
  const counting = {
    onA() {
      this.count = 1;
    },
  };
  await t.rejects(runPair(sending("x"), counting), /^to at 1ns: .*events\.test\.js:\d+.*keep what does in its state/);
  await t.rejects(runPair(sending("x", 2 ** 53), {}), { name: "InputError", message: /passes 2\^53 ticks.*timebase/ });
});

t.test("slips that would pass for results are refused", async (t) => {
  const atSetup = (setup) => runPair({ setup }, { onA() {} });
  const misspelt = function () {
    this.ports.a.send("x", this.params.clok);
  };
  await t.rejects(atSetup(misspelt), /^from: unknown parameter "clok". Did you mean "clock"/);
  const assigning = function () {
    this.stats.count++;
  };
  await t.rejects(atSetup(assigning), /^from: .*events\.test\.js:\d+.*give statistics to add\(\)/);
  const state = {};
  const Sharing = scripted({}, { state: () => state });
  await t.rejects(
    run(
      system({}, (sys) => [sys.add("x", Sharing), sys.add("y", Sharing)]),
      { until: "1ns" },
    ),
    /^y: it has the same state object/,
  );
});
