import type { Distribution, Random, Ticks } from "../../../core/index.ts";
import { formatSeconds } from "../../../core/units.ts";
import type { MemoryAccess, Snoop } from "../../../protocols/index.ts";
import type { Tap } from "../../../runtime/options.ts";
import type { Calibration, Learnt, Surrogate, Trial } from "../../surrogate.ts";
import type { Target } from "../../targets/targets.ts";
import { modelsOf } from "./copies.ts";
import { FIELDS, hasMoves, type InitiatorFields, requestsIn } from "./fields.ts";
import { learnInitiator } from "./learn.ts";
import { InitiatorSwapper } from "./swapper.ts";
import { DRAWS, heldOutTrials, randomMemory } from "./trials.ts";

function unsuited({ boundary }: Target): string | undefined {
  const others = boundary.filter(({ protocol }) => protocol !== "signal");
  if (others.length > 0 && others.every(({ protocol, role }) => protocol === "memory" && role === "manager"))
    return undefined;
  return "is not a memory initiator, whose connected ports are memory managers and signals";
}

function findingsOf({ program, range, copies: { key } }: InitiatorFields): string[] {
  const { phases, open, ending } = program;
  const requests = phases.reduce((sum, phase) => sum + requestsIn(phase), 0);
  const end = ending.write ? `with a write to 0x${ending.write.address.toString(16)}` : ending.isDone && "by itself";
  return [
    `Found: ${requests} requests in ${phases.length} ${phases.length === 1 ? "phase" : "phases"}; ` +
      `up to ${open[0]} reads and ${open[1]} writes open${end ? `; it ends ${end}` : ""}.`,
    hasMoves(program)
      ? `Each copy's addresses move with ${key!.param ?? "the number in its name"}.`
      : "Every copy uses the same addresses.",
    `Range: latencies from ${range.latencyNs.map((ns) => formatSeconds(ns * 1e-9, 3)).join(" to ")}.`,
  ];
}

async function calibrate(calibration: Calibration): Promise<Learnt<InitiatorFields>> {
  const { fields, requests, usualNs, images } = await learnInitiator(calibration);
  const vary = (random: Random): Trial => randomMemory(usualNs, images, random);
  return { fields, requests, findings: findingsOf(fields), trials: heldOutTrials(usualNs, images), vary, draws: DRAWS };
}

/** Measures at a manager's port, where ids need not be unique. */
function latencyTap(latency: Distribution): Tap {
  const open = new Map<number, [address: number, time: Ticks][]>();
  const isTimed = (message: unknown): message is MemoryAccess =>
    (message as Snoop).op !== "snoop" && !(message as MemoryAccess).debug;
  return {
    sent(request, time) {
      if (!isTimed(request)) return;
      if (!open.has(request.id)) open.set(request.id, []);
      open.get(request.id)!.push([request.address, time]);
    },
    received(response, time) {
      if (!isTimed(response)) return;
      const like = open.get(response.id) ?? [];
      const at = like.findIndex(([address]) => address === response.address);
      if (at >= 0) latency.add(time - like.splice(at, 1)[0][1]);
    },
  };
}

const memoryInitiator: Surrogate<InitiatorFields> = {
  name: "memory-initiator",
  unsuited,
  parse: (fields) => FIELDS.parse(fields),
  calibrate,
  swapper: (fit, context) => new InitiatorSwapper(fit, context),
  meter: (latency) => (target, port) => (target.boundary[port].protocol === "memory" ? latencyTap(latency) : undefined),
  handOver: () => "its surrogate runs no program, and so has no registers or cache contents to give or take",
  sourceOf: modelsOf,
};

export default memoryInitiator;
