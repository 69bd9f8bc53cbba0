import { model, SimulationError, timer } from "bifocal";
import { access, debug, Leases, memory, read } from "bifocal/protocols";

/**
 * Judges accesses to 32-bit words by their times alone, knowing nothing of the protocol. Every write stores a new number.
 * A read is stale if its value had been overwritten before it began: if some other write began after that value's write
 * had ended, and was itself known to have taken effect.
 */
export class Oracle {
  reads = 0;
  operations = 0;
  /** By value. 0 is what memory starts with. */
  #writes = [{ start: -2, end: -1 }];
  /** By address: the latest start of a write that is known to have taken effect. */
  #floors = new Map();
  #counted = new Set();

  beginWrite(address, now, isDebug) {
    return this.#writes.push({ address, start: now, end: Infinity, isDebug, isSwapped: false }) - 1;
  }

  endWrite(value, now) {
    const write = this.#writes[value];
    write.end = Math.min(write.end, now);
    if (write.start > this.floor(write.address)) this.#floors.set(write.address, write.start);
  }

  floor(address) {
    return this.#floors.get(address) ?? -2;
  }

  checkRead(address, value, floor, now, isSwap) {
    this.reads++;
    const write = this.#writes[value];
    if (value !== 0 && write?.address !== address)
      throw new SimulationError(`${value} was never written at ${address}.`);
    if (write.end < floor) throw new SimulationError(`a stale read at ${address}.`);
    if (value === 0) return;
    if (isSwap && write.isSwapped && !write.isDebug) throw new SimulationError(`a stale read by a swap at ${address}.`);
    write.isSwapped ||= isSwap;
    // A debug write reaches the copies one by one, so seeing it says nothing about the others.
    if (write.isDebug) write.end = Math.min(write.end, now);
    else this.endWrite(value, now);
  }

  /** Each increment of the counter must start from a value of its own. */
  count(old) {
    if (this.#counted.has(old)) throw new SimulationError(`a stale read of the counter: ${old} was incremented twice.`);
    this.#counted.add(old);
  }

  get increments() {
    return this.#counted.size;
  }
}

const COUNTER = 4096 + 60;

function put(bytes, start, value) {
  for (let index = 0; index < 4; index++) bytes[start + index] = value >>> (8 * index);
  return bytes;
}
const get = (bytes, start = 0) =>
  bytes[start] + bytes[start + 1] * 2 ** 8 + bytes[start + 2] * 2 ** 16 + bytes[start + 3] * 2 ** 24;

/** A core that makes random accesses, a few at a time, to some words of `lines` lines. */
export function stressCore(oracle, { operations, lines = 48, debugs = 0, leases = 0 }) {
  const addressOf = (line, place) => line * 192 + place * 20;
  return class StressCore extends model({
    help: "Random accesses, judged by an oracle.",
    ports: { mem: memory.manager("To the caches.") },
    timers: { next: timer("The next access is due.") },
    state: () => ({ left: operations, open: [], finished: 0, leases: new Leases(), isAsking: false }),
    workload: true,
  }) {
    setup() {
      for (let id = 0; id < 3; id++) this.onNext(id);
    }

    onNext(id) {
      const { state, random, now } = this;
      if (state.left-- <= 0) return void (++state.finished === 3 && this.done());
      oracle.operations++;
      const address = addressOf(random.below(lines), random.below(3));
      const choice = random.below(64);
      if (choice === 0) return this.send(id, "add", COUNTER, 1);
      if (choice === 1 && id === 0) return this.send(id, "loadReserved", COUNTER, 0);
      const op = choice < 38 ? "read" : choice < 60 ? "write" : "swap";
      const lease = state.leases.at(address);
      if (lease && (op === "read" || lease.exclusive)) {
        const start = address - lease.address;
        if (op !== "write")
          oracle.checkRead(address, get(lease.data, start), oracle.floor(address), now, op === "swap");
        if (op !== "read") oracle.endWrite(get(put(lease.data, start, oracle.beginWrite(address, now)), start), now);
        return this.timers.next.after(1000, id);
      }
      if (leases > 0 && !state.isAsking && random.chance(leases)) {
        state.isAsking = state.leases.ask(this.ports.mem, address, op !== "read", id);
        if (state.isAsking) return;
      }
      const isDebug = op !== "swap" && debugs > 0 && random.chance(debugs);
      this.send(id, op, address, op === "read" ? 0 : oracle.beginWrite(address, now, isDebug), isDebug);
    }

    send(id, op, address, value, isDebug = false) {
      this.state.open[id] = { value, floor: oracle.floor(address) };
      const request = access(op, address, put(new Uint8Array(4), 0, value), id);
      this.ports.mem.send(isDebug ? debug(request) : request);
    }

    onMem(response) {
      const { state, now } = this;
      const { op, id, address, data, status } = response;
      if (op.startsWith("lease")) {
        state.isAsking = false;
        const recall = state.leases.take(response);
        if (recall) this.onMemSnoop(recall);
        return this.onNext(id);
      }
      if (status !== "ok" && !(status === "refused" && op === "storeConditional")) throw new Error(`${op}: ${status}`);
      if (this.untimed) return this.checkLast(address, get(data));
      const { value, floor } = state.open[id];
      if (op === "loadReserved") return this.send(id, "storeConditional", address, get(data) + 1);
      if (op === "add") oracle.count(get(data));
      if (op === "storeConditional" && status === "ok") oracle.count(value - 1);
      if (op === "read" || op === "swap") oracle.checkRead(address, get(data), floor, now, op === "swap");
      if (op === "write" || op === "swap") oracle.endWrite(value, now);
      if (this.random.below(4) > 0) this.onNext(id);
      else this.timers.next.after(this.random.below(8000), id);
    }

    onMemSnoop(recall) {
      this.state.leases.giveUp(this.ports.mem, recall);
    }

    complete(round) {
      if (round > 0) return;
      this.ports.mem.send(debug(read(COUNTER, 4)));
      for (let line = 0; line < lines; line++) this.ports.mem.send(debug(read(addressOf(line, line % 3), 4)));
    }

    checkLast(address, value) {
      if (address !== COUNTER) oracle.checkRead(address, value, oracle.floor(address), Infinity, false);
      else if (value !== oracle.increments)
        throw new SimulationError(`the counter is ${value}, not ${oracle.increments}.`);
    }
  };
}

/** A network that keeps requests in order, and gives every other message a random delay of its own. */
export class Shuffler extends model({
  help: "Reorders responses, snoops and answers.",
  ports: {
    cpu: memory.subordinate("Up.", { serves: ["atomics", "leases", "coherence"], credits: 3 }),
    mem: memory.manager("Down."),
  },
  timers: { late: timer("A message is due.") },
}) {
  init() {
    this.ports.cpu.advertise(this.ports.mem.offers);
  }

  onCpu(request) {
    this.ports.mem.send(request, this.random.below(12_000));
  }

  onMem(response) {
    this.hold("response", response);
  }

  onMemSnoop(snoop) {
    this.hold("snoop", snoop);
  }

  onCpuAnswer(answer) {
    this.hold("answer", answer);
  }

  hold(kind, message) {
    if (this.untimed) this.onLate([kind, message]);
    else this.timers.late.after(this.random.below(25_000), [kind, message]);
  }

  onLate([kind, message]) {
    if (kind === "response") this.ports.cpu.respond(message, 0, message.status);
    else if (kind === "snoop") this.ports.cpu.snoop(message);
    else this.ports.mem.answer(message);
  }
}
