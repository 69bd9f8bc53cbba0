// Memories that are groups of other models. Add one with sys.group("memory", vaultedStack, { vaults: 32 }).
import { InputError, type LinkOptions, param, type PortRef, type Scope } from "../../core/index.ts";
import { Crossbar } from "../interconnects/bus.ts";
import { COUNT, parsed, withDefaults } from "../options.ts";
import { Dram } from "./dram/dram.ts";
import type { DramTable } from "./dram/part.ts";
import { PageMigrator } from "./paged/page-migrator.ts";
import type { MigrationPolicy } from "./paged/policies.ts";

type Size = string | number;

export interface MemoryGroup {
  readonly mem: PortRef<"memory", "subordinate">;
}

/** A memory inside another: a DRAM part, or a function that fills a group with any memory. */
export type InnerMemory = string | DramTable | ((group: Scope) => MemoryGroup);

/** The Links between the parts of one chip. */
const ON_CHIP = "500ps";

const SIZE = param.size(undefined, "", { min: 1 });
const TIME = param.time(undefined, "");

function addInner(group: Scope, name: string, memory: InnerMemory): MemoryGroup {
  return typeof memory === "function" ? group.group(name, memory) : group.add(name, Dram, { part: memory });
}

interface SerialOptions {
  /** Each serial link; its bandwidth holds each way. */
  link?: LinkOptions;
  /** The bytes that go to one controller before the next has its turn. */
  interleave?: Size;
  /** The time to cross the chip at the far end of a link, each way. */
  latency?: string;
  memory?: InnerMemory;
}

/** An address always takes the same link, so overlapping requests keep their order. */
function behindLinks(
  group: Scope,
  [hubName, hubs]: [string, number],
  [leafName, leavesEach]: [string, number],
  { link, interleave, latency, memory }: Required<SerialOptions>,
): MemoryGroup {
  const host = group.add("host", Crossbar, { map: [{ count: hubs, interleave }], latency: ON_CHIP });
  for (let index = 0; index < hubs; index++) {
    const hub = group.add(`${hubName}${index}`, Crossbar, { map: [{ count: leavesEach, interleave }], latency });
    group.connect(host.mem[index], hub.cpu[0], link);
    hub.mem.forEach((port, leaf) =>
      group.connect(port, addInner(group, `${leafName}${leaf * hubs + index}`, memory).mem, ON_CHIP),
    );
  }
  return { mem: host.cpu[0] };
}

export interface BufferOnBoardOptions extends SerialOptions {
  buffers?: number;
  channelsPerBuffer?: number;
}

/** Serial links to buffer chips, each with DRAM channels of its own. */
export function bufferOnBoard(group: Scope, options: BufferOnBoardOptions = {}): MemoryGroup {
  const { buffers, channelsPerBuffer, ...rest } = withDefaults("bufferOnBoard", options, {
    buffers: 2,
    channelsPerBuffer: 2,
    link: { latency: "8ns", bandwidth: "25.6GB/s" },
    interleave: 256,
    latency: "3ns",
    memory: "DDR4-2400",
  });
  return behindLinks(
    group,
    ["buffer", parsed(group, "buffers", COUNT, buffers)],
    ["channel", parsed(group, "channelsPerBuffer", COUNT, channelsPerBuffer)],
    rest,
  );
}

export interface VaultedStackOptions extends SerialOptions {
  links?: number;
  vaults?: number;
}

/** A stack like the Hybrid Memory Cube: each serial link leads to a quadrant of vaults, each with its own controller. */
export function vaultedStack(group: Scope, options: VaultedStackOptions = {}): MemoryGroup {
  const { links, vaults, ...rest } = withDefaults("vaultedStack", options, {
    links: 4,
    vaults: 16,
    link: { latency: "8ns", bandwidth: "30GB/s" },
    interleave: 256,
    latency: "2ns",
    memory: "HMC-2500",
  });
  const quadrants = parsed(group, "links", COUNT, links);
  const each = parsed(group, "vaults", COUNT, vaults) / quadrants;
  if (!Number.isInteger(each)) throw new InputError(`${vaults} vaults cannot be shared evenly among ${links} links.`);
  return behindLinks(group, ["quadrant", quadrants], ["vault", each], rest);
}

export interface NonVolatileMemoryOptions {
  /** To sense a row into its bank's buffer. */
  readLatency?: string;
  /** To program a written row, during which its bank does nothing else. */
  writeLatency?: string;
  size?: Size;
  banks?: number;
  rowSize?: Size;
  /** How many writes wait before reads must. */
  writeBuffer?: number;
}

/** A 64-bit bus at 1,600 MT/s. */
const NVM_BUS = { cycleNanoseconds: 1.25, bytes: 8, burstLength: 8, latencyCycles: 8, turnCycles: 4 };

/**
 * Non-volatile memory behind a DRAM controller. Reading destroys nothing, so a row needs no restore or refresh, and
 * closing it is free unless it has been written.
 */
export function nonVolatileMemory(group: Scope, options: NonVolatileMemoryOptions = {}): MemoryGroup {
  const given = withDefaults("nonVolatileMemory", options, {
    readLatency: "100ns",
    writeLatency: "400ns",
    size: "64GiB",
    banks: 16,
    rowSize: 256,
    writeBuffer: 64,
  });
  const { cycleNanoseconds, bytes, burstLength, latencyCycles, turnCycles } = NVM_BUS;
  const cycle = group.timebase.period(`${cycleNanoseconds}ns`);
  const [tRCDRD, tWR] = (["readLatency", "writeLatency"] as const).map((name) =>
    cycle.cycleFrom(parsed(group, name, TIME, given[name])),
  );
  const [size, rowSize] = (["size", "rowSize"] as const).map((name) => parsed(group, name, SIZE, given[name]));
  const banks = parsed(group, "banks", COUNT, given.banks);
  if (rowSize % (bytes * burstLength) !== 0 || size % (banks * rowSize) !== 0) {
    throw new InputError(
      `${size} bytes are not ${banks} banks of whole rows of ${rowSize} bytes, each a multiple of ${bytes * burstLength}.`,
    );
  }
  const part: DramTable = {
    part: "Non-volatile memory",
    clock_period_ns: cycleNanoseconds,
    geometry: {
      banks_per_group: banks,
      rows_per_bank: size / banks / rowSize,
      columns_per_row: rowSize / bytes,
      bus_bits: 8 * bytes,
      burst_length: burstLength,
    },
    // prettier-ignore
    timing_cycles: {
      tRCDRD, tWR, CL: latencyCycles, CWL: latencyCycles, tRTP: turnCycles, tWTR: turnCycles,
      tRCDWR: 0, tRAS: 0, tRP: 0, tCCD: 0, tRRD: 0, tFAW: 0,
    },
    controller: {
      refresh: "none",
      page_policy: "closed-adaptive",
      write_buffer_entries: parsed(group, "writeBuffer", COUNT, given.writeBuffer),
    },
  };
  return { mem: group.add("controller", Dram, { part }).mem };
}

export interface PagedMemoryOptions {
  fast?: InnerMemory;
  slow?: InnerMemory;
  fastSize?: Size;
  pageSize?: Size;
  policy?: string | MigrationPolicy;
  threshold?: number;
  epoch?: string;
  migrations?: number;
}

/** A slow memory whose busy pages are kept in a fast one. The other options are those of PageMigrator. */
export function pagedMemory(group: Scope, options: PagedMemoryOptions = {}): MemoryGroup {
  const { fast, slow, ...params } = withDefaults("pagedMemory", options, {
    fast: "HBM2-2000",
    slow: "DDR4-2400",
    fastSize: "1GiB",
    pageSize: undefined,
    policy: undefined,
    threshold: undefined,
    epoch: undefined,
    migrations: undefined,
  });
  const migrator = group.add("migrator", PageMigrator, params);
  group.connect(migrator.fast, addInner(group, "fast", fast).mem, ON_CHIP);
  group.connect(migrator.slow, addInner(group, "slow", slow).mem, ON_CHIP);
  return { mem: migrator.cpu };
}
