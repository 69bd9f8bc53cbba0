import { formatSeconds } from "../../../core/units.ts";
import { hex } from "../../../protocols/index.ts";
import type { ControllerTiming } from "./timing/controller/timing.ts";
import type { MemoryBehaviour } from "./surrogate.ts";
import type { Timing } from "./timing/timing.ts";

type Finding = string | false | null;
type Time = (cycles: number) => string;

function ofQueue({ rowOpen, rowClose, order, window, priority, stall }: Timing, time: Time): Finding[] {
  return [
    rowOpen + rowClose > 0 && order === "hits" && `open rows first among ${window} requests`,
    priority !== undefined && `${priority} go first`,
    stall && `a stall of ${time(stall.length)} every ${time(stall.period)}`,
  ];
}

function ofController({ writeBuffer, merging, burstBytes, refresh }: ControllerTiming, time: Time): Finding[] {
  return [
    `a buffer for ${writeBuffer} writes`,
    merging !== "none" && `requests that merge within ${burstBytes} bytes`,
    refresh && `one ${refresh.scope} refreshed for ${time(refresh.length)} every ${time(refresh.interval)}`,
  ];
}

/** What a fit says of its target, for people. */
export function findingsOf({ timing, range }: MemoryBehaviour): string[] {
  const { cycleNs, readLatency, rowOpen, rowClose, bankBits, columnBits } = timing;
  const time: Time = (cycles) => formatSeconds(cycles * cycleNs * 1e-9, 3);
  const isController = timing.structure === "controller";
  // A search may leave a queue with banks that delay nothing, and those are no evidence of any.
  const hasBanks = isController || rowOpen + rowClose + timing.readBankBusy + timing.writeBankBusy > 0;
  const counted = (bits: number[][], things: string): Finding => bits.length > 0 && `${2 ** bits.length} ${things}`;
  const found = [
    `reads from ${time(readLatency + (isController ? 1 : 0))}`,
    timing.structure !== "banks" && counted(timing.channelBits, "channels"),
    isController && counted(timing.rankBits, "ranks"),
    isController && counted(timing.groupBits, "bank groups"),
    hasBanks &&
      counted(
        bankBits,
        isController && timing.groupBits.length + timing.rankBits.length > 0 ? "banks in each" : "banks",
      ),
    rowOpen + rowClose > 0 && `rows of ${2 ** columnBits.length} bytes that take ${time(rowOpen + rowClose)} to change`,
    ...(isController ? ofController(timing, time) : timing.structure === "banks" ? [] : ofQueue(timing, time)),
  ].filter((finding) => typeof finding === "string");
  return [
    `Found: ${found.join("; ")}.`,
    `Range: addresses ${range.addresses.map(hex).join(" to ")}, ${range.bytes.join(" to ")} bytes, up to ${range.inFlight} in flight.`,
  ];
}
