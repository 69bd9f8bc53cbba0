import { system } from "bifocal";
import { Bus, ScriptCore, type ScriptStep, SimpleMemory } from "bifocal/models";
import { encrypted, keyPin } from "../aes-stream/design.ts";
import { coefficientsPin, filtered, lowPass } from "../fir-filter/design.ts";
import { BURST_BEATS, BURSTS, DESTINATION, DONE, SOURCE, START, STATUS, streamDma } from "./design.ts";

const [INPUT_AT, RESULT_AT, DEVICE] = [0x1000_0000, 0x2000_0000, 0x4000_0000];
const KEY = Uint8Array.from({ length: 32 }, (_, index) => 7 * index + 1);
/** With no `lanes`, a beat has 4 blocks or 16 samples. */
const SETTINGS = { filter: false, lanes: 0, taps: 128, bursts: 8, jobs: 3, latency: "20ns", verify: true };

// A host has buffers encrypted, or with `filter` filtered. With `verify`, it checks each result against TypeScript's.
export default system(SETTINGS, (sys, { filter, taps, bursts, jobs, latency, verify, ...rest }) => {
  const lanes = rest.lanes || (filter ? 16 : 4);
  const bytes = verify ? bursts * BURST_BEATS * lanes * (filter ? 2 : 16) : 0;
  const coefficients = lowPass(taps, 0.2);
  const inputs = Uint8Array.from({ length: jobs * bytes }, (_, index) => (index * index) % 251);
  // The filter remembers the end of one buffer at the start of the next.
  const samples = filter ? new Uint8Array(filtered(coefficients, new Int16Array(inputs.buffer)).buffer) : inputs;
  const steps = Array.from({ length: jobs }, (_, job): ScriptStep[] => {
    const [input, part] = [inputs, samples].map((all) => all.slice(job * bytes, (job + 1) * bytes));
    return [
      ...(verify ? [{ write: INPUT_AT, value: input }] : []),
      { write: DEVICE + SOURCE, value: INPUT_AT },
      { write: DEVICE + DESTINATION, value: RESULT_AT },
      { write: DEVICE + BURSTS, value: bursts },
      { write: DEVICE + START, value: 1 },
      { irq: 1 },
      { read: DEVICE + STATUS, expect: DONE },
      ...(verify ? [{ read: RESULT_AT, expect: filter ? part : encrypted(KEY, job, input) }] : []),
      { write: DEVICE + STATUS, value: 0 },
      { irq: 0 },
    ];
  });
  const host = sys.add("host", ScriptCore, { steps: steps.flat() });
  const ties = { setting: filter ? coefficientsPin(coefficients) : keyPin(KEY) };
  const unit = sys.add("unit", streamDma(filter, lanes, taps), { clock: "1GHz", ties });
  const bus = sys.add("bus", Bus, { managers: 2, map: [{ size: DEVICE }, { base: DEVICE, size: 32 }] });
  sys.connect(host.mem, bus.cpu[0], "1ns");
  sys.connect(unit.m_axi, bus.cpu[1], "1ns");
  sys.connect(bus.mem[0], sys.add("ram", SimpleMemory, { latency }).mem, "1ns");
  sys.connect(bus.mem[1], unit.s_axil, "1ns");
  sys.connect(unit.irq, host.irq, "1ns");
});
