// The surroundings of a target on its own: one component that follows a script.
import { type Model, model, param, type PortDeclaration, type Ticks, timer } from "../../core/index.ts";
import type { Handler } from "../../core/kernel.ts";
import { debug, memory, packet, signal, SparseStore, work } from "../../protocols/index.ts";
import type { MemoryAccess, MemoryManager, MemorySubordinate, Packet, Snoop, Work } from "../../protocols/index.ts";
import type { PacketInput, PacketInputOptions, PacketOutput } from "../../protocols/packet/ports.ts";
import type { SignalOutput, SignalValue } from "../../protocols/signal/ports.ts";
import type { WorkManager, WorkSubordinate } from "../../protocols/work/ports.ts";
import { copyOf } from "../observe/recording.ts";
import type { Lane, Patch, Script, Step } from "./script.ts";
import type { SpecimenPort } from "./specimen.ts";

/** One playing of a script, and how far it has come. */
export class Performance {
  /** For each lane, how many steps have been sent. */
  readonly sent: number[];
  /** Whether all steps were sent and answered, and all expected outputs came. */
  isComplete = false;
  lastCrossing: Ticks = 0;
  /** When the latest step reached the target in its recording, and when it does here. */
  lastStep: [recorded: Ticks, played: Ticks] | undefined = undefined;

  constructor(readonly script: Script) {
    this.sent = script.lanes.map(() => 0);
  }
}

/** The state of one lane. */
class Progress {
  /** When each output came. */
  readonly outputs: Ticks[] = [];
  readonly store = new SparseStore();
  readonly reacted = [0, 0];
  lastReaction = -Infinity;
  lastSent: Ticks = 0;
  wakeAt = -1;
  /** The poll that is under way, and how many times it has been repeated. */
  polling: Step | undefined = undefined;
  repeats = 0;
}

/** The port that faces one of a target's. */
export function declarationFor({ protocol, role, peer }: SpecimenPort): PortDeclaration {
  const { credits, holdsFor, channels, creditBytes, pace, joins } = peer.options as PacketInputOptions;
  const facing = {
    memory: [memory.manager(""), memory.subordinate("", { credits, holdsFor })],
    packet: [
      packet.output(""),
      packet.input("", { credits, holdsFor, channels, creditBytes, pace, joins, holds: true }),
    ],
    signal: [signal.output(""), signal.input("")],
    work: [work.manager(""), work.subordinate("")],
  };
  return facing[protocol as keyof typeof facing][Number(role === "manager")];
}

/** Makes the model that meets these ports, one for one and in their order. Its state is never checkpointed. */
export function playerFor(ports: readonly SpecimenPort[]): Model {
  const names = ports.map((_, port) => `p${port}`);
  const isAnswered = ports.map(({ protocol, role }) => role === "subordinate" && /^(memory|work)$/.test(protocol));
  const drivers = ports.flatMap(({ role }, port) => (role === "subordinate" ? port : []));

  class Player extends model({
    help: "Plays the surroundings of a target.",
    params: { performance: param.custom("function", undefined, "What it plays.", (given: () => Performance) => given) },
    ports: Object.fromEntries(ports.map((port, at) => [names[at], declarationFor(port)])),
    timers: {
      step: timer<number>("A lane's next step is due."),
      repeat: timer<number>("A lane polls again."),
      patience: timer("Nothing may have crossed for too long."),
    },
    state: ({ performance }) => ({ performance: performance(), lanes: ports.map(() => new Progress()), isOver: false }),
    workload: true,
  }) {
    private readonly ends: unknown[] = names.map((name) => this.ports[name]);

    override handlerFor(name: string): Handler | undefined {
      const port = names.indexOf(name);
      return port < 0 ? super.handlerFor(name) : (message) => this.take(message, port);
    }

    override init(round: number): void {
      if (round > 0) return;
      const { loads, contents } = this.script;
      for (const { port, message } of loads) {
        if (ports[port].protocol === "signal") (this.ends[port] as SignalOutput).set(message as SignalValue);
        else (this.ends[port] as MemoryManager).send(debug(copyOf("memory", message) as MemoryAccess));
      }
      this.patch(contents);
    }

    override setup(): void {
      this.goOn();
      this.onPatience();
    }

    onStep(port: number): void {
      this.advance(port);
      this.checkEnd();
    }

    onRepeat(port: number): void {
      this.send(port, this.state.lanes[port].polling!);
    }

    onPatience(): void {
      const { state, now } = this;
      const left = state.performance.lastCrossing + this.script.patience - now;
      if (state.isOver) return;
      if (left > 0) return this.timers.patience.after(left);
      state.isOver = true;
      this.done();
    }

    private get script(): Script {
      return this.state.performance.script;
    }

    private take(message: unknown, port: number): void {
      const { protocol, role } = ports[port];
      const progress = this.state.lanes[port];
      if (protocol === "memory" && role === "manager") return this.serve(message as MemoryAccess, port);
      if (this.untimed) return;
      this.state.performance.lastCrossing = this.now;
      if (protocol === "packet") {
        const { channel, size, tail } = message as Packet;
        (this.ends[port] as PacketInput).release(channel, size, this.reaction(port, 1));
        if (!tail) return;
      } else if (protocol === "work" && role === "manager")
        return (this.ends[port] as WorkSubordinate).finish(this.reaction(port, 1));
      if (progress.polling && this.pollsAgain(progress, message as MemoryAccess))
        return this.timers.repeat.after(progress.polling.poll!.period, port);
      progress.polling = undefined;
      progress.outputs.push(this.now);
      this.goOn();
    }

    private pollsAgain(progress: Progress, { data, address }: MemoryAccess): boolean {
      const { poll, message } = progress.polling!;
      const { mask, value, most } = poll!;
      if (address !== (message as MemoryAccess).address || progress.repeats++ >= most) return false;
      return mask.some((bits, at) => (bits & (data[at] ^ value[at])) !== 0);
    }

    private serve(request: MemoryAccess, port: number): void {
      const refusal = this.script.lanes[port].refusals.get(request.address) as "failed" | undefined;
      if (refusal === undefined) this.state.lanes[port].store.apply(request);
      if (!request.debug) this.state.performance.lastCrossing = this.now;
      const delay = request.debug ? 0 : this.reaction(port, Number(request.op !== "read"));
      (this.ends[port] as MemorySubordinate).respond(request, delay, refusal);
    }

    /** The delay of the next answer or credit of a lane. */
    private reaction(port: number, sort: number): Ticks {
      const progress = this.state.lanes[port];
      const { reactions } = this.script.lanes[port];
      const list = reactions[sort].length > 0 ? reactions[sort] : reactions[1 - sort];
      if (list.length === 0) return 0;
      const { hold, spacing } = list[progress.reacted[sort]++ % list.length];
      const delay = spacing === 0 ? hold : Math.max(hold, progress.lastReaction + spacing - this.now);
      progress.lastReaction = this.now + delay;
      return delay;
    }

    private goOn(): void {
      for (const port of drivers) this.advance(port);
      this.checkEnd();
    }

    private advance(port: number): void {
      const { state, now } = this;
      const { sent } = state.performance;
      const { steps } = this.script.lanes[port];
      const progress = state.lanes[port];
      while (sent[port] < steps.length && progress.polling === undefined && !state.isOver) {
        const step = steps[sent[port]];
        const { outputs } = state.lanes[step.awaits];
        const isBusy = ports[port].protocol === "work" && progress.outputs.length < sent[port];
        if (outputs.length < step.count || isBusy) return;
        const due = Math.max(progress.lastSent + step.gap, step.count > 0 ? outputs[step.count - 1] + step.delay : 0);
        if (due > now) {
          if (progress.wakeAt !== due) this.timers.step.after((progress.wakeAt = due) - now, port);
          state.performance.lastCrossing = Math.max(state.performance.lastCrossing, due);
          return;
        }
        sent[port]++;
        progress.lastSent = now;
        if (step.recordedAt !== undefined) state.performance.lastStep = [step.recordedAt, now + ports[port].latency];
        if (step.poll) [progress.polling, progress.repeats] = [step, 0];
        if (step.patches) this.patch(step.patches);
        this.send(port, step);
      }
    }

    private send(port: number, { message }: Step): void {
      const { protocol } = ports[port];
      const end = this.ends[port];
      if (protocol === "signal") (end as SignalOutput).set(message as SignalValue);
      else if (protocol === "work") (end as WorkManager).start((message as Work).kernel, (message as Work).size);
      else (end as MemoryManager | PacketOutput).send(copyOf(protocol, message) as never);
    }

    private patch(patches: readonly Patch[]): void {
      for (const { port, address, data } of patches) this.state.lanes[port].store.write(address, data);
    }

    private checkEnd(): void {
      const { state } = this;
      const { performance, lanes } = state;
      const hasEnded = ({ steps, expected }: Lane, port: number): boolean =>
        performance.sent[port] === steps.length &&
        lanes[port].outputs.length >= (isAnswered[port] ? steps.length : expected);
      if (state.isOver || !this.script.lanes.every(hasEnded)) return;
      state.isOver = performance.isComplete = true;
      this.done();
    }
  }

  // It holds no line or page, so it gives up whatever it is asked for.
  names.forEach((name, port) =>
    Object.assign(Player.prototype, {
      [`onP${port}Snoop`](this: Player, snoop: Snoop) {
        (this.ports[name] as MemoryManager).answer(snoop);
      },
    }),
  );
  return Player as Model;
}
