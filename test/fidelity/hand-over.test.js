import { report, run } from "bifocal";
import { SimpleDram } from "bifocal/models";
import { memoryContract } from "bifocal/protocols";
import fc from "fast-check";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { hashOfFiles } from "#dist/fidelity/function/twin";
import { summaryOf } from "#dist/tools/summaries/run";
import { folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";
import { fitWith, saved } from "./support.js";

const HASHER = inRoot("test/fidelity/fixtures/hasher.ts");
const TWIN = readFileSync(inRoot("test/fidelity/fixtures/hasher-twin.ts"), "utf8");
const folder = folderWith(t);

async function outcome(options) {
  let printed = "";
  const result = await run(HASHER, { ...options, onOutput: (text) => (printed += text) });
  return { ...result, printed };
}

const served = ({ stats }, name = "dut") =>
  ["detailed", "surrogate"].map((side) => stats[`${name}-switch.${side}Requests`]);

/** Spans of the surrogate, many of them shorter than what the device takes for one word. */
const spans = fc.array(fc.integer({ min: 1, max: 100 }), { minLength: 2, maxLength: 80 }).map((gaps) => {
  let time = 0;
  return gaps.map((gap) => `${(time += gap)}ns..${(time += 101 - gap)}ns`).join();
});

let twins = 0;
/** A fit whose twin has this text. */
function fitFor(text) {
  const file = join(folder, `twin${twins++}.ts`);
  writeFileSync(file, text);
  const storage = { start: 0, end: 64, wrapsAt: null, outside: "unknown" };
  return saved(t, fitWith({ readLatency: 5, writeLatency: 5 }, { storage, twin: { file, hash: hashOfFiles([file]) } }));
}

const fit = fitFor(TWIN);
const storage = { start: 0, end: 4096, wrapsAt: null, outside: "unmapped" };
const ram = saved(t, fitWith({ readLatency: 4, writeLatency: 4 }, { storage }));
const plain = await outcome();

t.test("a program computes the same answer when its device goes from RTL to a twin and back", async (t) => {
  t.match(plain.printed, /^\d{6,}\n$/);
  for (const when of ["@1us..3us", "@..2.5us", "@2us", "@..1us,1.5us..2.5us,3us.."]) {
    const result = await outcome({ swap: `dut=${fit}${when}`, swapWarmup: "100ns" });
    t.equal(result.printed, plain.printed, when);
    t.ok(served(result).every((count) => count > 50));
  }
  t.match(await outcome({ swap: `dut=${fit}@1s` }), { endTime: plain.endTime }, "the switch adds no time");

  const options = { swap: `dut=${fit}@0.5us..1.5us,2us..3us`, swapWarmup: "0ns" };
  const out = folderWith(t);
  const result = await outcome({ ...options, out });
  const { endTime, stats, info } = result;
  t.equal(stats["dut-switch.bytesHandedOver"], 2 * (4 + 4 + 16 + 4 + 2 + 4));
  const carried = "dut: the registers key, lock, weights through its bus; hash, ticket, recent through its variables";
  t.same(info.carriedOver, [carried]);
  t.match(await outcome({ ...options, idleSkipping: false }), { endTime, stats });
  t.match(summaryOf(result), `Carried over for ${carried}.\n`);
  t.match(readFileSync(await report([out], { out: join(out, "page.html") }), "utf8"), `Carried over for ${carried}.`);
});

t.test("no register is lost, however short the turns and however busy the device", async (t) => {
  const property = fc.asyncProperty(spans, fc.constantFrom(1, 3, 40), async (when, outstanding) => {
    const { printed } = await outcome({ set: { outstanding }, swap: `dut=${fit}@${when}`, swapWarmup: "0ns" });
    return printed === plain.printed;
  });
  await t.resolves(fc.assert(property, { seed: 7, numRuns: 20 }));
});

t.test("state that is not carried over is an error", async (t) => {
  const fails = (from, to, name, message, when = "@0.5us..3us") => {
    const swap = `dut=${fitFor(TWIN.replace(from, to))}${when}`;
    return t.rejects(outcome({ swap, swapWarmup: "0ns" }), { name, message }, String(message));
  };
  const [BAD, FAILED] = ["InputError", "SimulationError"];
  await fails(
    "registers:",
    "others:",
    BAD,
    /dut cannot be swapped .* does not say what its state is. Add .*registers: {/,
  );
  await fails("key: 0x00", "key: -4", BAD, /key must be an address/);
  await fails("count: 4", "length: 4", BAD, /weights must be an address/);
  await fails('hash: "hash"', 'hash: "sum"', BAD, /register hash: dut has no exposed variable "sum"/);
  await fails('hash: "hash"', 'hsah: "hash"', BAD, /field of the twin's state.*Did you mean "hash"/);
  await fails('hash: "hash"', 'hash: "ticket"', BAD, /two of them name the variable "ticket"/);
  await fails("[0, 0, 0, 0]", "[0, 0, 0]", BAD, /recent: the field has 3 elements, and the variable 4/);
  await fails("ticket: 0,", "ticket: 4096,", BAD, /ticket: the variable has 12 bits, and cannot hold 4096/);
  await fails('ticket: "ticket"', "ticket: 0x10", BAD, /ticket: reading it changes it/);

  await fails(
    'hash: "hash"',
    "hash: 0x0c",
    FAILED,
    /register hash of dut.regs did not take its value: it was given 0x/,
  );
  const locking = /(key: 0x00,)\s*(lock: 0x04,)/;
  await fails(locking, "$2 $1", FAILED, /register key of dut.regs did not take .* before whatever locks it/);
  await fails('ticket: "ticket",', "", FAILED, /dut.regs differs from the twin .* at 0x10.* name all its state/);
  await fails(/hash: "hash",\s*ticket: "ticket"/, 'hash: "ticket"', BAD, /hash: the variable has 12 bits/);
  // It answers as the device does, but keeps the field otherwise than the variable.
  const shifted = TWIN.replace("ticket: 0,", "ticket: 1,").replace("hash, ticket, packed", "hash, ticket - 1, packed");
  const swap = `dut=${fitFor(shifted)}`;
  const differs = /register ticket of dut.regs reads 0x\w+ after its turn, where the twin .* has 0x/;
  await t.rejects(outcome({ swap: `${swap}@1us..3us` }), { name: FAILED, message: differs });
  t.match((await outcome({ swap: `${swap}@1us` })).info.warnings.join(), differs, "or the run ends first, and says so");
});

t.test("a TypeScript device and its twin keep the memory contract as they take turns", async (t) => {
  const swap = `ram=${fitFor(`
    import { SparseStore } from "bifocal/protocols";
    export default {
      state: () => new SparseStore(),
      read: (store, { address, data }) => void store.read(address, data),
      write: (store, { address, data, enables }) => store.write(address, data, enables),
      registers: { bytes: { address: 0, size: 1024, count: 16 } },
    };`)}`;
  const subject = (sys) => sys.add("ram", SimpleDram).mem;
  for (const { name, system } of memoryContract(subject, { size: "16KiB", requests: 100 }))
    t.equal((await run(system, { swap, sampling: "170ns/400ns", swapWarmup: "10ns" })).status, "done", name);
});

t.test("RTL storage is handed over through the array that it exposes as its contents", async (t) => {
  // The core checks every read.
  const swapped = (when, set) =>
    outcome({ set: { requests: 2000, ...set }, swap: `ram=${ram}@${when}`, swapWarmup: "0ns" });
  const result = await swapped("..3us,5us..7us");
  t.ok(served(result, "ram").every((count) => count > 500) && result.stats["ram-switch.bytesHandedOver"] > 2000);
  t.match(result.info.carriedOver, [/^ram: the bytes written, through its variable "contents"/]);
  const property = fc.asyncProperty(spans, fc.constantFrom(1, 40), async (when, outstanding) => {
    const [detailed, surrogate] = served(await swapped(when, { outstanding }), "ram");
    return detailed + surrogate === 2000;
  });
  await t.resolves(fc.assert(property, { seed: 7, numRuns: 8 }));
  await t.rejects(swapped("..3us", { scrambles: 1 }), {
    name: "SimulationError",
    message: /at ram.ram, the read of .* where 0x\w+ was written. Expose as "contents" only/,
  });
});

t.test("hand-overs of registers and of contents keep the invariant", async (t) => {
  const options = { swap: [`dut=${fit}`, `ram=${ram}`], sampling: "40ns/70ns", swapWarmup: "0ns" };
  await keepsInvariant(t, HASHER, { ...options, set: { outstanding: 3, requests: 1000 } });
});
