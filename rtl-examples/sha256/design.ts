import { rtl } from "bifocal/bridge";

/** The accelerator: registers on the AXI4-Lite port `s_axil`, an AXI4 manager `m_axi`, and an output `irq`. */
export const Sha256 = rtl({
  top: "sha256_accelerator",
  sources: ["sha256_accelerator.sv", "sha256_rounds.sv", "../common/axil_registers.sv"],
});

/** Any write starts a job. While one runs, only STATUS can be written. */
export const START = 0x00;
/** It has the bits below. Any write clears DONE, which is also `irq`. */
export const STATUS = 0x04;
export const [BUSY, DONE, FAILED] = [1, 2, 4];
/** The message's address, a multiple of 64, and its length in bytes. */
export const [SOURCE, LENGTH] = [0x08, 0x0c];
/** The digest's address, a multiple of 32. */
export const DESTINATION = 0x10;
