import { run, system, timer } from "bifocal";
import { Cache, PatternCore, SimpleMemory } from "bifocal/models";
import { memory } from "bifocal/protocols";
import t from "tap";
import { scripted } from "../support/scripted.js";

const Part = scripted({
  setup() {
    this.stats.count.add(this.copyIndices.reduce((sum, index) => 10 * sum + index + 1, 0));
  },
});

function linksOf(describe) {
  const graph = system({}, describe).build();
  const ports = Array.from({ length: graph.portCount }, (_, port) => port).filter((port) => graph.peerOf(port) > port);
  return ports.map(
    (port) => `${graph.portName(port)} ${graph.portName(graph.peerOf(port))} ${graph.linkOf(port).latency}`,
  );
}

t.test("nested copies give the graph that loops over groups give", async (t) => {
  const pair = (group) => {
    const [left, right] = [group.add("left", Part), group.add("right", Part)];
    group.connect(left.b, right.a, "2ns");
    return { ends: [left.a], right };
  };
  const describe = (repeat) => (sys) => {
    const first = sys.add("first", Part);
    const racks = repeat(sys, "rack", 3, (rack) => {
      const nodes = repeat(rack, "node", 2, pair);
      rack.connect(nodes.at(0).right.b, nodes.at(1).ends[0], "3ns");
      return nodes;
    });
    sys.connect(first.a, racks.at(2).at(0).ends[0], "4ns");
    sys.connect(racks.at(0).at(1).right.b, racks.at(1).at(1).right.b, "5ns");
  };
  const looped = linksOf(
    describe((scope, name, length, build) => Array.from({ length }, (_, index) => scope.group(name + index, build))),
  );
  t.same(linksOf(describe((scope, name, count, build) => scope.copies(name, count, build))), looped);
  t.equal(looped[0], "first.a rack2.node0.left.a 4000");
  t.equal(looped.length, 11);
});

t.test("statistics of copies can be kept as totals", async (t) => {
  const racks = system({}, (sys) =>
    sys.copies("rack", 2, (rack) => rack.copies("node", 3, (node) => node.add("part", Part), { totals: true })),
  );
  t.same((await run(racks, { until: "1ns" })).stats, {
    "rack0.node*.part.count": 11 + 12 + 13,
    "rack1.node*.part.count": 21 + 22 + 23,
  });
});

t.test("a million copies call their function once", async (t) => {
  let calls = 0;
  const graph = system({}, (sys) => sys.copies("node", 2 ** 20, (node) => (calls++, node.add("part", Part)))).build();
  t.same([calls, graph.componentCount, graph.nameOf(2 ** 20 - 1)], [1, 2 ** 20, "node1048575.part"]);
});

t.test("bad descriptions are refused with the cause and the line", async (t) => {
  const two = (sys) => [sys.add("cpu", PatternCore), sys.add("ram", SimpleMemory)];
  const joined = (link) => (sys) => sys.connect(...two(sys).map((each) => each.mem), link);
  const nest = (scope) => scope.group("deeper", nest);
  const cases = [
    [
      (sys) => sys.add("l1", Cache, { sise: "4KiB" }),
      /scope\.test\.js:\d+: l1: unknown Cache parameter "sise". Did you mean "size"\?/,
    ],
    [(sys) => sys.add("l1", Cache, { size: "4ns" }), /l1: parameter size: "4ns" is not a size/],
    [(sys) => sys.add("cpu", PatternCore, { pattern: "gusp" }), /Did you mean "gups"/],
    [(sys) => sys.add("l1", undefined), /l1: undefined is not a model/],
    [(sys) => [two(sys), two(sys)], /the name "cpu" is already taken/],
    [(sys) => [sys.copies("node", 20, () => {}), sys.add("node12", Part)], /"node12" is already taken/],
    [(sys) => [sys.copies("n1", 2, () => {}), sys.copies("n", 11, () => {})], /"n10" is already taken/],
    [(sys) => sys.add("a.b", Part), /cannot be a name/],
    [two, /the port cpu.mem \(memory manager\) is not connected/],
    [(sys) => two(sys)[0].memory, /cpu: unknown port "memory". Did you mean "mem"/],
    [(sys) => sys.connect(...two(sys), "1ns"), /cpu is a component. Its ports: mem/],
    [joined("0ns"), /cannot connect cpu.mem to ram.mem: a Link's latency cannot be zero/],
    [joined(undefined), /needs a latency/],
    [joined({ latency: "1ns", bandwith: "1GB/s" }), /Did you mean "bandwidth"/],
    [(sys) => sys.connect(two(sys)[0].mem, sys.add("part", Part).a, "1ns"), /protocols differ: memory and wire/],
    [
      (sys) => sys.connect(two(sys)[0].mem, sys.add("l1", Cache).mem, "1ns"),
      /a manager connects to a subordinate, not to a manager/,
    ],
    [
      (sys) =>
        ((hub) => sys.copies("n", 2, (n) => n.connect(n.add("part", Part).a, hub.a, "1ns")))(sys.add("hub", Part)),
      /hub.a is outside the copies/,
    ],
    [(sys) => sys.copies("n", 2, () => sys.add("part", Part)), /added to the scope that their function is given/],
    [(sys) => sys.copies("n", 1e9, (n) => n.add("part", Part)), /at most 67108864 components/],
    [nest, /at most 64 deep/],
    [(sys) => sys.connect(...two(sys).map((each) => each.mem), "1ns", "1GB/s"), /takes one description of the Link/],
    [(sys) => sys.copies("n", 2, () => {}, { total: true }), /Did you mean "totals"/],
    [() => scripted({}, { worklaod: true }), /Did you mean "workload"/],
    [() => memory.subordinate("", { credit: 1 }), /unknown port option "credit". Did you mean "credits"/],
    [() => timer("", { backgroud: true }), /Did you mean "background"/],
    [(sys) => [two(sys), sys.configure({ timebase: "1ns" })], /before adding components/],
    [(sys) => sys.add("part", Part), /nothing would end this run/],
  ];
  for (const [describe, message] of cases) await t.rejects(run(system({}, describe)), { name: "InputError", message });

  const withSettings = system({ requests: 1 }, joined("1ns"));
  await t.rejects(run(withSettings, { set: { request: 2 } }), /unknown setting "request". Did you mean "requests"/);
  await t.rejects(run(withSettings, { set: { requests: "many" } }), /setting requests: "many" is not a number/);
  await t.rejects(run(withSettings, { stats: "*.latancy" }), /matches no statistic/);
});
