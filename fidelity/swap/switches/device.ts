import { at, unknownName } from "../../../core/errors.ts";
import { Fifo, InputError, SimulationError, timer, type Timer } from "../../../core/index.ts";
import { memory, type MemoryAccess, read, write } from "../../../protocols/index.ts";
import { shortPath } from "../../../core/places.ts";
import { REGISTERS_EXAMPLE } from "../../function/registers.ts";
import { applyTwin, differenceFromTwin, type LoadedTwin } from "../../function/twin.ts";
import type { Target } from "../../targets/targets.ts";
import { Expectations } from "./expectations.ts";
import { firstState, MemorySwitch, placeSwitch, type SwitchState, variablesOf } from "./memory.ts";
import { describeValue, type Register, valuesOf } from "./register-values.ts";
import { DETAILED, type Side, SURROGATE } from "./timetable.ts";
import type { Changeover } from "./turns.ts";

/** Writes a register, reads it back, or reads it once the device's turn is over. */
interface Step {
  action: "write" | "confirm" | "compare";
  register: number;
  /** The twin's. */
  value: Uint8Array;
}

/** A device may work on after its last answer. The waits for that double from the first, and last about a millisecond. */
const FIRST_WAIT_SECONDS = 1e-9;
const MOST_WAITS = 20;

interface State extends SwitchState {
  twin: unknown;
  /** Each request as the twin answered it, unless the device need not agree. */
  expectations: Expectations<MemoryAccess | undefined>;
  /** Whether the device holds what the twin does, or will once `steps` are done. */
  isCurrent: boolean;
  hasBeenWritten: boolean;
  steps: Fifo<Step>;
  step: Step | undefined;
  /** How often the present step has found a variable to differ, and how it last did. */
  waits: number;
  difference: string;
}

/**
 * The twin lives here and gets every request, whichever side serves; the surrogate only keeps time. So the twin can take
 * over at any moment, and state that the device was not given shows as an answer that differs from the twin's.
 */
function deviceSwitch(loaded: LoadedTwin, registers: readonly Register[]): typeof MemorySwitch {
  const { twin } = loaded;
  const file = shortPath(loaded.path);
  const [onBus, exposed] = [false, true].map((isVariable) =>
    [...registers.keys()].filter((index) => (registers[index].variable !== undefined) === isVariable),
  );
  const { declaration } = MemorySwitch;

  return class DeviceSwitch extends MemorySwitch {
    static override readonly declaration = {
      ...declaration,
      help: "Sends requests to a device or to its surrogate, and hands the registers over when they change places.",
      ports: { ...declaration.ports!, variables: memory.manager("To its variables.", { count: exposed.length }) },
      timers: { ...declaration.timers, retry: timer("A variable that differed is read again.") },
      state: (params: MemorySwitch["params"]): State => ({
        ...firstState(params),
        twin: twin.state(),
        expectations: new Expectations(),
        isCurrent: true,
        hasBeenWritten: false,
        steps: new Fifo(),
        step: undefined,
        waits: 0,
        difference: "",
      }),
      sourceHash: loaded.hash,
    };

    declare readonly state: State;
    declare readonly timers: MemorySwitch["timers"] & { retry: Timer<void> };

    onRetry(): void {
      this.state.open[DETAILED]--;
      this.begin(this.state.step!);
    }

    override finish(): void {
      const { waits, difference } = this.state;
      if (waits > 0) this.warn(`${difference} It was still so at the end of the run.`);
    }

    protected override note(request: MemoryAccess): void {
      const { state } = this;
      const own = { ...request, data: new Uint8Array(request.data) };
      own.status = applyTwin(twin, state.twin, own);
      if (state.turns.side === SURROGATE) state.isCurrent = false;
      state.expectations.add(request, state.turns.side === SURROGATE || this.isInOrder(request) ? own : undefined);
    }

    protected override answer(response: MemoryAccess, side: Side): void {
      const own = this.state.expectations.take(response);
      if (side === SURROGATE) {
        response.status = own!.status;
        if (response.op === "read") response.data.set(own!.data);
      } else if (own) this.check(response, own);
      super.answer(response, side);
    }

    private check(response: MemoryAccess, own: MemoryAccess): void {
      const difference = differenceFromTwin(response, own);
      if (difference === undefined) return;
      const mend = this.state.hasBeenWritten ? " Do the twin's `registers` name all its state?" : "";
      throw new SimulationError(`${this.detailedName} differs from the twin ${file}: ${difference}.${mend}`);
    }

    protected override handOver(side: Side): void {
      const { state } = this;
      if (side === DETAILED && state.isCurrent) return;
      const values = at(`the twin ${file}`, () => valuesOf(registers, twin, state.twin));
      const plan = (action: Step["action"], indices: number[]): void =>
        indices.forEach((register) => state.steps.push({ action, register, value: values[register] }));
      // An access on the bus may change a variable, so variables are read first and written last.
      if (side === SURROGATE) plan("compare", [...exposed, ...onBus]);
      else {
        for (const indices of [onBus, exposed])
          for (const action of ["write", "confirm"] as const) plan(action, indices);
        state.hasBeenWritten = true;
      }
      state.isCurrent = side === DETAILED;
      this.takeStep();
    }

    protected override goOn(): void {
      this.takeStep();
      super.goOn();
    }

    /** Steps go one at a time, once the device has answered all else, since a bus may reorder what is in flight. */
    private takeStep(): void {
      const { state } = this;
      if (state.open[DETAILED] > 0) return;
      state.waits = 0;
      state.step = state.steps.shift();
      if (state.step) this.begin(state.step);
    }

    private begin({ action, register, value }: Step): void {
      const { address, size, count, variable } = registers[register];
      const port = variable && exposed.indexOf(register);
      if (action === "write") this.stats.bytesHandedOver.add(value.length);
      for (let start = 0; start < size * count; start += size) {
        const data = action === "write" ? value.slice(start, start + size) : undefined;
        this.sendOwn(DETAILED, data ? write(address + start, data) : read(address + start, size), port);
      }
    }

    /** A write may be refused where the register already has its value: what is read back decides. */
    protected override takeOwn({ op, address, data, status }: MemoryAccess): void {
      if (op === "write") return;
      const { state } = this;
      const { action, register: index, value } = state.step!;
      const register = registers[index];
      const start = address - register.address;
      const first = status === "ok" ? data.findIndex((byte, offset) => byte !== value[start + offset]) : 0;
      if (first < 0) return;
      const { name, text: wanted } = describeValue(register, value, 0, start + first);
      const found = status === "ok" ? describeValue(register, data, start, start + first).text : `as "${status}"`;
      const subject = `the register ${name} of ${this.detailedName}`;
      if (action === "confirm") {
        throw new SimulationError(
          `${subject} did not take its value: it was given ${wanted}, and reads ${found}. ` +
            `In ${file}, name an exposed variable for it, or put it before whatever locks it.`,
        );
      }
      state.difference = `${subject} reads ${found} after its turn, where the twin ${file} has ${wanted}.`;
      if (register.variable === undefined || state.waits === MOST_WAITS) throw new SimulationError(state.difference);
      state.open[DETAILED]++;
      this.timers.retry.after(Math.ceil(FIRST_WAIT_SECONDS * 2 ** state.waits++ * this.run.timebase.ticksPerSecond));
    }
  };
}

/** Finds each register's place in a target. */
function registersOf({ registers, twin }: LoadedTwin, target: Target): Register[] {
  const variables = variablesOf(target);
  const state = twin.state();
  const fields = Object.keys(Object(state) as object);
  const found = [...registers!].map(([name, place]): Register => {
    if (typeof place !== "string") return { name, ...place, variable: undefined };
    return at(`the register ${name}`, () => {
      const shape = variables.get(place);
      if (shape === undefined) {
        throw new InputError(
          `${target.name} has no exposed variable "${place}". Add it to \`expose\` in rtl(), or give an address.`,
        );
      }
      if (!fields.includes(name)) throw unknownName("field of the twin's state", name, fields);
      return { name, address: 0, size: shape.stride * shape.elements, count: 1, variable: { ...shape, port: place } };
    });
  });
  // Most slips show in the state at reset, before anything has run.
  valuesOf(found, twin, state);
  return found;
}

/** For a device with a twin; or why its state cannot be handed over. */
export function deviceHandOver(loaded: LoadedTwin): Changeover | string {
  const file = shortPath(loaded.path);
  if (loaded.registers === undefined)
    return `its twin ${file} does not say what its state is. Add to the twin ${REGISTERS_EXAMPLE}, or {} if it has none`;
  const entries = [...loaded.registers];
  const lists = (["object", "string"] as const).flatMap((type) => {
    const names = entries.filter(([, place]) => typeof place === type).map(([name]) => name);
    return names.length === 0 ? [] : `${names.join(", ")} through ${type === "object" ? "its bus" : "its variables"}`;
  });
  const carried = lists.length === 0 ? "nothing, as its twin names no registers" : `the registers ${lists.join("; ")}`;
  const byModel = new Map<unknown, { model: typeof MemorySwitch; ports: string[] }>();
  return {
    carries: () => carried,
    makeSwitch(target, site, timetable) {
      const key = target.graph.kindOf(target.graph.ownerOf(target.ports[0])).model;
      if (!byModel.has(key)) {
        const registers = at(`the twin ${file}`, () => registersOf(loaded, target));
        const ports = registers.flatMap(({ variable }) => variable?.port ?? []);
        byModel.set(key, { model: deviceSwitch(loaded, registers), ports });
      }
      const { model, ports } = byModel.get(key)!;
      return placeSwitch(model, { timetable }, target, site, ports);
    },
  };
}
