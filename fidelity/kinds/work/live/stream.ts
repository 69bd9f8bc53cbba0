// The stream of a live swap: a meter at each kept target reports to one hub, which fits, and tells the pools.
import { model, param, Protocol, timer } from "../../../../core/index.ts";
import { type Work, work } from "../../../../protocols/index.ts";
import type { Sample } from "../learn.ts";
import { ticksPerNs } from "../surrogate.ts";
import { type Phase, phasesOf } from "./phases.ts";

type Report = [kernel: string, sample: Sample][];

export interface News {
  kernel: string;
  phases: Phase[];
}

const reports = new Protocol<"reports", Report>("reports", () => 0);
export const news = new Protocol<"news", News>("news", () => 0);

/** The hub fits this many of a kernel's latest calls. */
const REMEMBERED_CALLS = 512;
/** The baseline learns from only this many calls of each kernel on each node. */
const FROZEN_AFTER = 4;

export class WorkMeter extends model({
  help: "Passes kernels to a kept target and back, and reports their times at the end of each epoch.",
  params: { epoch: param.integer(undefined, "The ticks in an epoch.", { min: 1 }) },
  ports: {
    outer: work.subordinate("From the application."),
    inner: work.manager("To the target."),
    hub: reports.port("manager", "To the hub."),
  },
  timers: { epoch: timer("An epoch in which kernels finished is over.") },
  state: () => ({ startedAt: 0, calls: new Map<string, number>(), report: [] as Report }),
}) {
  onOuter({ kernel, size }: Work): void {
    this.state.startedAt = this.now;
    this.ports.inner.start(kernel, size);
  }

  onInner({ kernel, size, result }: Work): void {
    const { state, ports, params, now } = this;
    ports.outer.finish(0, result);
    const call = state.calls.get(kernel) ?? 0;
    state.calls.set(kernel, call + 1);
    const ns = (now - state.startedAt - 2 * ports.inner.port.latency) / ticksPerNs(this.run.timebase);
    if (state.report.push([kernel, { size, ns, call }]) === 1)
      this.timers.epoch.after((params.epoch - (now % params.epoch)) % params.epoch);
  }

  onEpoch(): void {
    this.ports.hub.send(this.state.report.splice(0));
  }
}

export class WorkHub extends model({
  help: "Refits each kernel that the meters have reported, and sends its timing to every pool.",
  params: {
    meters: param.integer(undefined, "How many targets are kept."),
    pools: param.integer(undefined, "How many pools there are."),
    freezes: param.boolean(false, "It learns only from the first calls, as a baseline."),
  },
  ports: {
    meters: reports.port("subordinate", "From the meters.", { count: "meters" }),
    pools: news.port("manager", "To the pools.", { count: "pools" }),
  },
  timers: { refit: timer("All reports of an epoch have come.") },
  state: () => ({ samples: new Map<string, Sample[]>(), changed: [] as string[], calls: 0 }),
}) {
  onMeters(report: Report): void {
    const { state } = this;
    state.calls += report.length;
    for (const [kernel, sample] of report) {
      if (this.params.freezes && sample.call >= FROZEN_AFTER) continue;
      if (!state.samples.has(kernel)) state.samples.set(kernel, []);
      state.samples.get(kernel)!.push(sample);
      if (!state.changed.includes(kernel) && state.changed.push(kernel) === 1) this.timers.refit.after(0);
    }
  }

  onRefit(): void {
    const { samples, changed } = this.state;
    for (const kernel of changed.splice(0)) {
      const recent = samples.get(kernel)!.slice(-Math.max(REMEMBERED_CALLS, 4 * this.params.meters));
      samples.set(kernel, recent);
      const phases = phasesOf(recent);
      for (const pool of this.ports.pools) pool.send({ kernel, phases: structuredClone(phases) });
    }
  }
}
