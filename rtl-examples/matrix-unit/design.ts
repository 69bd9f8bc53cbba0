import { rtl, type RtlModel } from "bifocal/bridge";

/**
 * An array of `size` × `size` cells, for a power of two from 4 to 64: registers on the AXI4-Lite port `s_axil`, an AXI4
 * manager `m_axi`, and an output `irq`.
 */
export const matrixUnit = (size: number): RtlModel =>
  rtl({
    top: "matrix_unit",
    sources: ["matrix_unit.sv", "systolic_array.sv", "../common/axil_registers.sv"],
    params: { SIZE: size },
  });

/** Any write starts a job. While one runs, only STATUS can be written. */
export const START = 0x00;
/** It has the bits below. Any write clears DONE, which is also `irq`. */
export const STATUS = 0x04;
export const [BUSY, DONE, FAILED] = [1, 2, 4];
/** Addresses, each a multiple of a tile's bytes. A tile is `size` rows of `size` bytes, and the weights are one. */
export const [WEIGHTS, SOURCE, DESTINATION] = [0x08, 0x0c, 0x10];
/** How many tiles of input there are, and how many bits each result is shifted right by. */
export const [TILES, SHIFT] = [0x14, 0x18];

/** What the design writes for these rows of input. */
export function layer(size: number, weights: Int8Array, inputs: Int8Array, shift: number): Int8Array {
  return inputs.map((_, index) => {
    const column = index % size;
    const row = inputs.subarray(index - column, index - column + size);
    const sum = row.reduce((total, input, depth) => total + input * weights[depth * size + column], 0);
    return Math.max(-128, Math.min(127, sum >> shift));
  });
}
