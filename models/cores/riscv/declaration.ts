import { model, param, stat, type Ticks, timer } from "../../../core/index.ts";
import { memory, signal, type Snoop } from "../../../protocols/index.ts";
import { ANY_STATUS_HELP } from "../../programs/terminal.ts";
import { newOpenFiles } from "./files.ts";
import { Hart } from "./hart.ts";
import { newMemoryState } from "./memory-unit.ts";
import { runtimeCall } from "./runtime-call.ts";

/** An exception, with the value for mtval and words for people. */
export interface Fault {
  cause: number;
  value: number;
  text: string;
}

/** Why a hart is not executing, other than for responses that it must have. */
export type Pause = "stores" | "interrupt" | "call" | "for ever" | "exited";

const HIGHEST_ADDRESS = 2 ** 32 - 1;

export const RiscvModel = model({
  help: "One RV32IMAC hart with machine mode that runs an ELF program, functionally or with in-order timing.",
  params: {
    program: param.path(undefined, "The ELF file. The hart starts at its entry point."),
    load: param.boolean(true, "Write the program to memory before the simulation starts."),
    hart: param.integer(0, "The value of mhartid, and of a0 at the start.", { max: 2 ** 31 - 1 }),
    stack: param.size(0x7ffffff0, "The value of sp at the start.", { max: HIGHEST_ADDRESS }),
    clock: param.frequency("1GHz", "The core's clock."),
    timeClock: param.frequency("10MHz", "The rate of the time CSR; a Clint's should be the same."),
    mode: param.choice(
      "functional",
      ["functional", "timing", "region"],
      "An instruction a cycle on leased pages; in-order timing; or timing in regions of interest only.",
    ),
    timingAt: param.time(undefined, "If given, it changes to timing mode at this time.").optional(),
    timingAfter: param.integer(undefined, "If given, it changes to timing mode after so many instructions.").optional(),
    resetAtRegion: param.boolean(false, "Reset the whole system's statistics as the first region of interest begins."),
    quantum: param.integer(100, "In functional mode, the most cycles for which it may overlook its inputs.", {
      min: 1,
      max: 1 << 20,
    }),
    branchPenalty: param.integer(2, "In timing mode, the cycles lost to a jump, taken branch, trap or mret."),
    multiplyCycles: param.integer(3, "In timing mode, the cycles that a multiplication takes.", { min: 1 }),
    divideCycles: param.integer(34, "In timing mode, the cycles that a division takes.", { min: 1 }),
    storeBuffer: param.integer(4, "In timing mode, how many stores may be unanswered. With 0, each one blocks."),
    fetchLines: param.integer(2, "In timing mode, how many 64-byte lines of code it keeps.", { min: 2, max: 1024 }),
    ecall: param.choice(
      "auto",
      ["auto", "emulate", "trap"],
      "What ecall does. With auto, it is a system call until the program writes mtvec.",
    ),
    args: param.text("", "The command line that semihosting gives the program."),
    input: param.path(undefined, "A file for standard input, which is otherwise empty.").optional(),
    folder: param.path(undefined, "A folder whose files the program may read.").optional(),
    workload: param.boolean(true, "The run goes on until this hart exits. Turn it off for harts that never do."),
    anyStatus: param.boolean(false, ANY_STATUS_HELP),
  },
  ports: {
    mem: memory.manager("To memory and devices."),
    fetch: memory.manager("For timing mode's instruction fetches, which otherwise use mem.", { optional: true }),
    irq: signal.input("The machine external interrupt.", { width: 1, optional: true }),
    timerIrq: signal.input("The machine timer interrupt.", { width: 1, optional: true }),
    softwareIrq: signal.input("The machine software interrupt.", { width: 1, optional: true }),
    calls: runtimeCall.manager("To the model that serves the program's runtime calls.", { optional: true }),
  },
  stats: {
    instructions: stat.counter("Instructions retired."),
    timedInstructions: stat.counter("Instructions retired in timing mode."),
    regionInstructions: stat.counter("Instructions retired in regions of interest."),
    cycles: stat.counter("Cycles until the hart exited.", "cycles"),
    regionCycles: stat.counter("Cycles in regions of interest.", "cycles"),
    exceptions: stat.counter("Exceptions taken by the program's handler."),
    interrupts: stat.counter("Interrupts taken."),
    systemCalls: stat.counter("System calls emulated."),
    runtimeCalls: stat.counter("Runtime calls made."),
    exitStatus: stat.gauge("The status that the program exited with."),
  },
  timers: { recall: timer<Snoop>("The newest lease has been kept for long enough.") },
  clocks: ["clock"],
  state: ({ mode }) => ({
    hart: new Hart(),
    memory: newMemoryState(),
    /** The cycle of the next instruction, at the earliest. */
    cycle: 0,
    countedCycles: 0,
    pause: undefined as Pause | undefined,
    isTiming: mode === "timing",
    /** Whether `timingAt` or `timingAfter` has had its effect. */
    hasSwitched: false,
    isInRegion: false,
    hadRegion: false,
    /** The newest lease, which no recall ends before `until`. */
    kept: { address: -1, until: 0 as Ticks },
    /** When the recalls that are being held back fall due, in order. */
    recallTimes: [] as Ticks[],
    /** The fault of a posted store, to be taken before the next instruction. */
    lateFault: undefined as Fault | undefined,
    /** The latest exception from which the program has not returned. */
    openFault: undefined as string | undefined,
    imageHash: "",
    host: { errno: 0, heapEnd: 0, files: newOpenFiles(), pendingText: [] as number[] },
  }),
  workload: ({ workload }) => workload,
  runsAhead: true,
  weight: 10,
});
