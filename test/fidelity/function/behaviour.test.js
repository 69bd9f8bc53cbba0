import { model, system } from "bifocal";
import { Bus, PatternCore, SimpleMemory } from "bifocal/models";
import { memory, read, signal, write } from "bifocal/protocols";
import { createHash } from "node:crypto";
import { appendFileSync, existsSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { FUNCTION, loadFunction, locateFunction, makerOf, warningsOf } from "#dist/fidelity/function/function";
import { decode } from "#dist/runtime/codec/decoder";
import { encode } from "#dist/runtime/codec/encoder";
import { buildGraph } from "#dist/runtime/load";
import { targetsOf } from "#dist/fidelity/targets/targets";
import { folderWith, inRoot } from "../../support/command.js";
import { examined } from "./examined.js";

/** A behaviour whose `take` returns the outputs, and which is made afresh from its saved state before each input. */
function restoredEachTime(found, target) {
  const maker = makerOf(found, target);
  const home = { name: "dut", run: { timebase: target.timebase, seed: 1, extras: {} }, warn() {}, print() {} };
  let outputs = [];
  const make = () => maker.behaviour(home, (port, message) => outputs.push([port, message]));
  let behaviour = make();
  behaviour.start?.();
  return (port, message) => {
    behaviour = Object.assign(make(), { state: decode(encode(behaviour.state, true), true) });
    outputs = [];
    behaviour.take(port, message);
    return outputs;
  };
}

const word = (value) => new Uint8Array(Uint32Array.of(value).buffer);

t.test("a pass-through splits an access where its route changes, and joins the answers", async (t) => {
  const interleaved = system({}, (sys) => {
    const bus = sys.add("dut", Bus, { map: [{ size: "64KiB", count: 2, interleave: 64 }] });
    sys.connect(sys.add("cpu", PatternCore, { requests: 100, range: "4KiB" }).mem, bus.cpu[0], "1ns");
    bus.mem.forEach((port, at) => sys.connect(port, sys.add(`ram${at}`, SimpleMemory).mem, "1ns"));
  });
  const { found, target } = await examined(interleaved, "dut");
  const take = restoredEachTime(found, target);
  const pieces = take(0, read(190, 4, 7));
  t.same(
    pieces.map(([port, { address, data }]) => [port, address, data.length]),
    [
      [1, 126, 2],
      [2, 64, 2],
    ],
  );
  const answer = ([port, piece], bytes) => take(port, { ...piece, data: Uint8Array.from(bytes), status: "ok" });
  t.same(answer(pieces[1], [3, 4]), []);
  t.hasStrict(answer(pieces[0], [1, 2]), [[0, { address: 190, id: 7, status: "ok", data: Uint8Array.of(1, 2, 3, 4) }]]);
  t.hasStrict(take(0, read(65_536, 4)), [[0, { status: "unmapped" }]]);
});

t.test(
  "a twin that is a model gives its outputs at once, and survives a checkpoint between any two inputs",
  async (t) => {
    const ports = { s_axil: memory.subordinate("In."), m_axi: memory.manager("Out."), irq: signal.output("Done.") };
    const around = { a: memory.manager("In."), b: memory.subordinate("Out."), c: signal.input("Done.") };
    const graph = buildGraph(
      system({}, (sys) => {
        const [dut, rest] = [ports, around].map((each, at) =>
          sys.add(`part${at}`, class extends model({ help: "Ports.", ports: each }) {}),
        );
        Object.keys(ports).forEach((name, at) => sys.connect(dut[name], rest["abc"[at]], "1ns"));
      }),
    );
    const [target] = targetsOf(graph, [{ flag: "", glob: "part0" }])[0].targets;
    const found = FUNCTION.parse({
      is: "model-twin",
      version: "",
      ports: [],
      twin: { file: inRoot("rtl-examples/sha256/twin.ts"), hash: "" },
    });
    await loadFunction(found, { trustTwins: true });
    const take = restoredEachTime(found, target);
    for (const [address, value] of [
      [0x08, 0x1000],
      [0x0c, 3],
      [0x10, 0x100],
    ])
      t.equal(take(0, write(address, word(value)))[0][1].status, "ok");
    const [, fetch] = take(0, write(0, word(1))).find(([port]) => port === 1);
    t.hasStrict(fetch, { op: "read", address: 0x1000 });
    const [[, store]] = take(1, { ...fetch, data: new TextEncoder().encode("abc"), status: "ok" });
    t.equal(Buffer.from(store.data).toString("hex"), createHash("sha256").update("abc").digest("hex"));
    t.same(take(1, { ...store, status: "ok" }), [[2, 1]]);
  },
);

t.test("a twin that has changed is not imported unless it is trusted", async (t) => {
  const cwd = folderWith(t, {
    "twin.ts": `import { SimpleMemory } from "bifocal/models"; import { latency } from "./part"; import "lib";
      export const params = { latency }; export default SimpleMemory;`,
    "part.ts": 'export const latency = "7ns";',
    "node_modules/lib/package.json": '{ "type": "module", "exports": { "import": "./index.js" } }',
    "node_modules/lib/index.js": "export {};",
  });
  const plain = system({}, (sys) =>
    sys.connect(sys.add("cpu", PatternCore, { requests: 50 }).mem, sys.add("dut", SimpleMemory).mem, "1ns"),
  );
  const out = join(cwd, "fit.json");
  const { found } = await examined(plain, "dut", { twin: join(cwd, "twin.ts"), out });
  const { imports, ...released } = found.twin;
  t.same(imports, ["node_modules/lib/index.js", "part.ts"]);
  const load = async (twin, options) => {
    const copy = FUNCTION.parse({ ...found, twin });
    locateFunction(copy, out);
    await loadFunction(copy, options);
    return warningsOf(copy, "fit.json");
  };
  for (const twin of [found.twin, released]) t.same(await load(twin), [], "a fit need not list the imports");

  const mark = join(cwd, "imported");
  appendFileSync(
    join(cwd, "part.ts"),
    `import { writeFileSync } from "node:fs"; writeFileSync(${JSON.stringify(mark)}, "");`,
  );
  for (const twin of [found.twin, released])
    await t.rejects(load(twin), { name: "InputError", message: /has changed.*--trust-twins/ });
  t.notOk(existsSync(mark), "none of it has run");
  t.match(await load(found.twin, { trustTwins: true }), [/stale: its twin twin.ts has changed/]);
  t.ok(existsSync(mark));
});
