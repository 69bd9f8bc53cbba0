import { rtl } from "bifocal/bridge";

/** A DRAM-style controller with 256 KiB in 8 banks of 4 KiB rows, and a 128-bit AXI4 port, `s_axi`. Made for 800 MHz. */
export const BankedController = rtl({
  top: "banked_controller",
  sources: ["banked_controller.sv", "bank_scheduler.sv"],
});
