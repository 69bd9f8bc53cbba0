import { rmSync } from "node:fs";
import type { Component } from "../../core/component.ts";
import { InputError, SimulationError } from "../../core/errors.ts";
import type { Graph } from "../../core/graph.ts";
import type { Kind } from "../../core/kind.ts";
import { Endpoint } from "../../core/protocol.ts";
import { VERSION } from "../../core/version.ts";
import { Encoder, NotPlainData } from "../codec/encoder.ts";
import { type Failure, failureOf } from "../failure.ts";
import type { OutputRelay } from "../output.ts";
import type { Plan } from "../plan.ts";
import type { Recorder } from "../results/recorder.ts";
import { bareOf, type Share } from "../share.ts";
import type { Team } from "../team.ts";
import { type ComponentRecord, type KindRecord, PartWriter, type Pending } from "./parts.ts";
import {
  beginCheckpoint,
  FORMAT,
  type PartInfo,
  publishCheckpoint,
  removeCheckpoint,
  unfinishedFolder,
} from "./store.ts";
import { refusePrivateFields, StrayFields } from "./stray-fields.ts";

export function kindRecordOf(kind: Kind): KindRecord {
  return {
    model: kind.name,
    version: kind.model.declaration.version ?? 1,
    params: kind.canonicalParams(),
    sourceHash: kind.fact("sourceHash"),
  };
}

export function checkCheckpointable(graph: Graph): void {
  for (const [kind, id] of graph.kindsInUse()) {
    const reason = kind.fact("noCheckpoint");
    if (reason !== undefined)
      throw new InputError(`${graph.nameOf(id)} (${kind.name}) cannot be checkpointed: ${reason}`);
  }
}

/** Takes the checkpoints of one run. */
export class Checkpointer {
  /** On worker 0: the folders of those that are kept. */
  readonly taken: string[] = [];
  private readonly kinds = new Map<Kind, KindRecord>();
  private readonly strays = new StrayFields();

  constructor(
    private readonly plan: Plan,
    private readonly share: Share,
    private readonly team: Team,
    private readonly output: OutputRelay,
    private readonly recorder: Recorder,
  ) {}

  /** Looks at the components as they are made, so that state which cannot be saved is found before the run, not in it. */
  inspect(): void {
    const seen = new Set<Kind>();
    this.share.each((component, id) => {
      const kind = this.plan.graph.kindOf(id);
      this.strays.note(component, kind);
      if (!seen.has(kind)) encoded({ state: component.state }, InputError);
      seen.add(kind);
    });
  }

  /** All workers call it between windows. If it fails, on any of them, worker 0 is told why and the others that it did. */
  async take(): Promise<{ isTaken: boolean; failure?: Failure }> {
    const { plan, team } = this;
    const out = plan.job.out!;
    let failure: Failure | undefined;
    const attempt = <T>(action: () => T): T | undefined => {
      try {
        return failure ? undefined : action();
      } catch (error) {
        failure = failureOf(error, this.share);
        return undefined;
      }
    };

    const own = attempt(() => {
      if (plan.job.out === undefined) throw new InputError("the run has no output folder.");
      checkCheckpointable(plan.graph);
      this.recorder.folder?.check();
      return team.worker === 0 ? beginCheckpoint(out) : Infinity;
    });
    const [number, busyUntil] = await team.least(own ?? 0, -this.share.kernel.busyUntil);
    const part = number === 0 ? undefined : attempt(() => this.writePart(unfinishedFolder(out, number)));
    await this.output.flush();
    const reports = await team.gather({ part, failure });
    if (team.worker === 0) {
      failure = reports.find((report) => report.failure)?.failure;
      attempt(() =>
        this.publish(
          number,
          reports.map((report) => report.part!),
          0 - busyUntil,
        ),
      );
      if (failure && number > 0) rmSync(unfinishedFolder(out, number), { recursive: true, force: true });
    }
    const [isTaken] = await team.least(failure ? 0 : 1);
    return { isTaken: isTaken === 1, failure: team.worker === 0 ? failure : undefined };
  }

  private publish(number: number, parts: PartInfo[], busyUntil: number): void {
    const { job, graph, seed, settings, schedule } = this.plan;
    const time = this.share.kernel.now;
    const manifest = {
      format: FORMAT,
      bifocal: VERSION,
      timebase: graph.timebase.text,
      time,
      seed,
      settings,
      set: job.set ?? {},
      warmup: schedule.warmup === Infinity ? null : schedule.warmup,
      statsResetAt: this.share.statsResetAt,
      decisionDelay: schedule.decisionDelay,
      busyUntil,
      components: graph.componentCount,
      warnings: this.output.warnings,
      runId: this.recorder.runId,
      series: this.recorder.series?.saveIn(unfinishedFolder(job.out!, number)),
      parts,
    };
    this.taken.push(publishCheckpoint(job.out!, number, graph.timebase.format(time), manifest));
    while (this.taken.length > (job.keepCheckpoints ?? Infinity)) removeCheckpoint(this.taken.shift()!);
  }

  private writePart(folder: string): PartInfo {
    const { share } = this;
    const pending = new Map<number, Pending[]>();
    share.kernel.queue.forEach((time, slot, payload) => {
      if (pending.has(slot)) pending.get(slot)!.push([time, payload]);
      else pending.set(slot, [[time, payload]]);
    });
    const writer = new PartWriter(folder, this.team.worker);
    try {
      share.each((component, id) => {
        const kind = this.plan.graph.kindOf(id);
        if (!this.kinds.has(kind)) this.kinds.set(kind, kindRecordOf(kind));
        component.settle?.();
        const encoder = encoded(this.recordOf(component, id, pending), SimulationError);
        if (this.plan.checkpointing) this.strays.check(component, encoder);
        else refusePrivateFields(component, kind);
        writer.add(component.name, this.kinds.get(kind)!, encoder.written());
      });
      return writer.commit();
    } finally {
      writer.discard();
    }
  }

  private recordOf(component: Component, id: number, pending: Map<number, Pending[]>): ComponentRecord {
    const { share } = this;
    const { layout } = this.plan.graph.kindOf(id);
    const pendingAt = (offset: number): Pending[] =>
      (pending.get(share.firstSlotOf(id) + offset) ?? []).sort((a, b) => a[0] - b[0]);
    const ports = share.endsOf(id).map((end, offset) => {
      const { peerName: peer, latency, route, inbox } = bareOf(end);
      const endpoint = end instanceof Endpoint ? end.state : undefined;
      const { bytesPerTick = 0, freeAt = 0 } = route ?? {};
      const hasEnvelopes = this.plan.checkpointing;
      const record = {
        peer,
        latency,
        bytesPerTick,
        freeAt,
        hasEnvelopes,
        endpoint,
        inbox,
        arriving: pendingAt(offset),
      };
      return [layout.portName(offset), record] as const;
    });
    return {
      opaque: component.saveOpaque?.(),
      state: component.state,
      random: component.random,
      stats: component.stats as ComponentRecord["stats"],
      ports: Object.fromEntries(ports),
      timers: Object.fromEntries(layout.timers.map((name, index) => [name, pendingAt(layout.portCount + index)])),
      clocks: Object.fromEntries(layout.clocks.map((name) => [name, component.clocks[name].dueCycle])),
      standing: share.kernel.decisions.standingOf(id),
    };
  }
}

function encoded(record: object, Complaint: new (message: string) => Error, whole?: Set<ArrayBufferLike>): Encoder {
  const encoder = new Encoder(true, whole);
  try {
    encoder.value(record);
  } catch (error) {
    throw error instanceof NotPlainData
      ? new Complaint(`it cannot be checkpointed: ${error.explain("").slice(1)}`)
      : error;
  }
  const overlaps = encoder.overlaps();
  return overlaps.size > 0 ? encoded(record, Complaint, overlaps) : encoder;
}
