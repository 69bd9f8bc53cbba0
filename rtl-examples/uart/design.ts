import { rtl, type RtlModel } from "bifocal/bridge";

/** The UART: registers on the port `apb`, the lines `rxd` and `txd`, and an output `irq`. `baud` is the far end's rate. */
export function uart(baud: number): RtlModel {
  return rtl({ top: "uart", sources: ["uart.sv", "../common/fifo.sv"], buses: { rxd: { baud }, txd: { baud } } });
}

/** A write sends a byte, and waits while the queue is full. A read takes a byte that has come, or gives all ones. */
export const DATA = 0x0;
/** It has the bits below. RECEIVED is also `irq`. Any write clears OVERRUN and MISFRAMED. */
export const STATUS = 0x4;
export const [RECEIVED, SENDING, OVERRUN, MISFRAMED] = [1, 2, 4, 8];
/** The cycles for a bit, from 4 to 65,535; 16 after reset. */
export const DIVISOR = 0x8;
