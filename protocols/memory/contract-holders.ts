// The contract's trials of reservations and leases. Each has one request open at a time, and two sources.
import { SimulationError } from "../../core/errors.ts";
import { model } from "../../core/model.ts";
import { param } from "../../core/params.ts";
import { stat } from "../../core/statistics.ts";
import { access, describeAccess, type MemoryAccess, type MemoryOp, write } from "./access.ts";
import { Leases } from "./leases.ts";
import { LEASE_BYTES, type Snoop } from "./messages.ts";
import { memory } from "./ports.ts";
import { type Expectation, describeMismatch, ShadowMemory } from "./shadow.ts";

const WORD = 4;

const DECLARATION = {
  params: {
    base: param.size(0, "The first address."),
    span: param.size(undefined, "How many bytes may be used."),
    requests: param.integer(undefined, "How many accesses follow the first."),
  },
  ports: { mem: memory.manager("To the subordinate under test.") },
  stats: { checked: stat.counter("Responses checked.") },
  workload: true,
};

function check(response: MemoryAccess, status: string, expected: Expectation | undefined): void {
  if (response.status !== status)
    throw new SimulationError(`the ${describeAccess(response)} came back as "${response.status}", not "${status}".`);
  const difference = expected && describeMismatch(response, expected);
  if (difference) throw new SimulationError(`${difference}.`);
}

/** An operation, its source, and its status. */
const RESERVATION_STEPS: [MemoryOp, number, "ok" | "refused"][] = [
  ["write", 0, "ok"],
  ["storeConditional", 0, "refused"],
  ["loadReserved", 0, "ok"],
  ["storeConditional", 1, "refused"],
  ["storeConditional", 0, "ok"],
  ["storeConditional", 0, "refused"],
  ["loadReserved", 0, "ok"],
  ["write", 1, "ok"],
  ["storeConditional", 0, "refused"],
  ["loadReserved", 0, "ok"],
  ["loadReserved", 1, "ok"],
  ["storeConditional", 1, "ok"],
  ["storeConditional", 0, "refused"],
  ["loadReserved", 1, "ok"],
  ["add", 0, "ok"],
  ["storeConditional", 1, "refused"],
  ["read", 0, "ok"],
];

export class ReservationTester extends model({
  ...DECLARATION,
  help: "Tries reserved loads and conditional stores.",
  state: () => ({ shadow: new ShadowMemory(), step: 0, expected: undefined as Expectation | undefined }),
}) {
  override setup(): void {
    const { state } = this;
    if (state.step > Math.max(this.params.requests, RESERVATION_STEPS.length)) return this.done();
    const [op, source, status] = RESERVATION_STEPS[state.step % RESERVATION_STEPS.length];
    const address = Math.ceil(this.params.base / WORD) * WORD;
    const request = { ...access(op, address, this.random.fill(new Uint8Array(WORD))), source };
    const effect = op === "storeConditional" ? write(address, request.data) : request;
    state.expected = status === "ok" ? state.shadow.note(effect) : undefined;
    this.ports.mem.send(request);
  }

  onMem(response: MemoryAccess): void {
    check(response, RESERVATION_STEPS[this.state.step++ % RESERVATION_STEPS.length][2], this.state.expected);
    this.stats.checked.add();
    this.setup();
  }
}

export class LeaseTester extends model({
  ...DECLARATION,
  help: "Mixes plain and debug accesses with accesses to leased pages.",
  state: () => ({
    shadow: new ShadowMemory(),
    holders: [new Leases(0), new Leases(1)],
    issued: 0,
    expected: undefined as Expectation | undefined,
  }),
}) {
  override setup(): void {
    const { params, state, random } = this;
    while (state.issued++ <= params.requests) {
      const offset = LEASE_BYTES * random.below(2) + 100 * random.below(4);
      const address = Math.ceil((params.base + (offset % Math.max(1, params.span - 2 * WORD))) / WORD) * WORD;
      const request = access(random.chance(0.5) ? "read" : "write", address, random.fill(new Uint8Array(WORD)));
      const holder = state.holders[random.below(state.holders.length)];
      const lease = holder.at(address);
      if (lease && (lease.exclusive || request.op === "read")) {
        const expected = state.shadow.note(request);
        const bytes = lease.data.subarray(address - lease.address, address - lease.address + WORD);
        if (request.op === "write") bytes.set(request.data);
        else check({ ...request, data: bytes, status: "ok" }, "ok", expected);
        this.stats.checked.add();
        continue;
      }
      state.expected = undefined;
      if (random.chance(0.5) && holder.ask(this.ports.mem, address, request.op === "write")) return;
      state.expected = state.shadow.note(request);
      request.debug = random.chance(0.3);
      return this.ports.mem.send(request);
    }
    this.done();
  }

  onMem(response: MemoryAccess): void {
    if (response.op === "read" || response.op === "write") check(response, "ok", this.state.expected);
    else this.state.holders[response.source ?? 0].take(response);
    this.stats.checked.add();
    this.setup();
  }

  onMemSnoop(recall: Snoop): void {
    this.state.holders[recall.source].giveUp(this.ports.mem, recall);
  }
}
