import { Bus, PatternCore, SimpleMemory } from "bifocal/models";
import { memoryContract } from "bifocal/protocols";
import t from "tap";
import { inRoot } from "../../support/command.js";
import { keepsContract } from "../../support/contract.js";
import { keepsInvariant } from "../../support/invariant.js";
import { holds, learnt } from "./support.js";

const BLOCKS = inRoot("test/fidelity/learned/blocks.ts");

t.test("a bus", async (t) => {
  const set = { block: "bus", count: 100 };
  const { swap } = await learnt(t, BLOCKS, "block", set);
  await holds(t, BLOCKS, swap, { ...set, count: 1000, outstanding: [1, 32] });
  await keepsInvariant(t, BLOCKS, { swap, set });
  const subject = (sys) => {
    const bus = sys.add("block", Bus, { managers: 2, latency: "3ns", bandwidth: "4GB/s" });
    sys.connect(bus.mem[0], sys.add("ram", SimpleMemory, { size: "64KiB" }).mem, "1ns");
    sys.connect(sys.add("idle", PatternCore, { requests: 0 }).mem, bus.cpu[1], "1ns");
    return bus.cpu[0];
  };
  await keepsContract(t, memoryContract(subject, { requests: 200 }), { swap });
});

t.test("a NIC with DMA needs a twin", async (t) => {
  const [nic, set] = [inRoot("rtl-examples/nic/system.ts"), { frames: 10 }];
  await t.rejects(learnt(t, nic, "a.nic", set), { name: "InputError", message: /--twin FILE, or use a slice/ });
  const { swap } = await learnt(t, nic, "a.nic", set, { twin: inRoot("test/fidelity/function/nic-twin.ts") });
  // The system checks the frames that arrive.
  await keepsInvariant(t, nic, { swap, set });
});
