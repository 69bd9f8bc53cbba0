// The kind `learned`: timing that is learnt from a target's ports alone.
import type { PacketInputOptions } from "../../../protocols/packet/ports.ts";
import { handOverOf, loadFunction, locateFunction } from "../../function/function.ts";
import { boundaryMeter } from "../../observe/meter.ts";
import type { Surrogate } from "../../surrogate.ts";
import { settledPorts, type Target } from "../../targets/targets.ts";
import { calibrateLearned } from "./calibrate.ts";
import { sourceWithoutClock } from "./clock.ts";
import { FIELDS, type LearnedFields } from "./fields.ts";
import { LearnedSwapper } from "./swapper.ts";

function unsuited({ graph, members, ports, boundary }: Target): string | undefined {
  const odd = boundary.find(({ protocol }) => !/^(memory|packet|signal|work)$/.test(protocol));
  if (odd) return `has the port ${odd.name}, of the protocol ${odd.protocol}`;
  if (!boundary.some(({ protocol, role }) => role === "subordinate" && /^(memory|packet)$/.test(protocol)))
    return "takes no requests or packets";
  if (members.some((id) => graph.kindOf(id).fact("workload") === true)) return "has a workload of its own";
  const hasChannels = ports.some((port) => {
    const { options } = settledPorts(graph.kindOf(graph.ownerOf(port)))[graph.portGroupOf(port).name];
    return Number((options as PacketInputOptions).channels ?? 1) > 1;
  });
  return hasChannels ? "has virtual channels" : undefined;
}

const learned: Surrogate<LearnedFields> = {
  name: "learned",
  unsuited,
  parse(given, path) {
    const fields = FIELDS.parse(given);
    locateFunction(fields.function, path);
    return fields;
  },
  load: (fit, options) => loadFunction(fit.function, options),
  calibrate: calibrateLearned,
  swapper: (fit, context) => new LearnedSwapper(fit, context),
  meter: boundaryMeter,
  handOver: (fit) => handOverOf(fit.function),
  lacksBaseline: ({ relay }) => relay !== undefined,
  sourceOf: sourceWithoutClock,
};

export default learned;
