import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildRiscvProgram, system } from "bifocal";
import { RiscvCore } from "bifocal/models";
import t from "tap";
import { folderWith, inRoot } from "../../support/command.js";
import { keepsInvariant } from "../../support/invariant.js";
import { assemble, board, compile, onBoard, printing, WAYS } from "../../support/riscv.js";

t.test("a picolibc program reads its arguments, input and files, prints, and exits", async (t) => {
  const folder = folderWith(t, { "input.txt": "12 30\n", "data/a.txt": "héllo, world" });
  const program = compile(
    t,
    `#include <errno.h>
    #include <fcntl.h>
    #include <stdio.h>
    #include <sys/time.h>
    #include <unistd.h>
    int main(int argc, char **argv) {
      int a, b;
      char text[16] = {0};
      struct timeval time;
      scanf("%d %d", &a, &b);
      int file = open("a.txt", O_RDONLY);
      lseek(file, 1, SEEK_SET);
      printf("%d %s %d %.2f %d %s\\n", argc, argv[2], a + b, 1.0 / 8, read(file, text, 15), text);
      printf("%d %d", open("../input.txt", O_RDONLY), errno == ENOENT);
      printf(" %d", open("a.txt", O_WRONLY));
      printf(" %d\\n", gettimeofday(&time, 0) || time.tv_sec);
      return 7;
    }`,
  );
  const given = { program, args: "x y", input: join(folder, "input.txt"), folder: join(folder, "data") };
  for (const [way, params, options] of WAYS) {
    const { text, stats } = await onBoard({ ...given, ...params, anyStatus: true }, options);
    t.same([text, stats["cpu.exitStatus"]], ["3 y 42 0.12 12 éllo, world\n-1 1 -1 0\n", 7], way);
  }
  await t.rejects(onBoard(given), { name: "SimulationError", message: /exited with status 7/ });
  await t.rejects(onBoard({ ...given, input: join(folder, "none") }), { name: "InputError", message: /no such file/ });
});

t.test("when picolibc's handler takes a fault, the failure still names it", async (t) => {
  const program = compile(t, "int main(void) { return *(volatile int *)0x4000; }");
  await t.rejects(onBoard({ program }), /status 1\. Before that, on hart 0, pc 0x1\w+: a load from 0x4000 /);
});

t.test("ecall reads, writes and moves the break", async (t) => {
  const input = join(folderWith(t, { "input.txt": "echo" }), "input.txt");
  const program = assemble(
    t,
    `li a0, 0; li a7, 214; ecall; mv s0, a0; addi a0, a0, 64; ecall; sub s1, a0, s0
    li a0, 0; li a1, 0x20000ffe; li a2, 9; li a7, 63; ecall; mv a2, a0; li a0, 1; li a7, 64; ecall
    add s1, s1, a0; exit s1`,
  );
  for (const [way, params, options] of WAYS)
    t.match(
      await onBoard({ program, input, anyStatus: true, ...params }, options),
      { text: /^echo$/, stats: { "cpu.exitStatus": 68 } },
      way,
    );
});

/** Adds 1 to a word of memory each turn. */
const loop = (turns) => `li a0, ${turns}; 1: lw a1, (s0); addi a1, a1, 1; sw a1, (s0); addi a0, a0, -1; bnez a0, 1b`;
const lengthOf = (turns) => 1 + 5 * turns;

t.test("modes change mid-run, and memory keeps its contents", async (t) => {
  const program = assemble(
    t,
    `li s0, 0x20000000; ${loop(1000)}; slti x0, x0, 1; ${loop(200)}; slti x0, x0, 2; ${loop(1000)}; lw a0, (s0); exit a0`,
  );
  const total = 1 + 2 * lengthOf(1000) + lengthOf(200) + 2 + 4;
  const statsOf = async (params) => {
    const { stats } = await onBoard({ program, anyStatus: true, ...params });
    t.match(stats, { "cpu.exitStatus": 2200, "cpu.regionInstructions": lengthOf(200) + 1 });
    return stats;
  };
  t.match(await statsOf({}), { "cpu.instructions": total, "cpu.timedInstructions": 0, "ram0.writes": 0 });
  t.match(await statsOf({ mode: "region" }), { "cpu.timedInstructions": lengthOf(200) + 1, "ram0.writes": 200 });
  t.match(await statsOf({ timingAfter: 777 }), { "cpu.timedInstructions": total - 777 });
  const untimed = total - (await statsOf({ timingAt: "3us" }))["cpu.timedInstructions"];
  t.ok(untimed > 2950 && untimed < 3000, "an instruction a cycle until then, but for two leases");
  t.match(await statsOf({ resetAtRegion: true }), { "cpu.instructions": total - 1 - lengthOf(1000) });
});

t.test("a program's checkpoint is taken at the instruction that asks for it", async (t) => {
  const program = assemble(t, `li s0, 0x20000000; ${loop(300)}; slti x0, x0, 3; ${loop(400)}; lw a0, (s0); exit a0`);
  const params = { program, anyStatus: true };
  const out = folderWith(t);
  const first = await onBoard(params, { out, checkpointOnRequest: true, exitAfterCheckpoint: true });
  t.equal(first.stats["cpu.instructions"], 1 + lengthOf(300) + 1);
  const [rest, whole] = [await onBoard(params, { restore: out }), await onBoard(params)];
  t.equal(rest.stats["cpu.exitStatus"], 700);
  t.same([rest.stats, rest.endTime], [whole.stats, whole.endTime]);
});

t.test("harts lose no update, by atomic, by LR and SC, or under a lock", async (t) => {
  const [harts, turns] = [3, 150];
  const program = assemble(
    t,
    `li s0, 0x20000000; addi s1, s0, 64; addi s2, s0, 128; li s3, 0x20001000; li s4, ${turns}; li s5, 1
    turn: amoadd.w zero, s5, (s0)
    1: lr.w t0, (s1); addi t0, t0, 1; sc.w t0, t0, (s1); bnez t0, 1b
    2: amoswap.w.aq t0, s5, (s2); bnez t0, 2b; lw t0, (s3); addi t0, t0, 1; sw t0, (s3); amoswap.w.rl zero, zero, (s2)
    addi s4, s4, -1; bnez s4, turn
    addi s2, s2, 4; amoadd.w zero, s5, (s2); li t1, ${harts}; 3: lw t0, (s2); bne t0, t1, 3b
    lw t0, (s0); lw t1, (s1); lw t2, (s3); add t0, t0, t1; add t0, t0, t2; exit t0`,
  );
  const mixed = ["a functional and a timed hart together", (hart) => ({ mode: hart ? "functional" : "timing" }), {}];
  for (const [way, params, options] of [...WAYS, mixed]) {
    const sharing = system({}, (sys) =>
      board(sys, { harts, ...options }).ports.forEach((port, hart) => {
        const own = typeof params === "function" ? params(hart) : params;
        sys.connect(sys.add(`cpu${hart}`, RiscvCore, { program, hart, anyStatus: true, ...own }).mem, port, "1ns");
      }),
    );
    const { stats } = await printing(sharing, { until: "10ms" });
    t.same(
      [0, 1, 2].map((hart) => stats[`cpu${hart}.exitStatus`]),
      Array(harts).fill(3 * harts * turns),
      way,
    );
  }
});

t.test("the example counts primes on coherent harts, with runtime calls, alike on any partition", async (t) => {
  const file = inRoot("examples/riscv/system.ts");
  for (const mode of ["functional", "timing"])
    t.equal((await printing(file, { set: { mode, limit: 1000 } })).text, "4 harts found 168 primes below 1000\n", mode);
  const { stats } = await keepsInvariant(t, file, { set: { harts: 2, limit: 200 } });
  t.equal(stats["hart0.cpu.runtimeCalls"] + stats["hart1.cpu.runtimeCalls"], 200 / 50);
});

t.test("a program is built again when a header changes, and a compiler's error is bad input", async (t) => {
  const folder = folderWith(t, { "a b/main.c": '#include "status.h"\nint main(void) { return STATUS; }\n' });
  const build = (header) => {
    writeFileSync(join(folder, "a b/status.h"), header);
    return buildRiscvProgram({ sources: [join(folder, "a b/main.c")] });
  };
  const first = build("#define STATUS 4");
  t.equal(build("#define STATUS 4"), first);
  t.equal((await onBoard({ program: build("#define STATUS 5"), anyStatus: true })).stats["cpu.exitStatus"], 5);
  t.throws(() => build(""), { name: "InputError", message: /main\.c:2.*STATUS/s });
});
