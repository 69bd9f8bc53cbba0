import { model, run, system } from "bifocal";
import { Fanout } from "bifocal/models";
import { signal, signalContract } from "bifocal/protocols";
import t from "tap";
import { keepsContract } from "../support/contract.js";

for (const width of [1, 32, 53, 54, 200]) {
  const subject = (sys) => {
    const { in: input, out: outputs } = sys.add("fanout", Fanout, { count: 3 });
    return { input, output: outputs[2] };
  };
  t.test(`Fanout of ${width} bits`, (t) => keepsContract(t, signalContract(subject, { width })));
}

t.test("the contract finds a wire that loses its top bit", async (t) => {
  class Narrow extends model({ help: "", ports: { input: signal.input(""), output: signal.output("") } }) {
    onInput(value) {
      this.ports.output.set(value & 0x7f);
    }
  }
  const [first] = signalContract((sys) => sys.add("wire", Narrow), { width: 8 });
  await t.rejects(run(first.system), /0x7f came out, where 0xff was driven/);
});

/** Runs `drive` on an output, and returns each [time, value] that its input sees. */
async function seen(drive, { outWidth, inWidth } = {}) {
  const changes = [];
  class Source extends model({ help: "", ports: { out: signal.output("", { width: outWidth }) } }) {
    setup() {
      drive(this.ports.out);
    }
  }
  class Sink extends model({ help: "", ports: { pin: signal.input("", { width: inWidth }) } }) {
    onPin(value) {
      changes.push([this.now, value]);
    }
  }
  const wire = system({}, (sys) => sys.connect(sys.add("a", Source).out, sys.add("b", Sink).pin, "10ps"));
  await run(wire, { until: "1ns" });
  return changes;
}

t.test("only changes travel, in order, each value in one form", async (t) => {
  const changes = await seen((out) => {
    out.set(0);
    out.set(true, 5);
    out.set(1n, 7);
    out.set(2n ** 53n - 1n, 2);
    out.set(2n ** 53n, 20);
  });
  t.strictSame(changes, [
    [15, 1],
    [15, 2 ** 53 - 1],
    [30, 2n ** 53n],
  ]);
});

t.test("a value that is no signal, or too wide for either end, is refused", async (t) => {
  for (const value of [-1, -1n, 0.5, 2 ** 53, undefined])
    await t.rejects(
      seen((out) => out.set(value)),
      /a\.out was set to .* whole number/,
    );
  await t.rejects(
    seen((out) => out.set(4), { outWidth: 2 }),
    /a\.out was set to 0x4, which needs 3 bits; the port has 2/,
  );
  await t.rejects(
    seen((out) => out.set(2), { inWidth: 1 }),
    /a\.out drove b\.pin with 0x2/,
  );
});
