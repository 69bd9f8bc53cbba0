import { rtl, type RtlModel } from "bifocal/bridge";

const BLOCKS = ["../aes-stream/aes_pkg.sv", "../aes-stream/aes_stream.sv", "../fir-filter/fir_filter.sv"];

/**
 * The cipher or the filter as an accelerator: registers on the AXI4-Lite port `s_axil`, an AXI4 manager `m_axi`, and an
 * output `irq`. Tie the input `setting` to the key or the coefficients.
 */
export const streamDma = (isFilter: boolean, lanes: number, taps: number): RtlModel =>
  rtl({
    top: "stream_dma",
    sources: [...BLOCKS, "stream_dma.sv", "../common/axil_registers.sv"],
    params: { IS_FILTER: Number(isFilter), LANES: lanes, TAPS: taps },
  });

/** Any write starts a job. While one runs, only STATUS can be written. */
export const START = 0x00;
/** It has the bits below. Any write clears DONE, which is also `irq`. */
export const STATUS = 0x04;
export const [BUSY, DONE, FAILED] = [1, 2, 4];
/** The buffers' addresses, each a multiple of a burst's bytes, and their length in bursts. */
export const [SOURCE, DESTINATION, BURSTS] = [0x08, 0x0c, 0x10];
export const BURST_BEATS = 32;
