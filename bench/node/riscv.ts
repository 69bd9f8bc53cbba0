// RiscvCore beside the RTL core, on one board and one firmware. Each repeats the firmware's checks for a few seconds.
import { inRoot, leastOf, type Row, simulate } from "../measure.ts";

const ROUNDS = { functional: 1500, timing: 15, rtl: 30 };
type Core = keyof typeof ROUNDS;

export default async function riscv(): Promise<Row[]> {
  const system = inRoot("rtl-examples/rv32-core/system.ts");
  const run = (core: Core, rounds: number): ReturnType<typeof simulate> => simulate(system, { core, rounds, ticks: 0 });
  /** Without interrupts, every core retires the same instructions. */
  const nanosecondsEach = async (core: Core): Promise<() => Promise<number>> => {
    const instructions = (await run("functional", ROUNDS[core])).stats["cpu.instructions"] as number;
    return async () => (1e9 * (await run(core, ROUNDS[core])).seconds) / instructions;
  };
  const measurements = [
    await nanosecondsEach("functional"),
    await nanosecondsEach("timing"),
    await nanosecondsEach("rtl"),
  ];
  const [functional, timing, rtl] = await leastOf(2, ...measurements);
  const row = (mode: string, ours: number, target: number | null): Row => ({
    name: `RISC-V, ${mode}`,
    peer: "the RTL core",
    ratio: rtl / ours,
    target,
    detail: `${(1000 / ours).toPrecision(3)} million instructions a second against ${(1000 / rtl).toPrecision(3)}`,
  });
  return [row("functional", functional, 10), row("timing", timing, null)];
}
