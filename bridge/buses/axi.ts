import { AXI_MANAGER } from "./axi-manager.ts";
import { AXI_SUBORDINATE } from "./axi-subordinate.ts";
import { drivenBy, STROBE_LIKE, type BusKind } from "./bus.ts";
import { MONITOR_SETTINGS } from "./monitor.ts";

const channel = (name: string, fields: string): string[] => fields.split(" ").map((field) => name + field);
const ADDRESS_FIELDS = "valid addr id len size burst lock cache prot qos region user";

const PINS: BusKind["pins"] = {
  ...drivenBy("manager", [...channel("aw", `${ADDRESS_FIELDS} atop`), ...channel("ar", ADDRESS_FIELDS)]),
  ...drivenBy("manager", [...channel("w", "valid data strb last id user"), "bready", "rready"]),
  ...drivenBy("subordinate", ["awready", "wready", "arready"]),
  ...drivenBy("subordinate", [...channel("b", "valid id resp user"), ...channel("r", "valid data id resp last user")]),
  wstrb: { from: "manager", spellings: ["wstrb", "wstrobe"], lookalike: STROBE_LIKE },
};

const WRITES = ["awvalid", "awready", "awaddr", "wvalid", "wready", "wdata", "bvalid"];
const READS = ["arvalid", "arready", "araddr", "rvalid", "rdata"];

/** AXI4 without bursts. A design may have only the channels that read, or only those that write. */
export const AXI4_LITE: BusKind = {
  kind: "axi4-lite",
  defaultName: "axi",
  pins: PINS,
  requires: [WRITES, READS],
  data: ["wdata", "rdata"],
  reach: ({ pins }) => ({
    bytes: 2 ** Math.min(...[pins.awaddr, pins.araddr].map((pin) => (pin ? pin.width + (pin.lowest ?? 0) : Infinity))),
    reads: READS.every((pin) => pin in pins),
    writes: WRITES.every((pin) => pin in pins),
    hasStrobes: "wstrb" in pins,
  }),
  settings: MONITOR_SETTINGS,
  adapters: { subordinate: AXI_SUBORDINATE, manager: AXI_MANAGER },
};

/** AXI3 is taken for AXI4 with shorter bursts. */
export const AXI4: BusKind = {
  ...AXI4_LITE,
  kind: "axi4",
  requires: [
    [...WRITES, "awlen"],
    [...READS, "arlen"],
  ],
};
