// Replays a DRAMsim3 trace on a DRAM part: bifocal run examples/dram.ts --set part=my-part.json --set trace=my.trace.gz
import { system } from "bifocal";
import { Dram, dramPart, TraceCore } from "bifocal/models";

/** So many that only the controller's own queues hold a request back. */
const IN_FLIGHT = 4096;

export default system(
  { part: "DDR4-2400", trace: "dram.trace", scheduler: "fr-fcfs", logCommands: false },
  (sys, { part, trace, scheduler, logCommands }) => {
    const { clockNanoseconds, burstBytes } = dramPart(part);
    // As in DRAMsim3: the trace counts DRAM cycles, a request is one burst, one enters a cycle, high address bits are
    // ignored, and only equal addresses merge.
    const cpu = sys.add("cpu", TraceCore, {
      trace,
      clock: `${clockNanoseconds}ns`,
      lineSize: burstBytes,
      issueWidth: 1,
      outstanding: IN_FLIGHT,
    });
    const dram = sys.add("dram", Dram, {
      part,
      scheduler,
      logCommands,
      acceptsPerCycle: 1,
      wrap: true,
      coalesce: false,
      credits: IN_FLIGHT,
    });
    sys.connect(cpu.mem, dram.mem, `${Math.floor(1000 * clockNanoseconds)}ps`);
  },
);
