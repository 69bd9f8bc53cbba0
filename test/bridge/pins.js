import { model, run, stat, system, timer } from "bifocal";
import { signal } from "bifocal/protocols";

/**
 * Puts a design between a model that sets its inputs, each step as [nanoseconds, pin, value], and follows the pins named
 * in `outputs`. Each change is added to `changes` in the same form, and to the statistic `checksum`.
 */
export function addBench(sys, name, Design, { params = {}, steps = [], outputs = [], changes = [] }) {
  const inputs = [...new Set(steps.map(([, pin]) => pin))];
  class Bench extends model({
    help: "Drives and follows pins.",
    ports: {
      drive: signal.output("To the design.", { count: inputs.length }),
      follow: signal.input("From the design.", { count: outputs.length }),
    },
    stats: { checksum: stat.gauge("Of the changes and their times.") },
    timers: { step: timer("A step is due.", { background: true }) },
    state: () => ({ checksum: 0n }),
  }) {
    setup() {
      // Each Link takes a tick.
      steps.forEach(([time], index) => this.timers.step.after(Math.round(1000 * time) - 1, index));
    }
    onStep(index) {
      const [, pin, value] = steps[index];
      this.ports.drive[inputs.indexOf(pin)].set(value);
    }
    onFollow(value, index) {
      changes.push([Math.max(0, this.now - 1) / 1000, outputs[index], value]);
      this.state.checksum = (this.state.checksum * 31n + BigInt(value) + BigInt(this.now + index)) % 1_000_000_007n;
      this.stats.checksum.set(Number(this.state.checksum));
    }
  }
  const [bench, design] = [sys.add(`${name}_bench`, Bench), sys.add(name, Design, params)];
  inputs.forEach((pin, index) => sys.connect(bench.drive[index], design[pin], "1ps"));
  outputs.forEach((pin, index) => sys.connect(design[pin], bench.follow[index], "1ps"));
}

/** Runs one such design, named "dut". `last` has each output's final value. */
export async function runPins(Design, bench, options) {
  const [changes, printed] = [[], []];
  const result = await run(
    system({}, (sys) => addBench(sys, "dut", Design, { ...bench, changes })),
    { onOutput: (text) => printed.push(text), ...options },
  );
  const last = Object.fromEntries(changes.map(([, pin, value]) => [pin, value]));
  return { result, changes, last, output: printed.join("") };
}
