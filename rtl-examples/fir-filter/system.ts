import { system } from "bifocal";
import { PacketSink, PacketSource } from "bifocal/models";
import { coefficientsPin, filtered, firFilter, lowPass } from "./design.ts";

const SETTINGS = { lanes: 16, taps: 128, frames: 50, samples: 1024, verify: true };

// Frames of samples pass through a low-pass filter. With `verify` they hold a square wave of rising frequency, whose
// overshoot saturates, and the sink checks every result against a convolution in TypeScript.
export default system(SETTINGS, (sys, { lanes, taps, frames, samples, verify }) => {
  const coefficients = lowPass(taps, 0.2);
  const wave = Int16Array.from({ length: verify ? frames * samples : 0 }, (_, index) =>
    Math.sin(index ** 2 / 5000) < 0 ? -32000 : 32000,
  );
  const framesOf = (all: Int16Array): Uint8Array[] =>
    Array.from(
      { length: frames },
      (_, frame) => new Uint8Array(all.slice(frame * samples, (frame + 1) * samples).buffer),
    );
  const source = sys.add(
    "source",
    PacketSource,
    verify ? { list: framesOf(wave) } : { count: frames, size: 2 * samples },
  );
  const ties = { coefficients: coefficientsPin(coefficients) };
  const filter = sys.add("filter", firFilter(lanes, taps), { clock: "250MHz", ties });
  const sink = sys.add(
    "sink",
    PacketSink,
    verify ? { list: framesOf(filtered(coefficients, wave)) } : { count: frames },
  );
  sys.connect(source.out, filter.s_axis, "4ns");
  sys.connect(filter.m_axis, sink.in, "4ns");
});
