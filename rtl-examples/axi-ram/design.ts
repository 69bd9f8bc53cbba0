import { rtl } from "bifocal/bridge";

/** A 64 KiB RAM with a 64-bit AXI4 port, `s_axi`. */
export const AxiRam = rtl({ top: "axi_ram", sources: ["axi_ram.sv"] });
