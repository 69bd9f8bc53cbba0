// DRAMSys's memspec files. They describe the devices alone, so the controller and the address map are our usual ones.
import type { JsonDocument } from "../../../../core/index.ts";
import type { DramTable, Supply } from "../part.ts";
import { Section } from "../section.ts";
import { translated, type Translation } from "./translation.ts";

const TYPES = ["DDR2", "DDR3", "DDR4", "LPDDR4", "HBM2", "WIDEIO2", "STT-MRAM"];
const HBM2_PAGE_BITS = 8 * 1024;
const MOST = 2 ** 30;

/** A section's first entry among `names`, which differ between standards and between releases. */
function firstOf(section: Section, names: readonly string[], fallback?: number): number {
  return section.whole(names.find((name) => section.has(name)) ?? names[0], 0, MOST, fallback);
}

function geometryOf(given: Section, type: string): Required<DramTable>["geometry"] {
  const count = (name: string, fallback?: number): number => given.whole(name, 1, MOST, fallback);
  const [groups, banks, width] = [count("nbrOfBankGroups", 1), count("nbrOfBanks"), count("width")];
  if (banks % groups !== 0) throw given.unlike("nbrOfBanks", `a multiple of the ${groups} bank groups`);
  const channels = count("nbrOfChannels", 1);
  // HBM2's pseudo-channels have data buses of their own. Earlier releases count them as ranks.
  const isHbm = type === "HBM2";
  // Later releases count its columns in bursts, which shows in a page that is less than the standard's.
  const columns = count("nbrOfColumns");
  return {
    channels: isHbm ? channels * firstOf(given, ["nbrOfPseudoChannels", "nbrOfRanks"]) : channels,
    ranks: isHbm ? 1 : count("nbrOfRanks"),
    bank_groups_per_rank: groups,
    banks_per_group: banks / groups,
    rows_per_bank: count("nbrOfRows"),
    columns_per_row: isHbm && columns * width < HBM2_PAGE_BITS ? columns * count("burstLength") : columns,
    device_bits: width,
    bus_bits:
      width * firstOf(given, ["nbrOfDevices", "nbrOfDevicesOnDIMM"], /^(LP|HBM|WIDE)/.test(type) ? 1 : undefined),
    burst_length: count("burstLength"),
  };
}

function timingsOf(given: Section, type: string, burst: number, refreshMode: number): Record<string, number> {
  const of = (...names: string[]): number => firstOf(given, names);
  const optional = (name: string, fallback = 0): number => firstOf(given, [name], fallback);
  const AL = optional("AL");
  const timings: Record<string, number> = {
    AL,
    burst,
    // RL and WL include the additive latency.
    CL: of("RL") - AL,
    CWL: of("WL") - AL,
    tRCDRD: of("RCD", "RCDRD"),
    tRCDWR: of("RCD", "RCDWR"),
    tRP: of("RP", "RPpb", "RPPB"),
    tRAS: of("RAS"),
    tRC: of("RC", "RCpb", "RCPB"),
    tRTP: of("RTP"),
    tWR: of("WR"),
    tFAW: of("FAW"),
    tPPD: optional("PPD"),
    tRTRS: optional("RTRS", 1),
  };
  for (const name of ["CCD", "RRD", "WTR"])
    for (const form of ["S", "L"]) timings[`t${name}_${form}`] = of(name, `${name}_${form}`, name + form);
  if (type === "LPDDR4") {
    // Write data starts a cycle after WL, and a write after a read waits for the strobe's delay and both ambles.
    timings.CWL += 1;
    timings.tRTRS = optional("DQSCK") + optional("RPST") + optional("WPRE", 2) + 1;
  }
  if (type === "HBM2") timings.tRTRS = Math.max(0, of("RTW") - (timings.CL + burst - timings.CWL));
  if (type === "STT-MRAM") return timings;
  const tRFC = refreshMode === 1 ? of("RFC", "RFC1", "RFCab", "RFCAB") : of(`RFC${refreshMode}`);
  return { ...timings, tRFC, tREFI: Math.floor(of("REFI", "REFIAB") / refreshMode) };
}

/** Nothing for a device with several supplies of like weight, since our energy has one. */
function supplyOf(given: Section, type: string, milliamperes: number): Supply | undefined {
  if (!type.startsWith("DDR") || !given.has("vdd")) return undefined;
  const current = (name: string): number => Number((milliamperes * given.number(name, 0, 1e6)).toPrecision(12));
  return {
    VDD: given.number("vdd", 0, 100),
    IDD0: current("idd0"),
    IDD2N: current("idd2n"),
    IDD3N: current("idd3n"),
    IDD4R: current("idd4r"),
    IDD4W: current("idd4w"),
    IDD5AB: current(given.has("idd5B") ? "idd5B" : "idd5"),
  };
}

export function fromDramsys(path: string, { value, placeOf }: JsonDocument): Translation {
  const origin = { prefixOf: (keys: readonly string[]) => `${placeOf(keys)}: `, warnings: [] };
  const spec = new Section(value as Record<string, unknown>, origin).section("memspec");
  const type = spec.text("memoryType", "").toUpperCase();
  if (!TYPES.includes(type)) throw spec.unlike("memoryType", `one of ${TYPES.join(", ")}`);
  const [architecture, timing] = [spec.section("memarchitecturespec"), spec.section("memtimingspec")];
  const geometry = geometryOf(architecture, type);
  const burst = Math.ceil(geometry.burst_length! / architecture.whole("dataRate", 1, 16));
  const refreshMode = type === "DDR4" ? firstOf(architecture, ["RefMode"], firstOf(timing, ["REFM"], 1)) : 1;
  // Releases that give the clock in MHz give currents in milliamperes. Later ones have seconds and amperes.
  const isEarly = timing.has("clkMhz");
  const clock = isEarly ? 1000 / timing.number("clkMhz", 1, 1e6) : 1e9 * timing.number("tCK", 1e-12, 1e-6);
  const table: DramTable = {
    part: spec.text("memoryId", type),
    // To a picosecond, the usual timebase.
    clock_period_ns: Number(clock.toFixed(3)),
    geometry,
    timing_cycles: timingsOf(timing, type, burst, refreshMode),
    controller: { refresh: type === "STT-MRAM" ? "none" : "all banks", dual_command_bus: type === "HBM2" },
    power: supplyOf(spec.section("mempowerspec"), type, isEarly ? 1 : 1000),
  };
  const isPowerLost = spec.has("mempowerspec") && table.power === undefined;
  const warnings = isPowerLost ? [`${path}: its currents are not those of one supply, vdd, so energy is not counted.`] : [];
  return translated(path, "a DRAMSys memspec", table, warnings);
}
