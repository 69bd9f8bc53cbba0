// The learned surrogate of a target with one port, a memory subordinate.
import { type Model, model, stat, type Ticks, timer } from "../../../core/index.ts";
import type { Handler } from "../../../core/kernel.ts";
import { type MemoryAccess, type MemorySubordinate, SparseStore } from "../../../protocols/index.ts";
import type { Behaviour } from "../../function/function.ts";
import type { Blueprint } from "./blueprint.ts";
import { Cycles, SLACK } from "./clock.ts";
import { newUsage, noteUse } from "./range.ts";
import { Engine, type History, type Listener } from "./timing/engine.ts";
import { usesData } from "./timing/features.ts";
import { type Job, jobOf, summaryOf } from "./timing/job.ts";
import type { Timing } from "./timing/schema.ts";

/** It carries out each request as it arrives, which keeps the protocol's order, and answers when its timing says. */
export function learnedMemory(blueprint: Blueprint, timing: Timing): Model {
  const { ports, maker, range, sourceHash } = blueprint;
  const [[name], [hasBandwidth]] = [Object.keys(ports), blueprint.hasBandwidth];
  const engine = new Engine<MemoryAccess>(timing);
  const cycles = new Cycles(blueprint.cycle, timing.isClocked);
  const needsData = timing.features.some(usesData);
  const needsOld = timing.features.some((feature) => "of" in feature && feature.of === "flips");

  return class LearnedMemory
    extends model({
      help: "Stands in for a memory or device, with timing that was learnt from its port.",
      ports,
      stats: {
        reads: stat.counter("Read requests."),
        writes: stat.counter("Write requests."),
        outsideRange: stat.counter("Requests unlike any that the fit saw."),
      },
      timers: {
        $due: timer("A waiting request may be taken."),
        $answer: timer<MemoryAccess>("An answer leaves, by a Link with a bandwidth."),
      },
      // An instance that is never used stays small.
      state: () => ({
        history: undefined as History<MemoryAccess> | undefined,
        written: undefined as SparseStore | undefined,
        wakeAt: Infinity,
        usage: newUsage(),
      }),
      fidelity: "surrogate",
      sourceHash,
      ...maker?.facts,
    })
    implements Listener<MemoryAccess>
  {
    private readonly end = this.ports[name] as MemorySubordinate;
    private readonly behaviour: Behaviour | undefined = maker?.behaviour(this, (_, response) =>
      this.served(response as MemoryAccess),
    );

    override handlerFor(event: string): Handler | undefined {
      if (event === name) return this.onRequest;
      return event === "$due" ? this.onDue : event === "$answer" ? this.onAnswer : undefined;
    }

    override init(round: number): void {
      if (round === 0) this.behaviour?.start?.();
    }

    override saveOpaque(): unknown {
      return this.behaviour?.state;
    }

    override restoreOpaque(saved: unknown): void {
      if (this.behaviour) this.behaviour.state = saved;
    }

    draw(): number {
      return this.random.uniform();
    }

    answered({ tag, address, bytes, arrival, answer }: Job<MemoryAccess>): void {
      const { stats } = this;
      (tag.op === "read" ? stats.reads : stats.writes).add();
      if (!noteUse(this.state.usage, range, address, bytes, arrival, answer - arrival)) stats.outsideRange.add();
      const delay = Math.max(0, cycles.timeOf(answer) - this.now);
      if (hasBandwidth) this.timers.$answer.after(delay, tag);
      else this.respond(tag, delay);
    }

    private onRequest(request: MemoryAccess): void {
      if (this.behaviour) this.behaviour.take(0, request);
      else this.served(request);
    }

    private served(response: MemoryAccess): void {
      const { op, address, data, debug, status } = response;
      if (debug || (status === "unmapped" && address > range.addresses[1])) return this.respond(response, 0);
      const { state } = this;
      const history = (state.history ??= engine.start());
      const job = jobOf(
        response,
        address,
        data.length,
        op === "read" ? 0 : 1,
        needsData ? this.summaryOf(response) : 0,
      );
      job.arrival = cycles.at(this.now);
      if (history.queues === undefined) return void engine.arrive(history, job, this);
      engine.advance(history, job.arrival - SLACK, this);
      this.wakeFor(engine.arrive(history, job, this));
    }

    private summaryOf({ op, address, data, enables }: MemoryAccess): number {
      if (!needsOld || op === "read") return summaryOf(data);
      const written = (this.state.written ??= new SparseStore());
      const summary = summaryOf(data, written.read(address, new Uint8Array(data.length)));
      written.write(address, data, enables);
      return summary;
    }

    private onDue(): void {
      const { state, now } = this;
      if (now !== state.wakeAt) return;
      state.wakeAt = Infinity;
      // Timers follow messages, so every request of this tick has come.
      let due = state.history!.queues!.nextAt;
      while (cycles.timeOf(due) <= now) due = engine.advance(state.history!, due, this);
      this.wakeFor(due);
    }

    private wakeFor(cycle: number): void {
      const { state, now } = this;
      const time = Math.max(now, cycles.timeOf(cycle));
      if (time < state.wakeAt) this.timers.$due.after((state.wakeAt = time) - now);
    }

    private onAnswer(response: MemoryAccess): void {
      this.respond(response, 0);
    }

    private respond(response: MemoryAccess, delay: Ticks): void {
      this.end.respond(response, delay, response.status === "pending" ? "ok" : response.status);
    }
  };
}
