// A whole GPU. Add one with sys.group("gpu", gpu, { trace: "kernelslist.g" }).
import { type LinkOptions, param, type PortRef, type Scope } from "../../core/index.ts";
import { Cache } from "../caches/cache.ts";
import { Crossbar } from "../interconnects/bus.ts";
import type { InnerMemory } from "../memories/composed.ts";
import { Dram } from "../memories/dram/dram.ts";
import type { DramTable } from "../memories/dram/part.ts";
import { COUNT, type ParamsOf, parsed, withDefaults } from "../options.ts";
import { GpuDispatcher } from "./dispatcher.ts";
import { GpuSm } from "./sm.ts";

export interface GpuOptions {
  /** A kernelslist.g, or one kernel's file. */
  trace: string;
  sms?: number;
  /** Of the SMs and the dispatcher. */
  clock?: string;
  /** How many L2 slices there are, each with its own memory. */
  slices?: number;
  /** The bytes that go to one slice before the next has its turn. */
  interleave?: string | number;
  /** Parameters of the parts. */
  dispatcher?: ParamsOf<typeof GpuDispatcher>;
  sm?: ParamsOf<typeof GpuSm>;
  crossbar?: ParamsOf<typeof Crossbar>;
  l2?: ParamsOf<typeof Cache>;
  /** What lies behind each slice. */
  memory?: InnerMemory;
  /** Each Link from an SM to the crossbar. Those from the dispatcher have its latency. */
  link?: LinkOptions;
  /** Each Link from the crossbar to a slice. */
  sliceLink?: LinkOptions;
  /** Each Link from a slice to its memory. */
  memoryLink?: LinkOptions;
  /** How many ports of the crossbar are left for others, such as CPU cores. */
  hostPorts?: number;
}

export interface Gpu {
  /** Ways into the GPU's L2 and memory. */
  readonly host: readonly PortRef<"memory", "subordinate">[];
  readonly start: PortRef<"signal", "subordinate">;
  readonly finished: PortRef<"signal", "manager">;
}

/** A cycle here is one burst: 32 bytes at 19 Gb/s a pin. The timings are estimates. */
// prettier-ignore
const GDDR6X_CHANNEL: DramTable = {
  part: "One 16-bit channel of GDDR6X at 19 Gb/s a pin",
  clock_period_ns: 0.842,
  geometry: {
    bank_groups_per_rank: 4, banks_per_group: 4, rows_per_bank: 16384, columns_per_row: 1024, bus_bits: 16,
    burst_length: 16,
  },
  address_order: ["bank_group", "column_burst", "bank", "rank", "channel", "row"],
  timing_cycles: {
    burst: 1, CL: 18, CWL: 6, tRCD: 18, tRP: 18, tRAS: 36, tRTP: 3, tWR: 18, tCCD_S: 1, tCCD_L: 2, tRRD: 4, tWTR_S: 6,
    tWTR_L: 8, tFAW: 16, tRFC: 142, tREFI: 2256, tRTRS: 1,
  },
  controller: { dual_command_bus: true, read_queue_entries: 64, write_buffer_entries: 64, row_hit_cap: 16 },
};

const L2_SLICE = {
  size: "256KiB",
  ways: 16,
  lineSize: 32,
  latency: "24ns",
  interval: "300ps",
  mshrs: 384,
  writeQueue: 256,
};
const HOST_PORTS = param.integer(undefined, "", { max: 4096 });

/** Every request passes it twice, so it takes about a twentieth of the host's time. */
class GpuCrossbar extends Crossbar {
  static override readonly declaration = {
    ...Crossbar.declaration,
    weight: ({ managers }: { managers: number }) => managers,
  };
}

/** The defaults have the size of an RTX 3080 Ti: 80 SMs, 6 MiB of L2 and 912 GB/s. */
export function gpu(group: Scope, options: GpuOptions): Gpu {
  const given = withDefaults("gpu", options, {
    trace: undefined as never,
    sms: 80,
    clock: "1665MHz",
    slices: 24,
    interleave: 256,
    dispatcher: {},
    sm: {},
    crossbar: {},
    l2: {},
    memory: GDDR6X_CHANNEL,
    // 64 bytes a cycle. With a slice's interval, it limits each port of the crossbar, which so need not arbitrate.
    link: { latency: "20ns", bandwidth: "106.56GB/s" },
    sliceLink: "20ns",
    memoryLink: "40ns",
    hostPorts: 0,
  });
  const { trace, clock, interleave, link, memory } = given;
  const sms = parsed(group, "sms", COUNT, given.sms);
  const slices = parsed(group, "slices", COUNT, given.slices);
  const managers = sms + parsed(group, "hostPorts", HOST_PORTS, given.hostPorts);
  const map = [{ count: slices, interleave }];
  const crossbar = group.add("crossbar", GpuCrossbar, { latency: "2ns", map, ...given.crossbar, managers });

  const addSlice = (index: number): void => {
    const l2 = group.add(`l2-${index}`, Cache, { ...L2_SLICE, ...given.l2 });
    const name = `memory${index}`;
    // Traces hold virtual addresses, far beyond any capacity.
    const below =
      typeof memory === "function" ? group.group(name, memory) : group.add(name, Dram, { part: memory, wrap: true });
    group.connect(crossbar.mem[index], l2.cpu, given.sliceLink);
    group.connect(l2.mem, below.mem, given.memoryLink);
  };
  // Slices are added among the SMs, so that a worker which gets a run of components has its share of both.
  let added = 0;
  const ports = Array.from({ length: sms }, (_, index) => {
    const sm = group.add(`sm${index}`, GpuSm, { clock, ...given.sm, trace });
    group.connect(sm.mem, crossbar.cpu[index], link);
    while (added < Math.round(((index + 1) * slices) / sms)) addSlice(added++);
    return sm.dispatcher;
  });
  const dispatcher = group.add("dispatcher", GpuDispatcher, { clock, ...given.dispatcher, trace, sms });
  const latency = typeof link === "string" ? link : link.latency;
  ports.forEach((port, index) => group.connect(dispatcher.sm[index], port, latency));
  return { host: crossbar.cpu.slice(sms), start: dispatcher.start, finished: dispatcher.finished };
}
