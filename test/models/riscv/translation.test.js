import { Random } from "bifocal";
import { access, Leases } from "bifocal/protocols";
import t from "tap";
import { Code } from "#dist/models/cores/riscv/code";
import { decode, Op } from "#dist/models/cores/riscv/decode";
import { FastPath } from "#dist/models/cores/riscv/fast-path";
import { Hart } from "#dist/models/cores/riscv/hart";
import { Pages } from "#dist/models/cores/riscv/pages";

const EDGES = [0, 1, -1, 31, 2 ** 31 - 1, -(2 ** 31)];
const [WRITABLE, READ_ONLY, CODE_BYTES] = [0xfffff000, 0, 256];

/** Random instructions of both lengths, the same number of each kind, whose jumps stay near. */
function randomCode(random) {
  const bytes = Buffer.alloc(CODE_BYTES + 64);
  for (let at = 0; at < CODE_BYTES;) {
    const wanted = 1 + random.below(Op.remu);
    for (;;) {
      const noise = [random.bits(), random.bits() & 0x43ffffff, random.bits() & 0x01ffffff][random.below(3)];
      const bits = (noise & 3) === 3 ? noise : noise & 0xffff;
      const [op, , , , immediate] = decode(bits);
      const isRelative = op === Op.jal || (op >= Op.beq && op <= Op.bgeu);
      if (op !== wanted || (isRelative && Math.abs(immediate) > CODE_BYTES / 2)) continue;
      bytes.writeInt32LE(bits, at);
      at += (bits & 3) === 3 ? 4 : 2;
      break;
    }
  }
  return bytes;
}

/** Runs short bursts from random states, and returns the state after each. */
function statesOf(bytes, base, seed, hot) {
  const random = new Random(seed, "states");
  const [hart, code, leases] = [new Hart(), new Code(new Map()), new Leases()];
  for (let at = 0; at < bytes.length; at += 64) code.put((base + at) / 64, bytes.subarray(at, at + 64));
  const data = random.fill(new Uint8Array(4096));
  leases.take({ ...access("leaseExclusive", WRITABLE, data), status: "ok" });
  leases.take({ ...access("leaseShared", READ_ONLY, random.fill(new Uint8Array(4096))), status: "ok" });
  const fastPath = new FastPath(hart, code, new Pages({ leases }), hot);
  const inCode = () => (base + 2 * random.below(CODE_BYTES / 2)) | 0;
  const values = [
    inCode,
    () => random.bits(),
    () => EDGES[random.below(EDGES.length)],
    () => random.below(4096) - 3000,
  ];
  const states = [];
  for (let burst = 0; burst < 1500; burst++) {
    for (let register = 1; register < 32; register++) hart.x[register] = values[random.below(values.length)]();
    hart.pc = inCode();
    states.push([fastPath.run(1 + random.below(60)), hart.pc, ...hart.x.subarray(0, 32)].join());
  }
  const translated = [...fastPath.entries.values()].filter(({ run }) => run).length;
  return { states: [...states, data.join()], translated };
}

t.test("translated code stops where the interpreter does, with the same registers and memory", async (t) => {
  for (let seed = 0; seed < 12; seed++) {
    const bytes = randomCode(new Random(seed, "code"));
    // The code lies across the end of a page, or across the sign of the pc.
    const base = (seed % 2 ? 2 ** 31 : 0x5000) - 128;
    const [interpreted, translated] = [Infinity, 3].map((hot) => statesOf(bytes, base, seed, hot));
    t.ok(translated.translated > 10 && interpreted.translated === 0);
    t.equal(
      translated.states.findIndex((state, index) => state !== interpreted.states[index]),
      -1,
    );
  }
});
