// Checks a timing table, and turns it into a part.
import { InputError } from "../../../core/index.ts";
import { BUILT_IN_PARTS } from "./built-in-parts.ts";
import {
  ADDRESS_FIELDS,
  type AddressField,
  banksPerRank,
  CURRENTS,
  type DramPart,
  type DramTable,
  REQUIRED_TIMINGS,
  spacingsOf,
  SPLIT_TIMINGS,
  type Supply,
  type Timing,
} from "./part.ts";
import { PAGE_POLICIES } from "./policies.ts";
import { isRecord, type Origin, Section } from "./section.ts";

const MOST_CYCLES = 2 ** 30;
const MOST_BANKS = 2 ** 16;
const MOST_ENTRIES = 4096;
/** Entries that say where a table came from, or what was measured with it. */
const NOTES = ["tool", "commit", "source", "notes", "peak_GBps", "measured_lone_read_latency_cycles"];

type Counts = DramPart["counts"];

/** A family's name stands for its first part. */
export function builtInNamed(text: string): DramTable | undefined {
  const wanted = text.trim().toUpperCase();
  return Object.entries(BUILT_IN_PARTS).find(([name]) => name === wanted || name.split("-")[0] === wanted)?.[1];
}

export function partOf(table: unknown, origin: Origin): DramPart {
  if (!isRecord(table))
    throw new InputError(`${origin.prefixOf([])}a timing table is an object with "geometry" and "timing_cycles".`);
  const top = new Section(withBase(table, new Section(table, origin)), origin);
  if ((top.raw("format") ?? 1) !== 1) throw top.unlike("format", "1, the newest that this release reads");
  const clockNanoseconds = top.number("clock_period_ns", 0.001, 1e6);

  const geometry = top.section("geometry");
  const busBits = geometry.whole("bus_bits", 8, 2 ** 13);
  const deviceBits = geometry.whole("device_bits", 1, busBits, busBits);
  if (busBits % 8 !== 0 || busBits % deviceBits !== 0)
    throw geometry.unlike("bus_bits", "a whole number of bytes and of devices");
  const burstLength = geometry.whole("burst_length", 1, 1024);
  const burstBytes = (busBits / 8) * burstLength;
  const counts = countsOf(geometry, burstLength);
  const capacityBytes = Object.values(counts).reduce((product, count) => product * count, burstBytes);
  if (capacityBytes > 2 ** 53) throw top.error("geometry", "makes a capacity above the limit of 2^53 bytes.");
  geometry.restates("request_bytes", burstBytes);
  geometry.restates("row_bytes", burstBytes * counts.column_burst);
  geometry.restates("capacity_GiB", capacityBytes / 2 ** 30);
  geometry.close();

  const controller = top.section("controller");
  const refresh = refreshOf(controller);
  const timing = timingOf(top.section("timing_cycles"), counts, burstLength, refresh);
  const spacings = top.section("derived_command_spacing_cycles");
  for (const [name, cycles] of Object.entries(spacingsOf(timing))) spacings.restates(name, cycles);

  const part: DramPart = {
    name: top.text("part", "DRAM"),
    clockNanoseconds,
    burstBytes,
    capacityBytes,
    counts,
    strides: stridesOf(top, counts, burstBytes),
    devicesPerRank: busBits / deviceBits,
    timing,
    refresh,
    ...controllerOf(controller, refresh === "none" ? Infinity : Math.floor(timing.tREFI / turnsOf(counts, refresh))),
    supply: top.has("power") ? supplyOf(top.section("power"), timing) : undefined,
    warnings: origin.warnings,
  };
  top.close("based_on", ...NOTES);
  return part;
}

function withBase(table: Readonly<Record<string, unknown>>, top: Section): Record<string, unknown> {
  if (!top.has("based_on")) return table;
  const base = builtInNamed(top.text("based_on", "")) as Record<string, unknown> | undefined;
  if (!base) throw top.unlike("based_on", `one of ${Object.keys(BUILT_IN_PARTS).join(", ")}`);
  const merged = { ...base, ...table };
  if (top.has("address_bits_low_high") && !top.has("address_order")) delete merged.address_order;
  for (const [key, own] of Object.entries(table)) {
    if (!isRecord(own) || !isRecord(base[key])) continue;
    const inherited = { ...base[key] };
    // A plain tCCD replaces the base's tCCD_S and tCCD_L.
    for (const [plain, forms] of Object.entries(SPLIT_TIMINGS))
      if (plain in own) for (const form of forms) delete inherited[form];
    merged[key] = { ...inherited, ...own };
  }
  return merged;
}

function countsOf(geometry: Section, burstLength: number): Counts {
  const counts = {
    column_burst: geometry.whole("columns_per_row", 1, 2 ** 24) / burstLength,
    bank_group: geometry.whole("bank_groups_per_rank", 1, MOST_BANKS, 1),
    bank: geometry.whole("banks_per_group", 1, MOST_BANKS),
    rank: geometry.whole("ranks", 1, 64, 1),
    channel: geometry.whole("channels", 1, 1024, 1),
    row: geometry.whole("rows_per_bank", 1, 2 ** 30),
  };
  if (!Number.isInteger(counts.column_burst))
    throw geometry.unlike("columns_per_row", `a multiple of the burst length, ${burstLength}`);
  if (counts.channel * counts.rank * banksPerRank({ counts }) > MOST_BANKS)
    throw geometry.error("banks_per_group", `makes more banks in all than the limit of ${MOST_BANKS}.`);
  return counts;
}

function stridesOf(top: Section, counts: Counts, burstBytes: number): Counts {
  const hasBits = top.has("address_bits_low_high");
  if (top.has("address_order") && hasBits)
    throw top.error("address_order", "cannot be given beside address_bits_low_high: keep one.");
  const order = hasBits
    ? orderOfBits(top.section("address_bits_low_high"), counts, burstBytes)
    : ((top.raw("address_order") ?? ADDRESS_FIELDS) as readonly AddressField[]);
  const isSound =
    Array.isArray(order) &&
    new Set(order).size === order.length &&
    order.every((field: AddressField) => ADDRESS_FIELDS.includes(field)) &&
    ADDRESS_FIELDS.every((field) => order.includes(field) || counts[field] === 1);
  if (!isSound) throw top.unlike("address_order", `a list that has each of ${ADDRESS_FIELDS.join(", ")} once`);
  const strideOf = (field: AddressField): number =>
    order
      .slice(0, Math.max(0, order.indexOf(field)))
      .reduce((stride: number, lower: AddressField) => stride * counts[lower], 1);
  return Object.fromEntries(ADDRESS_FIELDS.map((field) => [field, strideOf(field)])) as Counts;
}

/** The bit ranges must agree with the geometry, and lie end to end. */
function orderOfBits(bits: Section, counts: Counts, burstBytes: number): AddressField[] {
  const lowestOf = (field: string, count: number): number => {
    const range = bits.raw(field) ?? [];
    const isRange = Array.isArray(range) && [0, 2].includes(range.length) && range.every(Number.isInteger);
    if (!isRange) throw bits.unlike(field, "[lowest bit, highest bit]");
    const width = range.length === 0 ? 0 : Math.max(0, range[1] - range[0] + 1);
    if (2 ** width !== count) throw bits.error(field, `has ${width} bits, but the geometry has ${count} of them.`);
    return range[0];
  };
  if (bits.has("byte") && lowestOf("byte", burstBytes) > 0) throw bits.error("byte", "must start at bit 0.");
  const fields = ADDRESS_FIELDS.map((field) => ({ field, lowest: lowestOf(field, counts[field]) }))
    .filter(({ field }) => counts[field] > 1)
    .sort((a, b) => a.lowest - b.lowest);
  let next = Math.log2(burstBytes);
  for (const { field, lowest } of fields) {
    if (lowest !== next) throw bits.error(field, `starts at bit ${lowest}, but the next free bit is ${next}.`);
    next += Math.log2(counts[field]);
  }
  bits.close();
  return fields.map(({ field }) => field);
}

function refreshOf(controller: Section): DramPart["refresh"] {
  const text = controller.text("refresh", "all banks").toLowerCase();
  if (/^(none|off)$/.test(text)) return "none";
  if (/^(one|per)[ -]bank/.test(text)) return "bank";
  if (/\ball[ -]banks?\b/.test(text) && !/all ranks|simultaneous/.test(text)) return "rank";
  throw controller.unlike("refresh", '"all banks of one rank", "one bank" or "none"');
}

/** How many refresh commands it takes to go round a channel. */
function turnsOf(counts: Counts, refresh: DramPart["refresh"]): number {
  return counts.rank * (refresh === "bank" ? banksPerRank({ counts }) : 1);
}

function timingOf(
  given: Section,
  counts: Counts,
  burstLength: number,
  refresh: DramPart["refresh"],
): DramPart["timing"] {
  const cycles = (name: string, fallback?: number, least = 0): number =>
    given.whole(name, least, MOST_CYCLES, fallback);
  const t = {} as Record<Timing, number>;
  for (const name of REQUIRED_TIMINGS) t[name] = cycles(name);
  for (const [plain, [first, second]] of Object.entries(SPLIT_TIMINGS)) {
    const both = given.has(plain) || !(given.has(first) || given.has(second)) ? cycles(plain) : undefined;
    t[first] = cycles(first, both);
    t[second] = cycles(second, both);
    if (plain === "tRCD") continue;
    // Without bank groups, the short forms hold between all banks.
    if (counts.bank_group === 1) t[second] = t[first];
    if (t[second] < t[first]) throw given.unlike(second, `at least ${first}, ${t[first]}`);
  }
  t.AL = cycles("AL", 0);
  if (t.AL > 0 && t.AL >= Math.min(t.tRCDRD, t.tRCDWR)) throw given.unlike("AL", "less than tRCD");
  t.tRC = cycles("tRC", t.tRAS + t.tRP);
  t.tRTRS = cycles("tRTRS", 1);
  t.tPPD = cycles("tPPD", 0);
  t.burst = cycles("burst", Math.ceil(burstLength / 2), 1);
  t.tREFI = cycles("tREFI", refresh === "none" ? 0 : undefined);
  t.tRFC = cycles("tRFC", refresh === "none" ? 0 : undefined);
  t.tRFCpb = cycles("tRFCpb", refresh === "bank" ? undefined : 0);

  const { write_to_precharge, read_to_precharge } = spacingsOf(t);
  const closing = Math.max(t.tRC, t.tRP + Math.max(t.tRAS, write_to_precharge, read_to_precharge));
  const opening = Math.max(t.tRCDRD, t.tRCDWR) + counts.rank * (banksPerRank({ counts }) + 1);
  const least = (refresh === "bank" ? t.tRFCpb : t.tRFC) + closing + opening;
  if (refresh !== "none" && t.tREFI <= least)
    throw given.unlike("tREFI", `over ${least}, or no request might be served between refreshes`);
  given.close();
  // A copy, as V8 has made `t` a hash table by now.
  return { ...t };
}

type Controller = Pick<
  DramPart,
  "pagePolicy" | "readQueue" | "writeBuffer" | "bankQueue" | "rowHitCap" | "idleDrainAbove" | "dualCommandBus"
>;

function controllerOf(given: Section, refreshInterval: number): Controller & { refreshInterval: number } {
  const pagePolicy = given
    .text("page_policy", "open")
    .toLowerCase()
    .replace(/^close$/, "closed");
  if (!Object.hasOwn(PAGE_POLICIES, pagePolicy))
    throw given.unlike("page_policy", `one of ${Object.keys(PAGE_POLICIES).join(", ")}`);
  for (const mode of ["power_down", "self_refresh"])
    if (given.flag(mode)) throw given.error(mode, "is not modelled: it must be false.");
  if (refreshInterval < Infinity) given.restates("cycles_between_refreshes", refreshInterval);
  const controller = {
    pagePolicy,
    readQueue: given.whole("read_queue_entries", 1, MOST_ENTRIES, 32),
    writeBuffer: given.whole("write_buffer_entries", 1, MOST_ENTRIES, 32),
    bankQueue: given.whole("command_queue_entries_per_bank", 1, MOST_ENTRIES, 8),
    rowHitCap: given.whole("row_hit_cap", 1, MOST_CYCLES, 4),
    idleDrainAbove: given.whole("idle_write_drain_above", 0, MOST_ENTRIES, 8),
    dualCommandBus: given.flag("dual_command_bus"),
    refreshInterval,
  };
  given.close("cycles_between_refreshes");
  return controller;
}

export function supplyOf(power: Section, { tRAS, tRP }: DramPart["timing"]): Supply {
  const supply = Object.fromEntries(["VDD", ...CURRENTS].map((name) => [name, power.number(name, 0, 1e6)])) as Supply;
  for (const name of ["IDD4R", "IDD4W", "IDD5AB"] as const)
    if (supply[name] < supply.IDD3N) throw power.unlike(name, `at least IDD3N, ${supply.IDD3N}`);
  if (supply.IDD0 * (tRAS + tRP) < supply.IDD3N * tRAS + supply.IDD2N * tRP)
    throw power.unlike("IDD0", "at least the standby current that it includes");
  power.close();
  return supply;
}
