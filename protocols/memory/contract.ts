import { SimulationError } from "../../core/errors.ts";
import type { PortRef } from "../../core/handles.ts";
import { model } from "../../core/model.ts";
import { param } from "../../core/params.ts";
import type { Random } from "../../core/random.ts";
import type { Scope } from "../../core/scope.ts";
import { stat } from "../../core/statistics.ts";
import { type System, system } from "../../core/system.ts";
import { timer } from "../../core/timer.ts";
import { parseSize } from "../../core/units.ts";
import { access, debug, describeAccess, type MemoryAccess, read, UPDATE_OPS, write } from "./access.ts";
import { LeaseTester, ReservationTester } from "./contract-holders.ts";
import { memory } from "./ports.ts";
import { type Expectation, describeMismatch, ShadowMemory } from "./shadow.ts";

interface Trial {
  /** How many requests may be unanswered; the port holds back those that have no credit. */
  outstanding: number;
  /** The bytes that are used: all are written first, so every byte read is checked. */
  span: number;
  sizes: readonly number[];
  aligned?: boolean;
  enables?: boolean;
  /** Up to this many nanoseconds pass between requests. */
  gaps?: number;
  /** The first contents are loaded by debug writes during init. */
  loaded?: boolean;
  /** A third of the requests are atomic read-modify-writes. */
  updates?: boolean;
  /** Some requests are debug accesses, where no unanswered request overlaps them. */
  debugs?: boolean;
}

const WORDS = [1, 2, 4, 8];
const TRIALS: Record<string, Trial> = {
  "reads return what was written": { outstanding: 1, span: 512, sizes: WORDS, aligned: true, gaps: 20 },
  "byte enables leave other bytes alone": {
    outstanding: 4,
    span: 512,
    sizes: [4, 8, 16, 64],
    aligned: true,
    enables: true,
  },
  "any size and alignment works": {
    outstanding: 4,
    span: 1024,
    sizes: [1, 3, 5, 8, 13, 31, 64, 100],
    enables: true,
    gaps: 3,
  },
  "long accesses cross pages": { outstanding: 2, span: 12288, sizes: [64, 257, 1500, 4100] },
  "overlapping requests keep their order": { outstanding: 16, span: 96, sizes: [1, 4, 7, 8, 40], enables: true },
  "a flood beyond the credits loses nothing": { outstanding: 400, span: 16384, sizes: [8, 64], aligned: true },
  "debug writes during init are seen": { outstanding: 4, span: 1024, sizes: WORDS, loaded: true },
  "atomics return the old value and keep their order": {
    outstanding: 8,
    span: 128,
    sizes: WORDS,
    aligned: true,
    updates: true,
  },
  "debug accesses during the run see and are seen": { outstanding: 4, span: 1024, sizes: [1, 8, 40], debugs: true },
};
const FILL_BYTES = 256;

function accessFor(trial: Trial, random: Random, base: number, span: number, id: number): MemoryAccess {
  const size = Math.min(span, trial.sizes[random.below(trial.sizes.length)]);
  const offset = trial.aligned ? size * random.below(Math.floor(span / size)) : random.below(span - size + 1);
  if (trial.updates && (base + offset) % size === 0 && random.chance(1 / 3))
    return access(UPDATE_OPS[random.below(UPDATE_OPS.length)], base + offset, random.fill(new Uint8Array(size)), id);
  if (random.chance(0.5)) return read(base + offset, random.fill(new Uint8Array(size)), id);
  const enables =
    trial.enables && random.chance(0.5) ? random.fill(new Uint8Array(size)).map((bits) => bits & 1) : undefined;
  return write(base + offset, random.fill(new Uint8Array(size)), id, enables);
}

interface OpenRequest {
  request: string;
  start: number;
  end: number;
  isDebug: boolean;
  expected: Expectation | undefined;
}

class MemoryTester extends model({
  help: "Drives one trial of the memory contract.",
  params: {
    trial: param.policy<Trial>(Object.keys(TRIALS)[0], TRIALS, "The trial."),
    base: param.size(0, "The first address."),
    span: param.size(undefined, "How many bytes are used."),
    requests: param.integer(undefined, "How many requests follow the first writes."),
  },
  ports: { mem: memory.manager("To the subordinate under test.") },
  stats: { checked: stat.counter("Responses checked.") },
  timers: { issue: timer("The next request is due.") },
  state: () => ({
    shadow: new ShadowMemory(),
    open: new Map<number, OpenRequest>(),
    /** A request that waits for the debug access that it overlaps. */
    next: undefined as MemoryAccess | undefined,
    filled: 0,
    issued: 0,
    pausing: false,
  }),
  workload: true,
}) {
  override init(round: number): void {
    while (round === 0 && this.params.trial.loaded && this.state.filled < this.params.span)
      this.send(debug(this.nextFill()));
  }

  override setup(): void {
    this.onIssue();
  }

  onIssue(): void {
    const { params, state, random } = this;
    state.pausing = false;
    while (state.issued < params.requests && state.open.size < params.trial.outstanding && !state.pausing) {
      if (state.filled < params.span) this.send(this.nextFill());
      else if (!this.sendNext()) return;
      state.pausing = params.trial.gaps !== undefined;
      if (state.pausing) this.timers.issue.after(this.run.timebase.ticks(`${random.below(params.trial.gaps! + 1)}ns`));
    }
  }

  onMem(response: MemoryAccess): void {
    const { state } = this;
    const open = state.open.get(response.id);
    const answer = describeAccess(response);
    if (!open)
      throw new SimulationError(`a response (${answer}) has the id ${response.id}, which no open request has.`);
    if (answer !== open.request) throw new SimulationError(`the ${open.request} came back as a ${answer}.`);
    if (response.status !== "ok") throw new SimulationError(`the ${answer} came back as "${response.status}".`);
    const difference = open.expected && describeMismatch(response, open.expected);
    if (difference) throw new SimulationError(`${difference}.`);
    state.open.delete(response.id);
    this.stats.checked.add();
    if (this.untimed) return;
    if (!state.pausing) this.onIssue();
    if (state.issued === this.params.requests && state.open.size === 0) this.done();
  }

  /** A debug access has no order against the unanswered requests that it overlaps, so it is kept apart from them. */
  private sendNext(): boolean {
    const { params, state, random } = this;
    const request = (state.next ??= accessFor(params.trial, random, params.base, params.span, state.issued));
    if (params.trial.debugs) {
      const end = request.address + request.data.length;
      const overlapped = [...state.open.values()].filter((open) => open.start < end && request.address < open.end);
      if (overlapped.some((open) => open.isDebug)) return false;
      request.debug = overlapped.length === 0 && random.chance(0.4);
    }
    state.next = undefined;
    state.issued++;
    this.send(request);
    return true;
  }

  private nextFill(): MemoryAccess {
    const { params, state } = this;
    const data = this.random.fill(new Uint8Array(Math.min(FILL_BYTES, params.span - state.filled)));
    const request = write(params.base + state.filled, data, params.requests + state.filled);
    state.filled += data.length;
    return request;
  }

  private send(request: MemoryAccess): void {
    this.state.open.set(request.id, {
      request: describeAccess(request),
      start: request.address,
      end: request.address + request.data.length,
      isDebug: request.debug,
      expected: this.state.shadow.note(request),
    });
    this.ports.mem.send(request);
  }
}

export interface ContractCase {
  name: string;
  /** Running it throws a SimulationError if the rule is broken. */
  system: System;
}

/**
 * The rules that plain storage behind a `memory` port must keep. `subject` adds it to a system and returns its port;
 * the trials use up to `size` bytes from `base`.
 */
export function memoryContract(
  subject: (sys: Scope) => PortRef<"memory", "subordinate">,
  {
    base = 0,
    size = "16KiB",
    requests = 500,
  }: { base?: number | string; size?: number | string; requests?: number } = {},
): ContractCase[] {
  const bytes = parseSize(size);
  const trial = (name: string, addTester: (sys: Scope) => PortRef<"memory", "manager">): ContractCase => ({
    name,
    system: system({}, (sys) => {
      const port = subject(sys);
      sys.connect(addTester(sys), port, "1ns");
    }),
  });
  const whole = { base, span: bytes, requests };
  return [
    ...Object.entries(TRIALS).map(([name, { span }]) =>
      trial(
        name,
        (sys) => sys.add("tester", MemoryTester, { trial: name, base, span: Math.min(span, bytes), requests }).mem,
      ),
    ),
    trial(
      "a conditional store needs an unbroken reservation",
      (sys) => sys.add("tester", ReservationTester, whole).mem,
    ),
    trial(
      "a lease is refused, or recalled before its page is used",
      (sys) => sys.add("tester", LeaseTester, whole).mem,
    ),
  ];
}
