// The functions of a group's RTL members, each of which can then be sliced while the data on its Links stays real.
import type { Graph } from "../../../core/graph.ts";
import { identityOf } from "../../function/fields.ts";
import { examineSubject } from "../../function/find/examine.ts";
import { Recorder, type Recording } from "../../observe/recording.ts";
import { Specimen } from "../../replay/specimen.ts";
import type { Calibration } from "../../surrogate.ts";
import type { Target } from "../../targets/targets.ts";
import type { Supply } from "./fields.ts";
import { aloneOf, isSliceable } from "./plan.ts";

/** Each takes some runs of its own, and then a compilation. The others keep their payloads. */
const MOST_EXAMINED = 16;

const keyOf = (member: Target): string => JSON.stringify(identityOf(member));

/** The first of each sort among a target's RTL members. */
function distinctMembers(graph: Graph, members: readonly number[]): Map<string, Target> {
  const found = new Map<string, Target>();
  for (const id of members.filter((each) => isSliceable(graph, each))) {
    const member = aloneOf(graph, id);
    if (found.size < MOST_EXAMINED && !found.has(keyOf(member))) found.set(keyOf(member), member);
  }
  return found;
}

export async function memberSupplies({ target, runs, controls, step }: Calibration): Promise<Supply[]> {
  const distinct = distinctMembers(target.graph, target.members);
  const recordings = new Map([...distinct.keys()].map((key): [string, Recording[]] => [key, []]));
  for (const run of runs) {
    const recorders = new Map<string, Recorder>();
    const { endTime } = await run.observe(() => undefined, {
      innerTaps({ graph, members }, index) {
        return [...distinctMembers(graph, index === 0 ? members : [])].flatMap(([key, { ports, boundary }]) => {
          const recorder = recorders.set(key, new Recorder(boundary)).get(key)!;
          return ports.map((port, at) => [port, recorder.tapAt(at)] as const);
        });
      },
    });
    for (const [key, recorder] of recorders) recordings.get(key)?.push(recorder.finish(endTime));
  }
  const all: Supply[] = [];
  for (const [key, member] of distinct) {
    step(`Finding out what ${member.name} does with data`);
    const own = recordings.get(key)!.filter(({ crossings }) => crossings.length > 0);
    if (own.length === 0) continue;
    const subject = { specimen: new Specimen(member), identity: identityOf(member), recordings: own, controls };
    const { found, supplies } = await examineSubject(subject);
    if (supplies.length > 0) all.push({ function: found, supplies });
  }
  return all;
}
