import { model, param, SimulationError, stat, timer } from "../../core/index.ts";
import { describeAccess, hex, memory, type MemoryAccess, read, signal, write } from "../../protocols/index.ts";
import { type AccessStep, parseSteps } from "./script-steps.ts";

/** Values of up to this many bytes are shown whole. */
const NUMBER_BYTES = 8;

const numberIn = (bytes: Uint8Array): string => `0x${Buffer.from(bytes).reverse().toString("hex")}`;

/** How the bytes differ from those that a step wants, if they do. */
function differenceOf({ data, mask }: AccessStep, got: Uint8Array): string | undefined {
  const index = got.findIndex((byte, at) => (byte & mask[at]) !== data[at]);
  if (index < 0) return undefined;
  if (got.length > NUMBER_BYTES) return `${hex(got[index])} as byte ${index}, where ${hex(data[index])} was expected`;
  const bits = mask.every((byte) => byte === 0xff) ? "" : ` in the bits ${numberIn(mask)}`;
  return `${numberIn(got)}, where ${numberIn(data)} was expected${bits}`;
}

export class ScriptCore extends model({
  help: "Does a device driver's work from a list: writes, checked reads, polls, and waits for an interrupt.",
  params: {
    steps: param.custom("steps", undefined, "A list of write, read, poll, irq, out and wait steps.", parseSteps),
    tries: param.integer(100_000, "How often a poll reads before the run fails.", { min: 1 }),
  },
  ports: {
    // First, so that an interrupt which falls as a response leaves is seen to have fallen.
    irq: signal.input("What irq steps wait for.", { optional: true }),
    mem: memory.manager("One access at a time.", { optional: true }),
    out: signal.output("What out steps set.", { optional: true }),
  },
  stats: {
    accesses: stat.counter("Reads and writes that were answered."),
    latency: stat.distribution("From a request to its response.", "ticks"),
  },
  timers: { waited: timer("A wait is over.") },
  state: () => ({ step: 0, polls: 0, sentAt: 0, awaitsIrq: false }),
  workload: true,
}) {
  override setup(): void {
    this.begin();
  }

  onMem(response: MemoryAccess): void {
    const { state, stats, params } = this;
    const step = params.steps[state.step] as AccessStep;
    stats.accesses.add();
    stats.latency.add(this.now - state.sentAt);
    if (response.status !== step.status) this.fail(response, `came back as "${response.status}", not "${step.status}"`);
    const difference = step.kind === "write" || step.status !== "ok" ? undefined : differenceOf(step, response.data);
    if (difference === undefined) this.advance();
    else if (step.kind === "read") this.fail(response, `gave ${difference}`);
    else if (++state.polls < params.tries) this.begin();
    else this.fail(response, `still gave ${difference}, after ${params.tries} tries`);
  }

  onIrq(): void {
    if (this.state.awaitsIrq) this.begin();
  }

  onWaited(): void {
    this.advance();
  }

  override waitingFor(): string | undefined {
    const step = this.params.steps[this.state.step];
    if (step === undefined) return undefined;
    return `${step.kind === "irq" ? `irq to be ${step.level}` : `the ${step.kind}`} in step ${this.state.step + 1}`;
  }

  private advance(): void {
    this.state.step++;
    this.state.polls = 0;
    this.begin();
  }

  private begin(): void {
    const { state, ports } = this;
    let step = this.params.steps[state.step];
    while (step?.kind === "out" || (step?.kind === "irq" && step.level === ports.irq.value)) {
      if (step.kind === "out") ports.out.set(step.level);
      step = this.params.steps[++state.step];
    }
    state.awaitsIrq = step?.kind === "irq";
    state.sentAt = this.now;
    if (step === undefined) this.done();
    else if (step.kind === "wait") this.timers.waited.after(step.ticks);
    else if (step.kind === "write") ports.mem.send(write(step.address, step.data.slice()));
    else if (step.kind !== "irq") ports.mem.send(read(step.address, step.data.length));
  }

  private fail(response: MemoryAccess, cause: string): never {
    throw new SimulationError(`step ${this.state.step + 1}, a ${describeAccess(response)}, ${cause}.`);
  }
}
