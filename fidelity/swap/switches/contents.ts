import { InputError, SimulationError } from "../../../core/index.ts";
import { describeAccess, memory, type MemoryAccess } from "../../../protocols/index.ts";
import { describeMismatch, type Expectation } from "../../../protocols/memory/shadow.ts";
import type { Storage } from "../../function/storage.ts";
import { Expectations } from "./expectations.ts";
import { firstState, MemorySwitch, placeSwitch, type SwitchState, variablesOf } from "./memory.ts";
import { DETAILED, type Side } from "./timetable.ts";
import type { Changeover } from "./turns.ts";
import { WriteLog } from "./write-log.ts";

/** The name under which a design exposes the array that is its storage. */
const CONTENTS = "contents";

const MEND = `Expose as "${CONTENTS}" only an array that holds all the bytes in their order, with no cache or buffer in front.`;

interface State extends SwitchState {
  /** What the detailed side has been given, by either way. */
  given: WriteLog;
  expectations: Expectations<Expectation | undefined>;
}

/** Writes straight into the memory's array. That goes behind the design's back, so each read from it is checked. */
class ContentsSwitch extends MemorySwitch {
  static override readonly declaration = {
    ...MemorySwitch.declaration,
    ports: { ...MemorySwitch.declaration.ports!, variables: memory.manager("To the memory's array.", { count: 1 }) },
    state: (params: MemorySwitch["params"]): State => ({
      ...firstState(params),
      given: new WriteLog(),
      expectations: new Expectations(),
    }),
  };

  declare readonly state: State;

  protected override note(request: MemoryAccess): void {
    super.note(request);
    const { turns, given, expectations } = this.state;
    const { wrapsAt } = this.params;
    if (turns.side !== DETAILED) return;
    if (this.isStored(request)) given.add(request, wrapsAt);
    const isChecked = request.op === "read" && this.isInOrder(request);
    expectations.add(request, isChecked ? given.recall(request, wrapsAt) : undefined);
  }

  protected override answer(response: MemoryAccess, side: Side): void {
    const expected = side === DETAILED ? this.state.expectations.take(response) : undefined;
    const difference = expected && response.status === "ok" && describeMismatch(response, expected);
    if (difference) throw new SimulationError(`at ${this.detailedName}, ${difference}. ${MEND}`);
    super.answer(response, side);
  }

  protected override give(side: Side, request: MemoryAccess): void {
    if (side !== DETAILED) return super.give(side, request);
    this.state.given.add(request, this.params.wrapsAt);
    request.address -= this.params.start % this.params.wrapsAt;
    this.sendOwn(DETAILED, request, 0);
  }

  protected override takeOwn(response: MemoryAccess, side: Side): void {
    if (side !== DETAILED || response.status === "ok") return super.takeOwn(response, side);
    throw new SimulationError(`the ${describeAccess(response)} to hand over lies beyond "${CONTENTS}". ${MEND}`);
  }
}

/** For plain storage at the addresses from `start` to `end`. */
export function storageHandOver({ start, end, wrapsAt }: Omit<Storage, "outside">): Changeover {
  const params = { start, end, wrapsAt: wrapsAt ?? 2 ** 53 };
  return {
    carries: (target) =>
      `the bytes written, through ${variablesOf(target).has(CONTENTS) ? `its variable "${CONTENTS}"` : "its bus"}; ` +
      "not open rows, cached lines or the phase of refresh",
    makeSwitch(target, site, timetable) {
      const shape = variablesOf(target).get(CONTENTS);
      if (shape === undefined) return placeSwitch(MemorySwitch, { timetable, ...params }, target, site);
      if (shape.width !== 8 * shape.stride)
        throw new InputError(`the "${CONTENTS}" of ${target.name} has elements of ${shape.width} bits. ${MEND}`);
      return placeSwitch(ContentsSwitch, { timetable, ...params }, target, site, [CONTENTS]);
    },
  };
}
