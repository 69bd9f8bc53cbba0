import t from "tap";
import { inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

for (const stalls of [0, 0.3]) {
  t.test(`every adapter keeps the invariant, with stalls of ${stalls}`, async (t) => {
    const { stats } = await keepsInvariant(t, inRoot("test/buses/fixtures/system.ts"), { set: { stalls } });
    t.same([stats["wb32_lockstep.compared"], stats["uart_sink.packets"]], [200, 150]);
  });
}
