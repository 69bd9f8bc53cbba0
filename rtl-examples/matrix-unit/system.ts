import { system } from "bifocal";
import { Bus, ScriptCore, type ScriptStep, SimpleMemory } from "bifocal/models";
import { DESTINATION, DONE, layer, matrixUnit, SHIFT, SOURCE, START, STATUS, TILES, WEIGHTS } from "./design.ts";

const [WEIGHTS_AT, INPUTS_AT, RESULTS_AT, DEVICE] = [0x1000, 0x1000_0000, 0x2000_0000, 0x4000_0000];
const SCALE = 8;
const SETTINGS = { size: 32, tiles: 16, jobs: 4, latency: "20ns", verify: true };

function job(number: number, { size, tiles, verify }: typeof SETTINGS): ScriptStep[] {
  const made = (count: number): Int8Array =>
    Int8Array.from({ length: verify ? count * size * size : 0 }, (_, index) => (index * index + count + number) % 251);
  const [weights, inputs] = [made(1), made(tiles)];
  const bytesOf = (values: Int8Array): Uint8Array => new Uint8Array(values.buffer);
  const stores = [
    { write: WEIGHTS_AT, value: bytesOf(weights) },
    { write: INPUTS_AT, value: bytesOf(inputs) },
  ];
  return [
    ...(verify ? stores : []),
    { write: DEVICE + WEIGHTS, value: WEIGHTS_AT },
    { write: DEVICE + SOURCE, value: INPUTS_AT },
    { write: DEVICE + DESTINATION, value: RESULTS_AT },
    { write: DEVICE + TILES, value: tiles },
    { write: DEVICE + SHIFT, value: SCALE },
    { write: DEVICE + START, value: 1 },
    { irq: 1 },
    { read: DEVICE + STATUS, expect: DONE },
    ...(verify ? [{ read: RESULTS_AT, expect: bytesOf(layer(size, weights, inputs, SCALE)) }] : []),
    { write: DEVICE + STATUS, value: 0 },
    { irq: 0 },
  ];
}

// A host has the unit work through some layers. With `verify`, it checks each result against a product in TypeScript.
export default system(SETTINGS, (sys, settings) => {
  const steps = Array.from({ length: settings.jobs }, (_, number) => job(number, settings)).flat();
  const host = sys.add("host", ScriptCore, { steps });
  const unit = sys.add("unit", matrixUnit(settings.size), { clock: "1GHz" });
  const bus = sys.add("bus", Bus, { managers: 2, map: [{ size: DEVICE }, { base: DEVICE, size: 32 }] });
  sys.connect(host.mem, bus.cpu[0], "1ns");
  sys.connect(unit.m_axi, bus.cpu[1], "1ns");
  sys.connect(bus.mem[0], sys.add("ram", SimpleMemory, { latency: settings.latency }).mem, "1ns");
  sys.connect(bus.mem[1], unit.s_axil, "1ns");
  sys.connect(unit.irq, host.irq, "1ns");
});
