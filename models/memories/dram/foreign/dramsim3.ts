// DRAMsim3's .ini files. What an entry means, and its default, are as in that simulator.
import { basename } from "node:path";
import { InputError, LineReader, unknownName } from "../../../../core/index.ts";
import { type AddressField, CURRENTS, type DramTable, type Supply } from "../part.ts";
import { translated, type Translation } from "./translation.ts";

const MOST_LINES = 10_000;
const PROTOCOLS = ["DDR3", "DDR4", "GDDR5", "GDDR5X", "GDDR6", "LPDDR", "LPDDR3", "LPDDR4", "HBM", "HBM2", "HMC"];
const BEATS_PER_CYCLE: Record<string, number | undefined> = { GDDR5: 4, GDDR5X: 8, GDDR6: 16 };
const FIELDS = new Map<string, AddressField>(
  Object.entries({ ch: "channel", ra: "rank", bg: "bank_group", ba: "bank", ro: "row", co: "column_burst" } as const),
);
/** Entries that change no timing or energy while a DRAM never powers down, or that DRAMsim3 itself does not read. */
const WITHOUT_EFFECT =
  /^(other|thermal|hmc)\.|\.(tcke\w*|txs|txp|t[rw]pre|trfc[24]|twr2|trfcb|trefib|trcd\w*|num_dies|hbm_dual_cmd|bl|write_buf_size|sref_threshold|ipp0|idd(1|2[pq]|3p\w?|5pb|6\w?|7))$/;

/** The entries of a file, by "section.key" in lower case. */
class Entries {
  readonly lacking: string[] = [];
  readonly defaulted: string[] = [];
  private readonly entries = new Map<string, { key: string; value: string; place: string; isRead: boolean }>();

  constructor(lines: LineReader) {
    for (let section = ""; lines.next();) {
      if (lines.line > MOST_LINES) throw lines.error(`the file passes the limit of ${MOST_LINES} lines`);
      const text = lines.text.replace(/[;#].*/s, "").trim();
      const [, heading, key, rest] = /^(?:\[\s*(\w+)\s*\]$|(\w+)\s*[=:](.*))/s.exec(text) ?? [];
      if (text === "") continue;
      if (heading !== undefined) section = heading;
      else if (key === undefined) throw lines.error('expected "[section]" or "key = value"');
      else {
        const [name, value] = [`${section}.${key}`.toLowerCase(), rest.trim().replace(/^"(.*)"$/s, "$1")];
        const earlier = this.entries.get(name);
        if (earlier && earlier.value !== value) throw lines.error(`${key} was given another value at ${earlier.place}`);
        if (value !== "") this.entries.set(name, { key, value, place: lines.place, isRead: false });
      }
    }
  }

  has(name: string): boolean {
    return this.entries.has(name.toLowerCase());
  }

  /** Without a `fallback` the entry is needed. A `notable` fallback is one that a user might not expect. */
  text(name: string, fallback?: string, notable = false): string {
    const entry = this.entries.get(name.toLowerCase());
    if (entry) return ((entry.isRead = true), entry.value);
    const [section, key] = name.split(".");
    if (fallback === undefined) this.lacking.push(`[${section}] ${key}`);
    else if (notable) this.defaulted.push(`${key} = ${fallback}`);
    return fallback ?? "1";
  }

  number(name: string, fallback?: number, notable = true): number {
    // A remark in brackets may follow.
    const [, digits] =
      /^(\d+(?:\.\d*)?|\.\d+)(?:\s+\(.*)?$/s.exec(this.text(name, fallback?.toString(), notable)) ?? [];
    if (digits === undefined) throw this.unlike(name, "a number");
    return Number(digits);
  }

  choice(name: string, choices: readonly string[], fallback?: string): string {
    const value = this.text(name, fallback).toUpperCase();
    if (choices.includes(value) || !this.has(name)) return value;
    const { key, place } = this.entries.get(name.toLowerCase())!;
    throw new InputError(`${place}: ${unknownName(key, value.slice(0, 40), choices).message}`);
  }

  flag(name: string, fallback: boolean): boolean {
    const [yes, no] = [
      ["TRUE", "YES", "ON", "1"],
      ["FALSE", "NO", "OFF", "0"],
    ];
    return yes.includes(this.choice(name, [...yes, ...no], String(fallback)));
  }

  unlike(name: string, wanted: string): InputError {
    const { key, value, place } = this.entries.get(name.toLowerCase())!;
    return new InputError(`${place}: ${key} must be ${wanted}, not ${JSON.stringify(value.slice(0, 40))}.`);
  }

  unread(): string[] {
    return [...this.entries].flatMap(([name, { key, isRead }]) => (isRead || WITHOUT_EFFECT.test(name) ? [] : key));
  }
}

function geometryOf(ini: Entries, protocol: string): { geometry: Required<DramTable>["geometry"]; burst: number } {
  const structure = (key: string, fallback?: number): number => ini.number(`dram_structure.${key}`, fallback);
  const [groups, banks] = [structure("bankgroups", 2), structure("banks_per_group")];
  const hasGroups = ini.flag("dram_structure.bankgroup_enable", true);
  const [rows, deviceBits, busBits] = [
    structure("rows"),
    structure("device_width"),
    ini.number("system.bus_width", 64),
  ];
  const length = protocol === "HMC" ? (8 * ini.number("hmc.block_size", 64)) / deviceBits : structure("BL", 8);
  // GDDR's columns are counted in bursts, and HBM's in pairs.
  const columns = structure("columns") * (protocol.startsWith("GDDR") ? length : protocol.startsWith("HBM") ? 2 : 1);
  const rankMebibytes = (groups * banks * rows * columns * busBits) / 8 / 2 ** 20;
  const geometry = {
    channels: ini.number("system.channels", 1, false),
    ranks: Math.max(1, Math.floor(ini.number("system.channel_size") / rankMebibytes)),
    bank_groups_per_rank: hasGroups ? groups : 1,
    banks_per_group: hasGroups ? banks : groups * banks,
    rows_per_bank: rows,
    columns_per_row: columns,
    device_bits: deviceBits,
    bus_bits: busBits,
    burst_length: length,
  };
  return { geometry, burst: Math.floor(length / (BEATS_PER_CYCLE[protocol] ?? 2)) };
}

function timingsOf(ini: Entries, protocol: string): Record<string, number> {
  const isSplit = /^(GDDR|HBM)/.test(protocol) || (ini.has("timing.tRCDRD") && !ini.has("timing.tRCD"));
  const needed = ["CL", "tRP", "tRAS", ...(isSplit ? ["tRCDRD", "tRCDWR"] : ["tRCD"])];
  // prettier-ignore
  const usual = {
    CWL: 12, tCCD_S: 4, tCCD_L: 6, tRRD_S: 4, tRRD_L: 4, tWTR_S: 5, tWTR_L: 5, tRTP: 5, tWR: 10, tFAW: 50, tRTRS: 2,
    tRFC: 74, tREFI: 7800,
  };
  return Object.fromEntries([
    ...needed.map((key) => [key, ini.number(`timing.${key}`)]),
    ...Object.entries(usual).map(([key, fallback]) => [key, ini.number(`timing.${key}`, fallback)]),
    ...["AL", "tPPD"].map((key) => [key, ini.number(`timing.${key}`, 0, false)]),
  ]) as Record<string, number>;
}

function addressOrderOf(ini: Entries): AddressField[] {
  const name = "system.address_mapping";
  const pairs = ini.text(name, "chrobabgraco", true).toLowerCase().match(/..?/gs) ?? [];
  const order = pairs.flatMap((pair) => FIELDS.get(pair) ?? []).reverse();
  if (pairs.length === FIELDS.size && new Set(order).size === FIELDS.size) return order;
  throw ini.unlike(name, `each of ${[...FIELDS.keys()].join(", ")} once`);
}

function supplyOf(ini: Entries): Supply | undefined {
  const usual: Supply = { VDD: 1.2, IDD0: 48, IDD2N: 34, IDD3N: 43, IDD4R: 135, IDD4W: 123, IDD5AB: 250 };
  const names = ["VDD", ...CURRENTS] as const;
  if (!names.some((key) => ini.has(`power.${key}`))) return undefined;
  return Object.fromEntries(names.map((key) => [key, ini.number(`power.${key}`, usual[key])])) as Supply;
}

function entriesIn(path: string): Entries {
  const lines = new LineReader(path);
  try {
    return new Entries(lines);
  } finally {
    lines.close();
  }
}

export function fromDramsim3(path: string): Translation {
  const ini = entriesIn(path);
  const protocol = ini.choice("dram_structure.protocol", PROTOCOLS);
  const { geometry, burst } = geometryOf(ini, protocol);
  const clock = ini.number("timing.tCK");
  const timings = timingsOf(ini, protocol);
  if (ini.lacking.length > 0) throw new InputError(`${path} is a DRAMsim3 part that lacks ${ini.lacking.join(", ")}.`);

  const refreshes = ["RANK_LEVEL_STAGGERED", "BANK_LEVEL_STAGGERED", "RANK_LEVEL_SIMULTANEOUS"];
  const refresh = ini.choice("system.refresh_policy", refreshes, refreshes[0]);
  if (refresh === "BANK_LEVEL_STAGGERED") {
    // tREFIb lies between one bank's refresh and the next bank's.
    const banks = geometry.ranks! * geometry.bank_groups_per_rank! * geometry.banks_per_group!;
    timings.tREFI = banks * ini.number("timing.tREFIb", 1950);
    timings.tRFCpb = ini.number("timing.tRFCb", 20);
  }
  const queue = ini.number("system.trans_queue_size", 32, false);
  const isClosed = ini.choice("system.row_buf_policy", ["OPEN_PAGE", "CLOSE_PAGE"], "OPEN_PAGE") === "CLOSE_PAGE";
  const table: DramTable = {
    part: basename(path).replace(/\.ini.*/i, ""),
    clock_period_ns: clock,
    geometry,
    address_order: addressOrderOf(ini),
    timing_cycles: { ...timings, burst },
    controller: {
      page_policy: isClosed ? "closed" : "open",
      read_queue_entries: queue,
      write_buffer_entries: queue,
      command_queue_entries_per_bank: ini.number("system.cmd_queue_size", 16, false),
      refresh: refresh === "BANK_LEVEL_STAGGERED" ? "one bank" : "all banks",
      dual_command_bus: protocol.startsWith("HBM") && ini.flag("dram_structure.hbm_dual_cmd", true),
    },
    power: supplyOf(ini),
  };

  const unmodelled = [
    protocol === "HMC" && "the links and crossbar of an HMC",
    protocol.startsWith("GDDR") && "the window of 32 activates",
    refresh === "RANK_LEVEL_SIMULTANEOUS" && "refreshing all ranks at once",
    ini.choice("system.queue_structure", ["PER_BANK", "PER_RANK"], "PER_BANK") === "PER_RANK" &&
      "a command queue for each rank",
    ...["unified_queue", "enable_self_refresh", "aggressive_precharging_enabled"].map(
      (key) => ini.flag(`system.${key}`, false) && key,
    ),
  ].filter((each) => each !== false);
  const notes: [string, string[]][] = [
    ["DRAMsim3's defaults stand for what it leaves out", ini.defaulted],
    ["Bifocal does not model", unmodelled],
    [
      "these entries are used, which DRAMsim3 ignores",
      /^(GDDR|HBM)/.test(protocol) || "tRCD" in timings ? [] : ["tRCDRD", "tRCDWR"],
    ],
    ["these entries are ignored", ini.unread()],
  ];
  const warnings = notes.flatMap(([note, list]) => (list.length > 0 ? `${path}: ${note}: ${list.join(", ")}.` : []));
  return translated(path, "a DRAMsim3 part", table, warnings);
}
