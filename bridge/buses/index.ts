import { AXI4, AXI4_LITE } from "./axi.ts";
import type { BusKind } from "./bus.ts";
import { CREDIT } from "./credit.ts";
import { AXI_STREAM, READY_VALID } from "./stream.ts";
import { UART } from "./uart.ts";
import { APB, WISHBONE } from "./word-buses.ts";

/** The buses that discovery looks for. Where pins fit two kinds the earlier has them, so the more demanding come first. */
export const BUS_KINDS: readonly BusKind[] = [AXI4, AXI4_LITE, AXI_STREAM, APB, WISHBONE, UART, CREDIT, READY_VALID];
