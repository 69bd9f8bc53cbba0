// The extension that keeps a run's journal, and notes what its models do against the rules.
import type { Component } from "../../core/component.ts";
import { Distribution } from "../../core/distribution.ts";
import { NONE } from "../../core/graph.ts";
import { shortPath, userPlace } from "../../core/places.ts";
import { Envelope } from "../../core/port.ts";
import type { Statistic } from "../../core/statistics.ts";
import type { Ticks } from "../../core/time.ts";
import type { Extension } from "../../runtime/options.ts";
import type { Share } from "../../runtime/share.ts";
import { hashOf } from "./hash.ts";
import { JournalWriter, STATISTICS } from "./journal.ts";

/** The rules of the invariant that a model can break. */
export type Rule = "host" | "changed message" | "changed parameter" | "shared state" | "outside state";

/** Something against a rule, which may or may not have changed a result. */
export interface Clue {
  rule: Rule;
  component: number;
  time: Ticks;
  text: string;
}

/** Parameters are hashed after each of a kind's first events, and then ever more seldom. */
const CLOSELY_WATCHED_EVENTS = 64;
const [MOST_STATE_OBJECTS, MOST_CLUES] = [1 << 20, 256];

function hashOfStatistics({ stats }: Component): number {
  let hash = 1;
  for (const each of Object.values(stats as Record<string, Statistic>))
    hash = each instanceof Distribution ? hashOf(each.sum, hashOf(each.count, hash)) : hashOf(each.value, hash);
  return hash;
}

class Observer {
  readonly clues = new Map<string, Clue>();
  private readonly sent = new WeakMap<object, { hash: number; sender: number; time: Ticks }>();
  private readonly parameters = new Map<object, { hashes: number[]; events: number }>();

  constructor(
    private readonly share: Share,
    readonly journal: JournalWriter,
  ) {}

  note(rule: Rule, component: number, text: string, time = this.share.kernel.now): void {
    const key = `${rule} ${component}`;
    if (!this.clues.has(key) && this.clues.size < MOST_CLUES) this.clues.set(key, { rule, component, time, text });
  }

  watch(component: Component, id: number): void {
    const { kernel, tap } = this.share;
    const { layout, model } = kernel.graph.kindOf(id);
    const [firstSlot, firstPort] = [this.share.firstSlotOf(id), kernel.graph.firstPortOf(id)];
    // One that runs ahead, or counts when it settles, has no statistics that belong to the time of an event.
    const isPunctual = !model.declaration.runsAhead && component.settle === undefined;
    if (!model.isBuiltIn) this.checkParameters(component, id);
    for (let offset = 0; offset < layout.slotCount; offset++) {
      const isPort = offset < layout.portCount;
      if (isPort && kernel.graph.peerOf(firstPort + offset) !== NONE)
        tap(firstPort + offset, { received() {}, sent: (message) => this.noteSent(message, id) });
      kernel.intercept(firstSlot + offset, (cargo, deliver) => {
        if (kernel.untimed) return deliver(cargo);
        if (isPort) this.noteArrival(cargo instanceof Envelope ? cargo.message : cargo, id, offset);
        const before = isPunctual ? hashOfStatistics(component) : 0;
        deliver(cargo);
        const after = isPunctual ? hashOfStatistics(component) : 0;
        if (after !== before) this.journal.add(kernel.now, id, STATISTICS, after);
        if (!model.isBuiltIn) this.checkParameters(component, id);
      });
    }
  }

  /** Wraps a function of the host's, such as Math.random, so as to see which component calls it. */
  spyOn<Name extends string>(owner: Record<Name, () => unknown>, name: Name, title: string): void {
    const { share } = this;
    const original = owner[name].bind(owner);
    owner[name] = () => {
      const id = share.kernel.slot >= 0 ? share.ownerOfSlot(share.kernel.slot) : share.current;
      const place = id === NONE || this.clues.has(`host ${id}`) ? undefined : userPlace();
      if (place) this.note("host", id, `called ${title} (${shortPath(place.file)}:${place.line})`);
      return original();
    };
  }

  /** Looks for objects that can change and lie in the state of two components. */
  findSharedState(): void {
    const { graph } = this.share.kernel;
    const owners = new Map<unknown, number>();
    this.share.each((component, id) => {
      if (graph.kindOf(id).model.isBuiltIn) return;
      const waiting: [string, unknown][] = [["state", component.state]];
      for (const [path, value] of waiting) {
        if (typeof value !== "object" || value === null || owners.size >= MOST_STATE_OBJECTS) continue;
        const owner = owners.get(value);
        if (owner !== undefined && owner !== id && !Object.isFrozen(value)) {
          for (const [one, other] of [
            [id, owner],
            [owner, id],
          ])
            this.note("shared state", one, `shares the object at ${path} with ${graph.nameOf(other)}`, 0);
        }
        if (owner !== undefined) continue;
        owners.set(value, id);
        if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) continue;
        const isCollection = value instanceof Map || value instanceof Set;
        for (const [key, item] of Object.entries(isCollection ? [...value.values()] : value))
          if (typeof item === "object") waiting.push([path.length > 60 ? path : `${path}.${key}`, item]);
      }
    });
  }

  private noteSent(message: unknown, sender: number): void {
    if (typeof message !== "object" || message === null) return;
    const [hash, earlier] = [hashOf(message), this.sent.get(message)];
    if (earlier !== undefined && earlier.hash !== hash) this.noteChange(earlier);
    this.sent.set(message, { hash, sender, time: this.share.kernel.now });
  }

  private noteArrival(message: unknown, id: number, offset: number): void {
    const hash = hashOf(message);
    this.journal.add(this.share.kernel.now, id, offset, hash);
    const sent = this.sent.get(message as object);
    if (sent !== undefined && sent.hash !== hash) this.noteChange(sent);
    this.sent.delete(message as object);
  }

  private noteChange({ sender, time }: { sender: number; time: Ticks }): void {
    this.note("changed message", sender, "sent a message that was changed before it arrived", time);
  }

  private checkParameters(component: Component, id: number): void {
    const params = component.params as Record<string, unknown>;
    const watched = this.parameters.get(params) ?? { hashes: [], events: 0 };
    this.parameters.set(params, watched);
    if (watched.events++ > CLOSELY_WATCHED_EVENTS && (watched.events & (watched.events - 1)) !== 0) return;
    Object.entries(params).forEach(([name, value], index) => {
      const hash = hashOf(value);
      if ((watched.hashes[index] ?? hash) !== hash)
        this.note("changed parameter", id, `changed its parameter "${name}"`, 0);
      watched.hashes[index] = hash;
    });
  }
}

export default function observing(folder: string): Extension {
  let observer: Observer;
  return {
    observe(share) {
      observer = new Observer(share, new JournalWriter(folder, share.team.worker));
      share.each((component, id) => observer.watch(component, id));
      observer.findSharedState();
      observer.spyOn(Math, "random", "Math.random()");
      observer.spyOn(Date, "now", "Date.now()");
      observer.spyOn(performance, "now", "performance.now()");
    },
    collect() {
      observer.journal.close();
      observer.findSharedState();
      return [...observer.clues.values()];
    },
  };
}
