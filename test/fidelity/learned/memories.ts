// Memories with mechanisms for which the kind `learned` has no term, written in TypeScript so that they need no build.
import { model, param, type Random, system, timer } from "bifocal";
import { Cache, Dram, PatternCore, SimpleDram, SimpleMemory } from "bifocal/models";
import { memory, type MemoryAccess, SparseStore } from "bifocal/protocols";

interface Request {
  cycle: number;
  address: number;
  isWrite: boolean;
  beats: number;
  data: Uint8Array;
  old: Uint8Array;
}

/** Gives the cycle of a request's answer. `s` has numbers that start as 0. */
type Mechanism = (request: Request, s: number[], random: Random) => number;

const MECHANISMS: Record<string, Mechanism> = {
  // A blocking, write-back cache of 32 sets of 4 lines of 32 bytes.
  cache({ cycle, address, isWrite }, s) {
    const line = (address >> 5) + 1;
    const first = 1 + 4 * (line % 32);
    const set = s.slice(first, first + 4);
    const way = set.findIndex((entry) => entry >> 1 === line);
    const [left] = set.splice(way, 1);
    s.splice(first, 4, (line << 1) | Number(isWrite) | (way < 0 ? 0 : left & 1), ...set);
    s[0] = Math.max(cycle, s[0]) + (way >= 0 ? 1 : left & 1 ? 41 : 24);
    return s[0] + 2;
  },
  // Eight banks with open rows of 2 KiB, in order, and a refresh of 60 cycles in every 1560.
  rows({ cycle, address, beats }, s) {
    const [bank, row] = [1 + ((address >> 11) & 7), 1 + (address >> 14)];
    let start = Math.max(cycle, s[0]);
    if (start % 1560 < 60) start += 60 - (start % 1560);
    s[0] = start + beats + (s[bank] === row ? 1 : 13);
    s[bank] = row;
    return s[0] + 9;
  },
  // Seven banks that each take 18 cycles, and answer out of order.
  banks({ cycle, address }, s) {
    const bank = 1 + ((address >> 6) % 7);
    s[0] = Math.max(cycle, s[0] + 1);
    return (s[bank] = Math.max(s[0], s[bank]) + 18) + 4;
  },
  // Zeros are read quickly, and a write that changes nothing is skipped.
  data({ cycle, isWrite, data, old }, s) {
    const start = Math.max(cycle, s[0]);
    const isSlow = data.some((byte, at) => byte !== (isWrite ? old[at] : 0));
    s[0] = start + (isWrite && isSlow ? 20 : 2);
    return start + (isSlow ? 30 : 8);
  },
  // A bus that takes 6 cycles to turn round for a write, and 11 for a read.
  turnaround({ cycle, isWrite, beats }, s) {
    s[0] = Math.max(cycle, s[0] + (s[1] === Number(isWrite) ? 0 : isWrite ? 6 : 11)) + 2 * beats;
    s[1] = Number(isWrite);
    return s[0] + 15;
  },
  // Each request adds heat, which leaks. A hot memory is three times as slow.
  throttle({ cycle }, s) {
    const start = Math.max(cycle, s[0]);
    s[1] = Math.max(0, s[1] - (start - s[2]) / 8);
    const isHot = s[1] > 300;
    [s[0], s[1], s[2]] = [start + (isHot ? 6 : 2), Math.min(400, s[1] + 1), start];
    return start + (isHot ? 36 : 12);
  },
  // A random latency, with answers in order.
  jitter: ({ cycle }, s, random) =>
    (s[0] = Math.max(s[0] + 1, cycle + 12 + random.below(8) + 60 * Number(random.chance(0.03)))),
  // Every hundredth write moves a block, and holds up all else meanwhile. Only four requests are served at once.
  levelling({ cycle, isWrite }, s) {
    const slot = 3 + (s[2]++ % 4);
    const start = Math.max(cycle, s[0], s[slot]);
    s[0] = start + (isWrite && ++s[1] % 100 === 0 ? 300 : 1);
    return (s[slot] = start + 25);
  },
};

export class Odd extends model({
  help: "1 MiB with one mechanism.",
  params: { mechanism: param.text(undefined, "Its name."), clock: param.frequency("1GHz", "Its clock.") },
  ports: { mem: memory.subordinate("Requests.", { credits: 64 }) },
  timers: { answer: timer<MemoryAccess>("An answer leaves.") },
  state: () => ({ store: new SparseStore(), numbers: new Array<number>(200).fill(0) }),
}) {
  onMem(request: MemoryAccess): void {
    const { params, state, now } = this;
    const { address, data, op } = request;
    if (address + data.length > 2 ** 20) return this.ports.mem.respond(request, 0, "unmapped");
    const old = state.store.read(address, new Uint8Array(data.length));
    state.store.apply(request);
    if (request.debug) return this.ports.mem.respond(request);
    const seen = {
      cycle: params.clock.cycleFrom(now),
      address,
      isWrite: op === "write",
      beats: Math.ceil(data.length / 8),
      data,
      old,
    };
    this.timers.answer.after(
      params.clock.timeOf(MECHANISMS[params.mechanism](seen, state.numbers, this.random)) - now,
      request,
    );
  }

  onAnswer(request: MemoryAccess): void {
    this.ports.mem.respond(request);
  }
}

export const MEMORIES = [...Object.keys(MECHANISMS), "simple", "simple-dram", "cached", "dram"];

/** `cal1` and `cal2` are for calibration, and the others are held out. */
export const WORKLOADS: Record<string, object> = {
  cal1: { pattern: "stream", writeShare: 0.3, outstanding: 4, requests: 5000 },
  cal2: { pattern: "random", writeShare: 0.3, outstanding: 4, requests: 5000 },
  hot: { pattern: "gups", range: "32KiB", outstanding: 1 },
  top: { pattern: "random", base: 0xc0000, range: "256KiB", outstanding: 2 },
  stride: { pattern: "stream", stride: 521, outstanding: 4 },
  triad: { pattern: "triad", range: "768KiB", outstanding: 8 },
  spmv: { pattern: "spmv", outstanding: 4 },
  long: { pattern: "stream", outstanding: 16, requests: 60_000 },
  fill: { pattern: "stream", writeShare: 1, outstanding: 2, gap: 4 },
  sparse: { pattern: "random", outstanding: 1, gap: 2000, requests: 1000 },
};

const SETTINGS = { memory: "cache", w: "cal1", clock: "1GHz", nodes: 1, requests: 0, verify: true };

export default system(SETTINGS, (sys, { memory: name, w, clock, nodes, requests, verify }) => {
  sys.copies("node", nodes, (node) => {
    const traffic = {
      requests: 10_000,
      clock: "1GHz",
      verify,
      ...WORKLOADS[w],
      ...(requests > 0 && { requests }),
    };
    const { mem } = node.add("cpu", PatternCore, traffic);
    if (name === "cached") {
      const cache = node.add("ram_cache", Cache, { size: "16KiB", ways: 4, mshrs: 4, latency: "2ns", interval: "1ns" });
      node.connect(cache.mem, node.add("ram", SimpleMemory, { latency: "40ns", size: "1MiB" }).mem, "1ns");
      return node.connect(mem, cache.cpu, "1ns");
    }
    const ram =
      name === "simple"
        ? node.add("ram", SimpleMemory, { latency: "32.5ns", bandwidth: "3GB/s", size: "1MiB" })
        : name === "simple-dram"
          ? node.add("ram", SimpleDram, { size: "1MiB" })
          : name === "dram"
            ? node.add("ram", Dram)
            : node.add("ram", Odd, { mechanism: name, clock });
    node.connect(mem, ram.mem, "1ns");
  });
});
