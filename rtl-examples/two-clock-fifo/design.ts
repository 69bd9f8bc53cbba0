import { rtl } from "bifocal/bridge";

/** A FIFO of 16 beats of 64 bits, from the stream `s_axis` on `s_clk` to the stream `m_axis` on `m_clk`. */
export const TwoClockFifo = rtl({ top: "two_clock_fifo", sources: ["two_clock_fifo.sv"] });
