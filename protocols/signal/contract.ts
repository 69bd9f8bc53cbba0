import {
  model,
  param,
  type PortRef,
  type Random,
  type Scope,
  SimulationError,
  system,
  timer,
} from "../../core/index.ts";
import type { ContractCase } from "../memory/contract.ts";
import { signal, type SignalValue } from "./ports.ts";

/** The values that a trial drives, one after another. */
type Trial = (width: number, random: Random) => bigint[];

const ones = (width: number): bigint => (1n << BigInt(width)) - 1n;

function randomValue(width: number, random: Random): bigint {
  const bytes = random.fill(new Uint8Array(Math.ceil(width / 8)));
  return BigInt(`0x${Buffer.from(bytes).toString("hex")}`) & ones(width);
}

const TRIALS: Record<string, Trial> = {
  "all bits rise and fall": (width) => [ones(width), 0n, ones(width), 0n],
  "each bit keeps its place": (width) => Array.from({ length: width }, (_, bit) => 1n << BigInt(bit)),
  "random values arrive in order": (width, random) => Array.from({ length: 64 }, () => randomValue(width, random)),
  "a steady value is sent once": () => [0n, 0n, 1n, 1n, 1n],
};

class SignalTester extends model({
  help: "Drives one trial of the signal contract.",
  params: {
    trial: param.policy<Trial>(Object.keys(TRIALS)[0], TRIALS, "The trial."),
    width: param.integer(undefined, "The wire's bits.", { min: 1 }),
    hold: param.time(undefined, "How long each value is held."),
  },
  ports: {
    drive: signal.output("To the subject.", { width: "width" }),
    watch: signal.input("From the subject.", { width: "width" }),
  },
  timers: { next: timer("A value has been held for long enough.") },
  state: () => ({ values: [] as bigint[], isChangeDue: false }),
  workload: true,
}) {
  override setup(): void {
    this.state.values = this.params.trial(this.params.width, this.random).reverse();
    this.timers.next.after(this.params.hold);
  }

  onNext(): void {
    const { state } = this;
    const { drive } = this.ports;
    if (state.isChangeDue) throw new SimulationError(`0x${drive.value.toString(16)} was driven, and did not come out.`);
    const value = state.values.pop();
    if (value === undefined) return this.done();
    state.isChangeDue = value !== BigInt(drive.value);
    drive.set(value);
    this.timers.next.after(this.params.hold);
  }

  onWatch(value: SignalValue): void {
    const driven = this.ports.drive.value;
    if (value !== driven || !this.state.isChangeDue) {
      const cause = value === driven ? "though nothing had changed" : `where 0x${driven.toString(16)} was driven`;
      throw new SimulationError(`0x${value.toString(16)} came out, ${cause}.`);
    }
    this.state.isChangeDue = false;
  }
}

/**
 * The rules that anything which carries a wire must keep: each change of its input comes out once, whole, within `hold`.
 * `subject` adds it to a system and returns its two ports.
 */
export function signalContract(
  subject: (sys: Scope) => { input: PortRef<"signal", "subordinate">; output: PortRef<"signal", "manager"> },
  { width = 1, hold = "100ns" }: { width?: number; hold?: string } = {},
): ContractCase[] {
  return Object.keys(TRIALS).map((name) => ({
    name,
    system: system({}, (sys) => {
      const { input, output } = subject(sys);
      const tester = sys.add("tester", SignalTester, { trial: name, width, hold });
      sys.connect(tester.drive, input, "1ns");
      sys.connect(output, tester.watch, "1ns");
    }),
  }));
}
