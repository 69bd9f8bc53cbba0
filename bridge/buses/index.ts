import { AXI4, AXI4_LITE } from "./axi.ts";
import type { BusKind } from "./bus.ts";

/** The buses that discovery looks for. Where pins fit two kinds the earlier has them, so the more demanding come first. */
export const BUS_KINDS: readonly BusKind[] = [AXI4, AXI4_LITE];
