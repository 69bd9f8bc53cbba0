import { InputError, unknownName } from "../../core/index.ts";
import type { PinGroup } from "../engine/adapter.ts";
import { drivenBy, oneOf, STROBE_LIKE, type BusKind, type BusRole, type PinRow } from "./bus.ts";
import { MONITOR_SETTINGS } from "./monitor.ts";
import { wordManager } from "./word-manager.ts";
import { wordSubordinate } from "./word-subordinate.ts";
import { addressUnitOf, type WordDialect, type WordDialectOf } from "./words.ts";

function servedAs(dialectOf: WordDialectOf): Pick<BusKind, "adapters" | "reach"> {
  return {
    adapters: { subordinate: wordSubordinate(dialectOf), manager: wordManager(dialectOf) },
    reach(bus) {
      const { names } = dialectOf(bus);
      const [address, readData, writeData, strobe] = [names.address, names.readData, names.writeData, names.strobe].map(
        (name = "") => bus.pins[name]?.width ?? 0,
      );
      const unit = addressUnitOf(bus, dialectOf(bus));
      return { bytes: 2 ** address * unit, reads: readData > 0, writes: writeData > 0, hasStrobes: strobe > 0 };
    },
  };
}

const ADDRESSING = { addressing: oneOf("bytes", "words") };

/** From APB2 on. A design may lack pready, pslverr and pstrb. */
export const APB: BusKind = {
  kind: "apb",
  defaultName: "apb",
  pins: {
    psel: { from: "manager", spellings: ["psel", "pselx"] },
    ...drivenBy("manager", ["penable", "pwdata", "pprot"]),
    paddr: { from: "manager", lookalike: /^p?add?r(ess)?$/ },
    pwrite: { from: "manager", lookalike: /^p?(write|wr|we|wen)$/ },
    pstrb: { from: "manager", spellings: ["pstrb", "pwstrb", "pstrobe"], lookalike: STROBE_LIKE },
    prdata: { from: "subordinate" },
    pready: { from: "subordinate", lookalike: /^p?(ready|rdy)$/ },
    pslverr: { from: "subordinate", spellings: ["pslverr", "pslverror"], lookalike: /^p(sl?v?)?err?(or)?$/ },
  },
  requires: [
    ["psel", "penable", "prdata"],
    ["psel", "penable", "pwdata"],
  ],
  data: ["pwdata", "prdata"],
  settings: { ...MONITOR_SETTINGS, ...ADDRESSING },
  ...servedAs(({ settings }) => ({
    names: {
      ...{ valid: "psel", enable: "penable", address: "paddr", write: "pwrite", writeData: "pwdata", strobe: "pstrb" },
      ...{ ready: "pready", error: "pslverr", readData: "prdata" },
    },
    hasSetup: true,
    countsWords: settings?.addressing === "words",
  })),
};

/** Wishbone leaves it open what an address counts. A 32-bit or 64-bit address space tells, as does one within a word. */
function wishboneAddressing({
  name,
  pins,
  settings,
}: Pick<PinGroup, "name" | "pins" | "settings">): Partial<WordDialect> {
  if (settings?.addressing !== undefined) return { countsWords: settings.addressing === "words" };
  const bits = pins.adr?.width ?? 0;
  const laneBits = Math.log2(Math.max(pins.datw?.width ?? 0, pins.datr?.width ?? 0) / 8);
  if (laneBits === 0 || pins.adr?.lowest || [0, 32, 64].includes(bits)) return {};
  if (bits <= laneBits || [32, 64].includes(bits + laneBits)) return { countsWords: true };
  return {
    assumption: `the address of ${name} is taken to count bytes. Say buses: { ${name}: { addressing: "bytes" } }, or "words".`,
  };
}

const common = (from: BusRole, spellings: string, lookalike?: RegExp): PinRow => ({
  from,
  lookalike,
  spellings: spellings.split(" "),
  isCommon: true,
});

/** Only its direction tells which data such a pin has. */
const EITHER_DATA = "dat data dati dato din dout";

/** Pipelined if it has a stall pin, and otherwise classic. */
export const WISHBONE: BusKind = {
  kind: "wishbone",
  defaultName: "wb",
  pins: {
    cyc: { from: "manager" },
    stb: common("manager", "stb strobe"),
    we: common("manager", "we", /^(wr|wen|wren|write|rw|rnw)$/),
    adr: common("manager", "adr addr address", /^(a|add|adrs|adri|adro)$/),
    datw: common("manager", `${EITHER_DATA} datw datwr datmosi datm2s datms wdat wdata wrdata writedata`),
    sel: common("manager", "sel select", STROBE_LIKE),
    cti: common("manager", "cti"),
    bte: common("manager", "bte"),
    lock: common("manager", "lock"),
    ack: common("subordinate", "ack"),
    err: common("subordinate", "err error"),
    rty: common("subordinate", "rty retry"),
    stall: common("subordinate", "stall stl"),
    datr: common("subordinate", `${EITHER_DATA} datr datrd datmiso dats2m datsm rdat rdata rddata rdt readdata`),
  },
  requires: [
    ["cyc", "ack", "datr"],
    ["cyc", "ack", "datw"],
    ["stb", "ack", "adr", "datr"],
  ],
  data: ["datw", "datr"],
  settings: { ...MONITOR_SETTINGS, ...ADDRESSING, pipelined: oneOf(true, false) },
  note: (bus) => wishboneAddressing(bus).assumption,
  ...servedAs((group) => ({
    names: {
      ...(group.pins.stb ? { valid: "stb", cycle: "cyc" } : { valid: "cyc" }),
      ...{ address: "adr", write: "we", writeData: "datw", strobe: "sel" },
      ...{ ready: "ack", error: "err", retry: "rty", stall: "stall", readData: "datr" },
    },
    isWishbone: true,
    isPipelined: (group.settings?.pipelined as boolean | undefined) ?? "stall" in group.pins,
    ...wishboneAddressing(group),
  })),
};

const SIDES = {
  ...drivenBy("manager", ["valid", "address", "write", "writeData", "strobe"]),
  ...drivenBy("subordinate", ["ready", "readData", "error"]),
};

export interface WordBusOptions {
  /** Its name, as `rtl inspect` prints it. */
  kind: string;
  /**
   * How designs spell each pin after the bus's prefix. A request stays `valid` until the edge at which `ready` is high,
   * which also carries `readData` and `error`. Without `write`, a request with any `strobe` high is a write.
   */
  pins: { valid: string; ready: string; address: string } & Partial<
    Record<"write" | "writeData" | "strobe" | "readData" | "error", string>
  >;
  /** What the address counts; bytes by default. */
  addressing?: "bytes" | "words";
}

/** Describes a memory bus that moves one word for each handshake, for the option `busKinds`. It serves both roles. */
export function wordBus({ kind, pins, addressing = "bytes" }: WordBusOptions): BusKind {
  const given = Object.entries(pins ?? {});
  const stray = given.find(([pin]) => !Object.hasOwn(SIDES, pin));
  if (stray !== undefined) throw unknownName("pin of a word bus", stray[0], Object.keys(SIDES));
  if (!ADDRESSING.addressing.accepts(addressing))
    throw new InputError(`addressing must be ${ADDRESSING.addressing.takes}.`);
  const data = [pins?.writeData, pins?.readData].filter((name) => name !== undefined);
  if (!pins?.valid || !pins.ready || !pins.address || data.length === 0)
    throw new InputError(`the word bus ${kind} needs the pins valid, ready and address, and readData or writeData.`);
  if (data.length === 2 && !pins.write && !pins.strobe)
    throw new InputError(`the word bus ${kind} needs write or strobe, to tell its writes from its reads.`);
  const row = (pin: string, name: string): PinRow => common(SIDES[pin].from, name.toLowerCase().replaceAll("_", ""));
  const isWriting = ([pin]: [string, string]): boolean => ["write", "writeData", "strobe"].includes(pin);
  const needed = given
    .filter(([pin]) => pin !== "error")
    .sort(([a], [b]) => Number(b === "valid") - Number(a === "valid"));
  return {
    kind,
    defaultName: kind.replace(/\W/g, "_"),
    pins: Object.fromEntries(given.map(([pin, name]) => [name, row(pin, name)])),
    // A port that only reads, such as a core's for instructions, needs no pins for writing.
    requires: [needed, ...(pins.readData ? [needed.filter((pin) => !isWriting(pin))] : [])].map((list) =>
      list.map(([, name]) => name),
    ),
    data,
    settings: MONITOR_SETTINGS,
    ...servedAs(() => ({ names: pins, countsWords: addressing === "words" })),
  };
}
