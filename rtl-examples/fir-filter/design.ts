import { rtl, type RtlModel } from "bifocal/bridge";

/** A filter from the stream `s_axis` to `m_axis`, with `lanes` samples in a beat. Tie the input `coefficients`. */
export const firFilter = (lanes: number, taps: number): RtlModel =>
  rtl({ top: "fir_filter", sources: ["fir_filter.sv"], params: { LANES: lanes, TAPS: taps } });

/** A low-pass filter: a sinc under a Hann window. `cutoff` is a share of the sample rate. */
export function lowPass(taps: number, cutoff: number): Int16Array {
  return Int16Array.from({ length: taps }, (_, tap) => {
    const angle = Math.PI * (tap - (taps - 1) / 2);
    const window = Math.sin((Math.PI * (tap + 0.5)) / taps) ** 2;
    return Math.round((32768 * window * Math.sin(2 * cutoff * angle)) / angle);
  });
}

/** The value for the pin `coefficients`. */
export const coefficientsPin = (coefficients: Int16Array): bigint =>
  coefficients.reduceRight((sum, each) => (sum << 16n) | BigInt(each & 0xffff), 0n);

/** What the design makes of all the samples since reset. */
export function filtered(coefficients: Int16Array, samples: Int16Array): Int16Array {
  return samples.map((_, index) => {
    const sum = coefficients.reduce((total, each, tap) => total + (tap > index ? 0 : each * samples[index - tap]), 0);
    return Math.max(-32768, Math.min(32767, Math.round(sum / 32768)));
  });
}
