import t from "tap";
import { run, system } from "bifocal";
import { memory } from "bifocal/protocols";
import { readDesign } from "#dist/bridge/design";
import { modelOf } from "#dist/bridge/engine/component";

const design = readDesign({ top: "ticker", sources: ["fixtures/ticker.sv"] });
const pins = Object.fromEntries(design.netlist.ports.map(({ name, width }, port) => [name, { port, lsb: 0, width }]));

/** Runs the design for 20 cycles under an adapter that `make` gives, and returns what it noted, each with its cycle. */
async function notesOf(make) {
  const notes = [];
  const adapter = {
    port: () => memory.subordinate("Unused.", { optional: true }),
    create: (context) => make(context, (...values) => notes.push([context.cycle - 1, ...values])),
  };
  const Ticker = modelOf({ ...design, buses: [{ group: { name: "all", clock: 0, pins }, adapter }], looseInputs: [] });
  await run(
    system({}, (sys) => void sys.add("ticker", Ticker)),
    { until: "20ns" },
  );
  return notes;
}

t.test("levels are sampled before the edge", async (t) => {
  const notes = await notesOf((context, note) => {
    const count = context.pin("count");
    const watch = context.watch(count.slice(3, 1), { low: count.slice(0, 3) });
    return { edge: () => note(watch.held, count.get(), count.now()) };
  });
  t.same(
    notes,
    [8, 9, 10, 11, 12, 13, 14].map((cycle) => [cycle, true, cycle, cycle + 1]),
  );
});

t.test("a change in any word of a wide pin wakes", async (t) => {
  const notes = await notesOf((context, note) => {
    context.watchChanges(context.pin("wide").slice(5, 90));
    return { edge: () => note(context.pin("wide").slice(90, 5).now()) };
  });
  t.same(notes, [
    [7, 1],
    [15, 2],
  ]);
});

t.test("alarms, and ports with awkward types and names", async (t) => {
  const notes = await notesOf((context, note) => ({
    start: () => context.wakeAt(3),
    edge() {
      note(context.pin("a.b").get());
      context.pin("pair").set(0xfff3e);
      context.pin("mode").set(1);
      context.wakeAt(context.cycle + 9);
    },
  }));
  t.same(notes, [
    [3, 0],
    [13, (-2 * 3) & 0xff],
  ]);
});

t.test("a design that sends is held up by ready", async (t) => {
  const notes = await notesOf((context, note) => {
    const receiver = context.receiver("valid", "ready", { count: "count" });
    return {
      start: () => context.wakeAt(4),
      edge() {
        context.pin("ready").set(Number(context.cycle < 8));
        for (; receiver.length > 0; receiver.shift()) note(receiver.beat.count.get());
      },
    };
  });
  t.same(notes, [
    [5, 5],
    [7, 7],
  ]);
});
