// Repeats the user's runs with slices, which must change nothing but the payloads that are known to be dropped.
import { SimulationError } from "../../../core/index.ts";
import type { MemoryAccess, Packet } from "../../../protocols/index.ts";
import { differenceIn } from "../../function/find/check.ts";
import { portsOfSort } from "../../function/roles.ts";
import type { Crossing, Recording } from "../../observe/recording.ts";
import { record } from "../../observe/runs.ts";
import type { Specimen } from "../../replay/specimen.ts";
import type { Calibration, CalibrationRun, ObserveOptions } from "../../surrogate.ts";
import type { SliceFields } from "./fields.ts";
import { planner } from "./plan.ts";

const HEADER = ["op", "address", "status", "size", "source", "destination", "tail"] as const;

function isAlike(a: Crossing, b: Crossing | undefined): b is Crossing {
  if (b?.time !== a.time) return false;
  if (typeof a.message !== "object") return a.message === b.message;
  const [first, second] = [a.message, b.message] as (MemoryAccess & Packet)[];
  return HEADER.every((field) => first[field] === second[field]);
}

function differenceBetween(
  real: Recording,
  own: Recording,
  { ports, timebase }: Specimen,
  blank: number[],
): string | undefined {
  const lanes = ports.flatMap((): Crossing[][] => [[], []]);
  const laneOf = ({ port, isInward }: Crossing): number => 2 * port + Number(isInward);
  for (const crossing of own.crossings) lanes[laneOf(crossing)].push(crossing);
  const taken = lanes.map(() => 0);
  for (const crossing of real.crossings) {
    const { port, time, isInward, message } = crossing;
    if (time >= Math.min(real.endTime, own.isCut ? own.endTime : Infinity)) break;
    const other = lanes[laneOf(crossing)][taken[laneOf(crossing)]++];
    const isChecked = !isInward && !blank.includes(port);
    const difference = !isAlike(crossing, other)
      ? "it takes another path"
      : isChecked && differenceIn(ports[port].protocol, other.message, message);
    if (difference) return `${difference} (at ${ports[port].name} after ${timebase.format(time)})`;
  }
  return undefined;
}

/** How a run with these slices differs from the detailed one, as in "your run with w=1 fails: …"; nothing if none does. */
export async function rehearse(calibration: Calibration, fields: SliceFields): Promise<string | undefined> {
  const { runs, specimen } = calibration;
  const all = await calibration.recordings();
  // A line may leave a cache with a write that is still in flight. What is read back through the cache is compared.
  const caches = [fields, ...fields.members].some(
    ({ function: found, supplies }) => "caches" in found && found.caches && supplies.length > 0,
  );
  for (const [index, run] of runs.entries()) {
    const recordings = all[index];
    if (recordings.length === 0) continue;
    const endTime = recordings.find(({ isCut }) => !isCut)?.endTime ?? (await run.observe(() => undefined)).endTime;
    const planFor = planner(fields);
    let [blank, ownEnd]: [number[], number] = [[], 0];
    const edit: ObserveOptions["edit"] = (target) => {
      const { graph, members } = target;
      const plan = planFor(target);
      blank = caches ? portsOfSort(specimen.ports, "memory manager").concat(plan.blank) : plan.blank;
      plan.members.forEach((member, at) => member && graph.recast(members[at], member.model));
      // Without its data, a program may wait for ever.
      graph.options.until ??= graph.timebase.format(endTime + 1);
    };
    const observe: CalibrationRun["observe"] = async (tapper) => {
      const observed = await run.observe(tapper, { edit });
      ownEnd = observed.endTime;
      return observed;
    };
    try {
      const own = await record({ observe });
      const difference = recordings
        .map((each, at) => own[at] && differenceBetween(each, own[at], specimen, blank))
        .find(Boolean);
      if (difference) return `in your run with ${run.name}, ${difference}`;
      if (ownEnd !== endTime || own.length !== recordings.length)
        return `your run with ${run.name} ends at another time`;
    } catch (error) {
      if (!(error instanceof SimulationError)) throw error;
      return `your run with ${run.name} fails: ${error.message.split("\n")[0].replace(/\.$/, "")}`;
    }
  }
  return undefined;
}
