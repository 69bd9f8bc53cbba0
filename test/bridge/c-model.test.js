import { execFileSync } from "node:child_process";
import { join } from "node:path";
import t from "tap";
import { run } from "bifocal";
import { cModel } from "bifocal/bridge";
import { memoryContract, read } from "bifocal/protocols";
import { importFile } from "#dist/runtime/load";
import { folderWith, inRoot, resultsText } from "../support/command.js";
import { keepsContract } from "../support/contract.js";
import { keepsInvariant } from "../support/invariant.js";
import { play, wordsOf } from "./script.js";

const EXAMPLE = inRoot("examples/c-model/system.ts");
const { RowBuffer } = await importFile(EXAMPLE);

t.test("the memory contract", async (t) => {
  for (const batch of ["0ns", "10ns"])
    await keepsContract(
      t,
      memoryContract((sys) => sys.add("ram", RowBuffer, { batch }).mem),
    );
});

t.test("the example takes the time of its hits and misses, however it is batched", async (t) => {
  const { stats, endTime } = await keepsInvariant(t, EXAMPLE, { set: { requests: 2048 }, warmup: "0ns" });
  const misses = (2048 * 8) / 1024;
  t.same([stats["ram.hits"], stats["ram.misses"]], [2048 - misses, misses]);
  t.equal(endTime, 1000 * (2 + 10 * (2048 - misses) + 30 * misses + 2));
  const cut = (batch) => run(EXAMPLE, { set: { pattern: "random", batch }, warmup: "1003ns", until: "5007ns" });
  t.same((await cut("0ns")).stats, (await cut("10ns")).stats);
  await t.rejects(run(EXAMPLE, { set: { batch: "31ns" } }), { message: /ram at .* took 30ns. Make batch no longer/ });
});

const TICKETS = `
  #include <stdio.h>
  #include "bifocal_model.h"
  static uint32_t ticket;
  int32_t bifocal_features(void) { return VERSION | BIFOCAL_HAS_GLOBALS; }
  void* bifocal_create(const char* const* settings, int32_t count, uint32_t seed, char* error) { return &ticket; }
  void bifocal_destroy(void* model) {}
  void bifocal_serve(void* model, BifocalAccess* access, int32_t count, uint8_t* data, char* error) {
    if (access->address == 8) snprintf(error, BIFOCAL_ERROR_BYTES, "no tickets at %g ns", access->time_ns);
    access->latency_ns = access->address == 16 ? -1.0 : ++ticket;
    memcpy(data + access->offset, &ticket, 4);
  }`;

const base = folderWith(t, {
  "tickets.c": TICKETS,
  "broken.c": "int x = ;",
  "text.so": "not a library",
  "system.ts": `
    import { system } from "bifocal";
    import { cModel } from "bifocal/bridge";
    import { PatternCore } from "bifocal/models";
    const Tickets = cModel({ library: "version 1.so" });
    export default system({}, (sys) => void sys.copies("node", 4, (node) => {
      const cpu = node.add("cpu", PatternCore, { base: 64, requests: 50, outstanding: 1 });
      node.connect(cpu.mem, node.add("tickets", Tickets).mem, "1ns");
    }));`,
});
for (const version of [1, 2]) {
  const flags = ["-shared", "-fPIC", "-fvisibility=hidden", `-DVERSION=${version}`, `-I${inRoot("native/c-model")}`];
  execFileSync("cc", [...flags, "tickets.c", "-o", `version ${version}.so`], { cwd: base });
}
const ask = (options, address, more) =>
  play(cModel({ base, ...options }), { ports: ["mem"], ...more }, [[4, read(address, 4)]]);

t.test("a library that is built already, with globals", async (t) => {
  for (let round = 0; round < 2; round++) {
    const [response] = (await ask({ library: "version 1.so" }, 0)).responses;
    t.same([wordsOf(response), response.time], [[1], 7], "they start afresh in each run");
  }
  const [file, one, two] = ["system.ts", "one", "two"].map((name) => join(base, name));
  await run(file, { out: one });
  await run(file, { out: two, threads: 2, partition: "round-robin" });
  t.equal(resultsText(two), resultsText(one));
  await t.rejects(run(file, { out: one, checkpointAt: "1ns" }), { name: "InputError", message: /has globals/ });
});

t.test("failures and bad input", async (t) => {
  const library = "version 1.so";
  await t.rejects(ask({ library }, 8), { name: "SimulationError", message: "dut at 5ns: no tickets at 5 ns" });
  await t.rejects(ask({ library }, 16), { name: "SimulationError", message: /the latency -1 ns/ });
  const refuses = (options, message) => t.rejects(async () => ask(options, 0), { name: "InputError", message });
  await refuses({ library, stats: { sold: "Tickets." } }, /does not define bifocal_statistics/);
  await refuses({ library: "version 2.so" }, /has version 2 of the interface/);
  await refuses({ library: "text.so" }, /cannot load .*text.so/);
  await refuses({ library: "absent.so" }, /absent.so: no such file/);
  await refuses({ sources: ["broken.c"] }, /broken.c:1:9: error/);
  await refuses({}, /either library/);
  await refuses({ libary: library }, /Did you mean "library"/);
  const none = play(RowBuffer, { ports: ["mem"], params: { rows: 0 } }, []);
  await t.rejects(none, { name: "InputError", message: /dut: there cannot be 0 rows/ });
});
