import type { Bus, Reach } from "../../bridge/buses/bus.ts";
import type { DesignOptions } from "../../bridge/design.ts";
import { titleOf } from "../../bridge/engine/adapter.ts";
import { rtl } from "../../bridge/index.ts";
import { InputError, system, type PortRef, type Scope, type System } from "../../core/index.ts";
import { MemoryDriver, MemoryResponder, type MemoryPlan } from "./memory-testers.ts";
import { PacketDriver, PacketTaker, Stopwatch, type PacketPlan } from "./packet-testers.ts";

/** What one run of the check does. */
export interface Trial {
  memory: number | undefined;
  program: string | undefined;
  requests: number;
  cycles: number;
  /** Undefined for the run that measures. */
  stalls: number | undefined;
}

const WATCHDOG_CYCLES = 100_000;
/** The addresses that are tried where the design is not known to be a memory. */
const DEFAULT_SPAN = 65_536;
const ANY_REACH: Reach = { bytes: DEFAULT_SPAN, reads: true, writes: true, hasStrobes: false };
/** A router would have to drop or refuse random addresses. */
const ADDRESS_FIELD = /^(src|source|dst|dest|destination)$/;

export const testerOf = (bus: Bus): string => `${titleOf(bus).replace(/\W+/g, "_").replace(/_$/, "")}_tester`;

export function protocolOf(bus: Bus): string | undefined {
  return bus.kind.adapters[bus.role]?.port(bus, {}).protocol.name;
}

/** Why a bus is left unconnected, if it is. */
export function skipReasonOf(bus: Bus): string | undefined {
  const protocol = protocolOf(bus);
  if (protocol !== "memory" && protocol !== "packet") return "it is neither a memory nor a packet port.";
  return protocol === "packet" ? bus.kind.note?.(bus) : undefined;
}

const isMemoryTarget = (bus: Bus): boolean => bus.role === "subordinate" && protocolOf(bus) === "memory";

function memoryPlanOf(bus: Bus, targets: readonly Bus[], { memory, requests, stalls }: Trial): MemoryPlan {
  const reach = bus.kind.reach?.(bus) ?? { ...ANY_REACH, bytes: memory ?? DEFAULT_SPAN };
  const beatBytes = Math.max(1, bus.dataWidth >> 3);
  const plan = { ...reach, beatBytes, requests, isRandom: stalls !== undefined };
  if (memory === undefined)
    return { ...plan, base: 0, span: Math.max(beatBytes, Math.min(reach.bytes, DEFAULT_SPAN)), verifies: false };
  const note = bus.kind.note?.(bus);
  if (memory > reach.bytes)
    throw new InputError(
      `--memory is ${memory} bytes, but the address of ${titleOf(bus)} reaches only ${reach.bytes}${note ? `: ${note}` : "."}`,
    );
  // Several buses may reach the same storage, so each has a part of its own.
  const widest = Math.max(...targets.map(({ dataWidth }) => dataWidth >> 3), 1);
  const span = widest * Math.floor(memory / targets.length / widest);
  if (span === 0)
    throw new InputError(`--memory is ${memory} bytes, which is less than a beat for each subordinate bus.`);
  return { ...plan, base: span * targets.indexOf(bus), span, verifies: reach.reads && reach.writes };
}

/** The bytes of a stream's beat, less its fields. */
export function payloadBytesOf({ pins, dataWidth }: Bus): number {
  const fields = Object.entries(pins).filter(([pin]) => pin.startsWith("field."));
  return Math.ceil(fields.reduce((bits, [, { width }]) => bits - width, dataWidth) / 8);
}

function packetPlanOf(bus: Bus, { requests, stalls }: Trial): PacketPlan {
  const { kind, pins } = bus;
  const fields = Object.entries(pins)
    .filter(([pin]) => pin.startsWith("field."))
    .map(([pin, { width }]): [string, number] => [pin.slice("field.".length), width]);
  return {
    beatBytes: payloadBytesOf(bus),
    hasKeep: kind.data.some((pin) => pin in pins) && ("tkeep" in pins || "keep" in pins),
    fields: Object.fromEntries(fields.filter(([name]) => !ADDRESS_FIELD.test(name))),
    requests,
    isRandom: stalls !== undefined,
  };
}

function addTester(sys: Scope, bus: Bus, targets: readonly Bus[], trial: Trial): PortRef {
  const name = testerOf(bus);
  if (isMemoryTarget(bus)) return sys.add(name, MemoryDriver, { plan: memoryPlanOf(bus, targets, trial) }).port;
  if (protocolOf(bus) === "memory")
    return sys.add(name, MemoryResponder, { program: trial.program, isRandom: trial.stalls !== undefined }).port;
  return bus.role === "manager"
    ? sys.add(name, PacketTaker).port
    : sys.add(name, PacketDriver, { plan: packetPlanOf(bus, trial) }).port;
}

/** The design with a tester on each bus. */
export function benchOf(options: DesignOptions, buses: readonly Bus[], trial: Trial): System {
  const tested = buses.filter((bus) => skipReasonOf(bus) === undefined);
  const targets = tested.filter(isMemoryTarget);
  const overrides = { ...options.buses };
  for (const bus of tested) {
    const wanted = { stalls: trial.stalls, watchdog: protocolOf(bus) === "memory" ? WATCHDOG_CYCLES : undefined };
    const known = Object.entries(wanted).filter(([setting]) => setting in (bus.kind.settings ?? {}));
    overrides[bus.name] = { ...Object.fromEntries(known), ...options.buses?.[bus.name] };
  }
  const Design = rtl({ ...options, buses: overrides });
  return system({}, (sys) => {
    // The watchdogs say more than a deadlock report, so they come first.
    sys.configure({ deadlockAfter: "100ms" });
    const design = sys.add(Design.name.replace(/\W/g, "_"), Design, { workload: false });
    for (const bus of tested) {
      const port: unknown = design[bus.name];
      const end = bus.lane === undefined ? port : (port as unknown[])[bus.lane];
      sys.connect(addTester(sys, bus, targets, trial), end as never, "1ns");
    }
    if (tested.length > targets.length) sys.add("stopwatch", Stopwatch, { cycles: trial.cycles });
  });
}
