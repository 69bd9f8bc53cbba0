import type { Command } from "commander";
import { SimulationError } from "../core/errors.ts";
import type { RtlCheckOptions } from "../tools/check/check.ts";
import { wholeNumber } from "./arguments.ts";
import { designCommand, type DesignFlags, designOf } from "./rtl-design.ts";
import { withTerminal } from "./terminal.ts";

interface Flags
  extends DesignFlags, Pick<RtlCheckOptions, "memory" | "load" | "seed" | "requests" | "cycles" | "stalls"> {
  json?: boolean;
}

export function addRtlCheck(rtl: Command): void {
  designCommand(rtl, "check")
    .description("drive a design's buses with random traffic and stalls; report latency, throughput and violations")
    .option("--memory <size>", "its subordinate buses lead to this much plain storage: verify the data")
    .option("--load <elf>", "put this program in the memory of each manager bus")
    .option("--seed <n>", "the seed of the traffic (default: 1)", wholeNumber)
    .option(
      "--requests <n>",
      "requests or packets for each subordinate bus, in each phase (default: 1000)",
      wholeNumber,
    )
    .option("--cycles <n>", "how long to run a design that has managers or streams (default: 100000)", wholeNumber)
    .option("--stalls <share>", "the share of cycles that stall (default: 0.25)", Number)
    .option("--json", "print JSON")
    .action(async (sources: string[], { memory, load, seed, requests, cycles, stalls, json, ...flags }: Flags) => {
      const { checkRtl } = await import("../tools/check/check.ts");
      const { rtlCheckSummaryOf } = await import("../tools/summaries/rtl-check.ts");
      const options = { ...designOf(sources, flags), memory, load, seed, requests, cycles, stalls };
      const toStandardError = (text: string): void => void process.stderr.write(text);
      const check = await withTerminal(({ signal, onOutput }) =>
        checkRtl({ ...options, signal, onOutput: json ? toStandardError : onOutput }),
      );
      process.stdout.write(json ? `${JSON.stringify(check, undefined, 2)}\n` : rtlCheckSummaryOf(check));
      if (check.violations.length > 0) throw new SimulationError(check.violations[0]);
    });
}
