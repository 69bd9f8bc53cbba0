import { InputError } from "../../core/errors.ts";
import { type Graph, NONE } from "../../core/graph.ts";
import type { Kind } from "../../core/kind.ts";
import { Envelope } from "../../core/port.ts";
import { Endpoint } from "../../core/protocol.ts";
import { Timebase } from "../../core/time.ts";
import { makeWithinHeap } from "../heap.ts";
import type { Job } from "../options.ts";
import type { Plan } from "../plan.ts";
import { bareOf, type Share } from "../share.ts";
import { type ComponentRecord, type KindRecord, PartReader, type PortRecord } from "./parts.ts";
import { retime } from "./retime.ts";
import { kindRecordOf } from "./save.ts";
import type { Checkpoint, Manifest } from "./store.ts";

/** A restored run has the checkpoint's settings, seed, warm-up and period of samples, unless it gives its own. */
export function inheritedJob(job: Job, { set, seed, warmup, series, timebase }: Manifest): Job {
  const shown = (ticks: number | null | undefined): string | undefined =>
    typeof ticks === "number" ? new Timebase(timebase).format(ticks, 16) : undefined;
  return {
    ...job,
    set: { ...set, ...job.set },
    seed: job.seed ?? seed,
    warmup: job.warmup ?? shown(warmup),
    sampleEvery: job.sampleEvery ?? (job.out === undefined ? undefined : shown(series?.every)),
  };
}

function refusal(what: string, before: unknown, after: unknown): InputError {
  return new InputError(
    `${what} was ${String(before)} in the checkpoint and is now ${String(after)}; a restored run cannot change it.`,
  );
}

/** Refuses changes to the run as a whole that a restore cannot honour. */
export function checkRestorable(
  { graph, seed, schedule }: Pick<Plan, "graph" | "seed" | "schedule">,
  { manifest }: Checkpoint,
): void {
  const { timebase } = graph;
  const shown = (ticks: number | null): string =>
    ticks === null || ticks === Infinity ? "none" : timebase.format(ticks);
  if (timebase.text !== manifest.timebase) throw refusal("the timebase", manifest.timebase, timebase.text);
  if (seed !== manifest.seed) throw refusal("the seed", manifest.seed, seed);
  if (schedule.decisionDelay !== manifest.decisionDelay)
    throw refusal("the decision delay", shown(manifest.decisionDelay), shown(schedule.decisionDelay));
  const warmup = manifest.warmup ?? Infinity;
  if (warmup !== schedule.warmup && (warmup <= manifest.time || schedule.warmup < manifest.time)) {
    throw refusal("the end of the warm-up", shown(warmup), shown(schedule.warmup));
  }
  if (schedule.until < manifest.time)
    throw new InputError(
      `the run is to end at ${shown(schedule.until)}, before the checkpoint's ${shown(manifest.time)}.`,
    );
}

function checkKind(kind: Kind, saved: KindRecord): void {
  const now = kindRecordOf(kind);
  if (now.model !== saved.model) throw refusal("its model", saved.model, now.model);
  // A parameter that the model has gained since is left at its default.
  for (const name of [
    ...Object.keys(saved.params),
    ...Object.keys(now.params).filter((name) => kind.given[name] !== undefined),
  ]) {
    if (now.params[name] === saved.params[name]) continue;
    const { takes, help } = kind.model.declaration.params?.[name] ?? {};
    if (takes === "JSON")
      throw new InputError(
        `its parameter ${name} is not the checkpoint's, and a restored run cannot change it: ${help}`,
      );
    throw refusal(
      `its parameter ${name}${takes === "time" ? ", in ticks," : ""}`,
      saved.params[name] ?? "unset",
      now.params[name] ?? "unset",
    );
  }
  if (now.sourceHash !== saved.sourceHash) {
    throw new InputError(
      `the sources of ${now.model}, or the tools that build them, have changed since the checkpoint.`,
    );
  }
  if (saved.version > now.version || (saved.version < now.version && !kind.model.declaration.migrate)) {
    throw new InputError(
      `its state is of version ${saved.version}, which version ${now.version} of ${now.model} cannot migrate.`,
    );
  }
}

function namesOf(graph: Graph, ids: Iterable<number>): Set<string> {
  const names = new Set<string>();
  for (const id of ids) names.add(graph.nameOf(id));
  return names;
}

/** Makes one worker's components from a checkpoint, whatever workers wrote it. */
export class Restorer {
  private readonly graph: Graph;
  private readonly reader: PartReader;
  private readonly checked = new Map<Kind, KindRecord>();
  private readonly opaque = new Map<number, unknown>();

  constructor(
    private readonly share: Share,
    checkpoint: Checkpoint,
  ) {
    const { kernel } = share;
    const graph = (this.graph = kernel.graph);
    const { manifest } = checkpoint;
    kernel.now = kernel.windowEnd = manifest.time;
    kernel.busyUntil = manifest.busyUntil;
    kernel.untimed = false;
    share.statsResetAt = manifest.statsResetAt;

    // A sender whose bandwidth has changed needs its receiver's record, where its messages in flight are.
    const wanted = new Set(share.ids);
    for (let port = 0; port < graph.portCount; port++) {
      const hasBandwidth = graph.peerOf(port) !== NONE && graph.linkOf(port).bytesPerTick > 0;
      if (hasBandwidth && share.firstSlotOf(graph.ownerOf(port)) !== NONE)
        wanted.add(graph.ownerOf(graph.peerOf(port)));
    }
    const all =
      manifest.components > graph.componentCount ? namesOf(graph, Array(graph.componentCount).keys()) : undefined;
    this.reader = new PartReader(checkpoint, namesOf(graph, wanted), (name) => all?.has(name) ?? true);
  }

  restore(): void {
    const { share, reader } = this;
    try {
      if (reader.stranger !== undefined)
        throw new InputError(
          `the checkpoint has a component ${reader.stranger}, which the system no longer has. If that run had --swap or --sampling, give them again.`,
        );
      makeWithinHeap(this.graph, share.ids, (id) => this.restoreComponent(id));
    } finally {
      reader.close();
    }
  }

  /** The last step, after which components may send. */
  resume(): void {
    const { share } = this;
    share.each((component, id) => {
      component.restoreOpaque?.(this.opaque.get(id) as never);
      for (const end of share.endsOf(id)) if (end instanceof Endpoint && end.connected) end.resume();
    });
    this.opaque.clear();
  }

  private restoreComponent(id: number): void {
    const { share, graph } = this;
    const { kernel } = share;
    share.current = id;
    const [name, kind] = [graph.nameOf(id), graph.kindOf(id)];
    const saved = this.reader.kindOf(name);
    if (saved === undefined)
      throw new InputError("it is not in the checkpoint, and a restored run cannot add components.");
    if (this.checked.get(kind) !== saved) checkKind(kind, saved);
    this.checked.set(kind, saved);

    const record = this.reader.recordOf(name);
    const { layout, model } = kind;
    if (saved.version < (model.declaration.version ?? 1))
      record.state = model.declaration.migrate!(record.state as never, saved.version);
    const component = share.instantiate(id, record);
    share.current = id;
    if (record.opaque !== undefined) this.opaque.set(id, record.opaque);
    kernel.decisions.restore(id, record.standing);
    this.restorePorts(id, record);
    for (const [timer, pending] of Object.entries(record.timers)) {
      const index = layout.timers.indexOf(timer);
      if (index < 0 && pending.length > 0)
        throw new InputError(`its timer ${timer} is pending in the checkpoint, but ${kind.name} no longer has it.`);
      for (const [time, data] of pending)
        kernel.queue.push(time, share.firstSlotOf(id) + layout.portCount + index, data);
    }
    for (const clock of layout.clocks) {
      if (record.clocks[clock] !== Infinity) component.clocks[clock].wakeAt(record.clocks[clock] ?? 0);
    }
    share.current = NONE;
  }

  private restorePorts(id: number, record: ComponentRecord): void {
    const { share, graph } = this;
    const { kernel } = share;
    share.endsOf(id).forEach((end, offset) => {
      const name = graph.kindOf(id).layout.portName(offset);
      const [port, saved] = [bareOf(end), record.ports[name] as PortRecord | undefined];
      if (port.peerName !== (saved?.peer ?? "nothing"))
        throw refusal(`what its port ${name} is connected to`, saved?.peer ?? "nothing", port.peerName);
      if (!port.connected || saved === undefined) return;

      const portId = graph.firstPortOf(id) + offset;
      const link = graph.linkOf(portId);
      const { arriving, overdue } = retime(saved.arriving, saved, link, kernel.now);
      const keepsEnvelopes = link.bytesPerTick > 0 && kernel.context.checkpointing;
      for (const [time, cargo] of arriving) {
        kernel.accept(time, share.slotOf(portId), cargo instanceof Envelope && !keepsEnvelopes ? cargo.message : cargo);
        kernel.busyUntil = Math.max(kernel.busyUntil, time);
      }
      if (overdue > 0)
        share.components[id].warn(
          `${overdue} messages to ${name} would already have arrived at the new latency; they arrive as the run resumes.`,
        );
      const freeAt = link.bytesPerTick === saved.bytesPerTick ? saved.freeAt : this.freeAtNewBandwidth(portId, saved);
      if (port.route) port.route.freeAt = freeAt;
    });
  }

  private freeAtNewBandwidth(port: number, saved: PortRecord): number {
    const { graph } = this;
    const { now } = this.share.kernel;
    if (saved.freeAt <= now) return 0;
    if (!saved.hasEnvelopes) {
      throw new InputError(
        `the bandwidth of the Link from ${graph.portName(port)} cannot change: it was in the middle of sending, ` +
          "and only runs started with a --checkpoint option record what is left to send.",
      );
    }
    const link = graph.linkOf(port);
    if (link.bytesPerTick === 0) return 0;
    const peer = graph.peerOf(port);
    const receiver = graph.ownerOf(peer);
    const name = graph.kindOf(receiver).layout.portName(peer - graph.firstPortOf(receiver));
    return retime(this.reader.recordOf(graph.nameOf(receiver)).ports[name].arriving, saved, link, now).freeAt;
  }
}
