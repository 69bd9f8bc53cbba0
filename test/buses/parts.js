import { inRoot } from "../support/command.js";

/** The options of rtl() for fixtures/parts.sv. */
export const PARTS = {
  top: "parts",
  sources: [inRoot("test/buses/fixtures/parts.sv"), inRoot("rtl-examples/axi-ram/axi_ram.sv")],
  buses: { s_flit: { credits: 2 }, m_flit: { credits: 2 } },
};

/** The values of its input `fault`. */
export const FAULTS = { alias: 1, noSelects: 2, unsteady: 3, silent: 4 };
