// Starting points for a search. A constraint often helps only together with another, which no single move would find.
import { type Constraint, type Delay, fixed, meets, type Timing } from "../timing/schema.ts";
import { from } from "./candidates.ts";
import { added, ENTRY, FIRST_HOLD, FIRST_WAIT, SERVICE } from "./edits.ts";
import { constraintOf } from "./moves.ts";

function plusAll(timing: Timing, slot: number, delay: Delay, factor: number): Timing {
  return delay.reduce((sum, when) => {
    return added(sum, slot, when, when.perBeat === 0 ? "cycles" : "perBeat", factor * (when.cycles + when.perBeat));
  }, timing);
}

/**
 * The part of the service time that varies may hold up nothing, or the requests behind, or come before a request is taken.
 * Answers may come in any order, or in order by operation, or all in order. The model's one constraint is on all takes.
 */
export function outlinesOf(timing: Timing): Timing[] {
  const { service, features, isClocked } = timing;
  const timeOf = (bits: number): number =>
    service.reduce((sum, each) => sum + (meets(bits, each) ? each.cycles : 0), 0);
  const least = Math.max(0, Math.min(...from(0, 2 << features.length).map(timeOf)));
  const varying = [...service, ...fixed(-least)];
  const [beats, steps] = [
    service.filter(({ perBeat }) => perBeat !== 0),
    varying.filter(({ perBeat }) => perBeat === 0),
  ];
  const step = isClocked ? fixed(1) : [];
  const orders: Constraint[][] = [
    [],
    ...(["same", "any"] as const).map((op) => [
      constraintOf({ holds: "answer", after: "answer", op, earlier: step, later: beats }),
    ]),
  ];
  const all = orders.flatMap((order) => {
    const own = constraintOf({ op: "same", earlier: [...step, ...beats] });
    const open = plusAll({ ...timing, constraints: [timing.constraints[0], own, ...order] }, FIRST_HOLD, step, 1);
    const early = [ENTRY, FIRST_WAIT].reduce(
      (sum, slot) => plusAll(sum, slot, steps, 1),
      plusAll(open, SERVICE, steps, -1),
    );
    return [
      open,
      plusAll(open, FIRST_HOLD, steps, 1),
      plusAll(open, FIRST_HOLD, varying, 1),
      plusAll(early, FIRST_HOLD, beats, 1),
    ];
  });
  return [...new Map(all.map((each) => [JSON.stringify(each), each])).values()];
}
