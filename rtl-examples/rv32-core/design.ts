import { buildRiscvProgram } from "bifocal";
import { rtl, type RtlModel } from "bifocal/bridge";

/** The core, with an AXI4 manager `m_axi` and an input `irq`. It starts at 0x10000000. */
export function rv32Core(): RtlModel {
  const parts = ["pkg", "core", "divider", "csrs", "memory", "cache"];
  return rtl({ top: "rv32_core", sources: parts.map((part) => `rv32_${part}.sv`) });
}

/** The ELF file of the firmware, which repeats its checks `rounds` times and takes `ticks` timer interrupts. */
export function firmware(rounds: number, ticks: number): string {
  return buildRiscvProgram({
    sources: ["firmware/main.c", "firmware/board.c"],
    runtime: "hosted",
    flags: ["-march=rv32im", "-DPICOLIBC_INTEGER_PRINTF_SCANF", `-DROUNDS=${rounds}`, `-DTICKS=${ticks}`],
  });
}
