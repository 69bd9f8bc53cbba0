import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { InputError, model, run, system } from "bifocal";
import { Console, ElfLoader, readElf, RiscvCore, SimpleMemory } from "bifocal/models";
import { memory, SparseStore, write } from "bifocal/protocols";
import fc from "fast-check";
import t from "tap";
import { bifocal, folderWith } from "../support/command.js";
import { assemble } from "../support/riscv.js";

const folder = folderWith(t, {
  "a.s": `.globl _start, table, blank
    .text; _start: .word 0x11223344
    .data; table: .fill 5000, 1, 7
    .bss; blank: .skip 100\n`,
  "a.ld": "SECTIONS { . = 0x1000; .text : { *(.text) } . = 0x8ff0; .data : { *(.data) } .bss : { *(.bss) } }",
});
const tool = (name, ...args) => execFileSync(`riscv64-unknown-elf-${name}`, args, { cwd: folder });

function link(bits, order) {
  const name = `${bits}${order}.elf`;
  tool("as", `-march=rv${bits}i`, order === "l" ? "-mlittle-endian" : "-mbig-endian", "a.s", "-o", "a.o");
  tool("ld", "-m", `elf${bits}${order}riscv`, "-n", "-T", "a.ld", "--no-warn-rwx-segments", "a.o", "-o", name);
  return join(folder, name);
}
const program = link(32, "l");
const saved = (bytes) => (writeFileSync(join(folder, "b.elf"), bytes), join(folder, "b.elf"));

/** Loads a program over bytes that are all 0xff. */
async function loaded(path) {
  const store = new SparseStore();
  store.write(0, new Uint8Array(0x10000).fill(0xff));
  class Ram extends model({ help: "", ports: { mem: memory.subordinate("") } }) {
    onMem(request) {
      store.apply(request);
      this.ports.mem.respond(request);
    }
  }
  const loading = system({}, (sys) =>
    sys.connect(sys.add("loader", ElfLoader, { program: path }).mem, sys.add("ram", Ram).mem, "1ns"),
  );
  await run(loading, { until: "1ns" });
  return (address, count) => [...store.read(address, new Uint8Array(count))];
}

for (const [bits, order] of [
  [32, "l"],
  [64, "l"],
  [32, "b"],
  [64, "b"],
]) {
  t.test(`an elf${bits}${order}riscv file loads where its linker script says`, async (t) => {
    const path = link(bits, order);
    const elf = readElf(path);
    t.match(elf, { bits, littleEndian: order === "l", machine: 243, entry: 0x1000 });
    t.same([elf.symbols.get("table"), elf.symbols.get("blank")], [0x8ff0, 0x8ff0 + 5000]);
    const bytesAt = await loaded(path);
    t.same(bytesAt(0x1000, 4), order === "l" ? [0x44, 0x33, 0x22, 0x11] : [0x11, 0x22, 0x33, 0x44]);
    t.same(bytesAt(0x8ff0, 5101), [...Array(5000).fill(7), ...Array(100).fill(0), 0xff]);
  });
}

t.test("a gzipped file reads the same", async (t) =>
  t.same(readElf(saved(gzipSync(readFileSync(program)))), readElf(program)),
);

t.test("a malformed file is refused with its offset", async (t) => {
  const changed = (offset, ...bytes) => {
    const file = readFileSync(program);
    file.set(bytes, offset);
    return saved(file);
  };
  t.throws(() => readElf(join(folder, "a.s")), /a\.s, offset 0x0: this is not an ELF file/);
  t.throws(() => readElf(join(folder, "a.o")), /a\.o, offset 0x10: this is an object file/);
  t.throws(() => readElf(changed(4, 3)), /offset 0x4: the class is 3/);
  t.throws(() => readElf(changed(28, 0, 0, 0, 1)), /offset 0x1c: the program headers would end at 0x10000/);
  t.throws(() => readElf(changed(42, 8, 0)), /offset 0x2a: the program headers have 8 bytes each/);
  t.throws(() => readElf(saved(readFileSync(program).subarray(0, 400))), /would end at .* ends at 0x190/);
});

t.test("no damage to a file gives anything but a program or an InputError", async (t) => {
  const whole = readFileSync(program);
  const place = fc.oneof(fc.nat(160), fc.integer({ min: whole.length - 600, max: whole.length - 1 }));
  const isHandled = (changes) => {
    const file = Buffer.from(whole);
    for (const [offset, byte] of changes) file[offset] = byte;
    try {
      return readElf(saved(file)).segments.length > 0;
    } catch (error) {
      return error instanceof InputError && /b\.elf, offset 0x/.test(error.message);
    }
  };
  t.notOk(fc.check(fc.property(fc.array(fc.tuple(place, fc.nat(255))), isHandled), { seed: 1, numRuns: 500 }).failed);
});

t.test("the command exits with 2 for a malformed program", async (t) => {
  const text = `import { system } from "bifocal";
    import { ElfLoader, SimpleMemory } from "bifocal/models";
    export default system({}, (sys) =>
      sys.connect(sys.add("loader", ElfLoader, { program: "a.s" }).mem, sys.add("ram", SimpleMemory).mem, "1ns"));`;
  writeFileSync(join(folder, "system.ts"), text);
  t.match(bifocal(["run", "system.ts", "--until", "1ns"], { cwd: folder }), { status: 2, stderr: /a\.s, offset 0x0/ });
});

t.test("a program that does not fit the memory is bad input", async (t) => {
  const small = system({}, (sys) =>
    sys.connect(
      sys.add("loader", ElfLoader, { program }).mem,
      sys.add("ram", SimpleMemory, { size: "32KiB" }).mem,
      "1ns",
    ),
  );
  await t.rejects(run(small, { until: "1ns" }), { name: "InputError", message: /does not fit the memory.*unmapped/ });
});

async function onConsole(writes, params) {
  class Writer extends model({ help: "", ports: { mem: memory.manager("") } }) {
    setup() {
      writes.forEach(([address, data, enables], index) =>
        this.ports.mem.send(
          write(address, Uint8Array.from(data), 0, enables && Uint8Array.from(enables)),
          1000 * index,
        ),
      );
    }
    onMem() {}
  }
  let text = "";
  const writing = system({}, (sys) =>
    sys.connect(sys.add("cpu", Writer).mem, sys.add("console", Console, params).mem, "1ns"),
  );
  return { ...(await run(writing, { onOutput: (more) => (text += more) })), text };
}

t.test("the console prints UTF-8 byte by byte, and ends the run with the status", async (t) => {
  const bytes = [...Buffer.from("aé€😀\n")].map((byte) => [0x4000, [byte, 0, 0, 0]]);
  t.match(await onConsole([...bytes, [0x4004, [0, 0, 0, 0]], [0x4000, [65]]]), { text: /^aé€😀\n$/, endTime: 12_000 });
  const wide = [[0x4000, [65, 0, 0, 0, 2, 1, 0, 0], [0, 0, 0, 0, 1, 1, 1, 1]]];
  t.match(await onConsole(wide, { anyStatus: true }), { text: /^$/, stats: { "console.exitStatus": 258 } });
  await t.rejects(onConsole(wide), { name: "SimulationError", message: /exited with status 258/ });
  await t.rejects(onConsole(bytes), /deadlock.*exit status/s);
});

t.test("a restore refuses a program that has been built differently under the same name", async (t) => {
  const counting = (turns) => `li t0, ${turns}; 1: addi t0, t0, -1; bnez t0, 1b; exit`;
  const [first, moved, edited] = [1000, 1000, 2000].map((turns, index) =>
    assemble(t, `label${index}: ${counting(turns)}`),
  );
  for (const Model of [RiscvCore, ElfLoader]) {
    const running = (program, options) =>
      run(
        system({}, (sys) =>
          sys.connect(sys.add("it", Model, { program }).mem, sys.add("ram", SimpleMemory).mem, "1ns"),
        ),
        { until: "10us", ...options },
      );
    const out = folderWith(t);
    const { stats } = await running(first, { out, checkpointAt: "1us" });
    t.strictSame((await running(moved, { restore: out })).stats, stats, "its place and symbols do not matter");
    await t.rejects(running(edited, { restore: out }), {
      name: "InputError",
      message: /^it\b.*program\.elf has changed since the checkpoint/,
    });
  }
});
