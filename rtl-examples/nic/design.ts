import { rtl } from "bifocal/bridge";

/** The NIC: registers on the AXI4-Lite port `s_axil`, an AXI4 manager `m_axi`, streams `tx` and `rx`, and an output `irq`. */
export const Nic = rtl({ top: "nic", sources: ["nic.sv", "../common/axil_registers.sv", "../common/fifo.sv"] });

/** A buffer's size and alignment. A descriptor is a buffer's address plus a frame's length, from 1 to 2,047. */
export const BUFFER_BYTES = 2048;

/** Writing a descriptor queues a frame to be sent. 16 may wait. */
export const SEND = 0x00;
/** Writing a buffer's address offers it for a frame that arrives. 16 may wait. */
export const POST = 0x04;
/** Reading takes the descriptor of the oldest frame that has arrived, or 0. `irq` is high while there is one. */
export const RECEIVED = 0x08;
/** How many frames have been sent. */
export const SENT = 0x0c;
/** It has the bits below. FAILED (memory gave an error) and TRUNCATED (a frame was too long) stay until reset. */
export const STATUS = 0x10;
export const [SENDS_FULL, POSTS_FULL, FAILED, TRUNCATED] = [1, 2, 4, 8];
