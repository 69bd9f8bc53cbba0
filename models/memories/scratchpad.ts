import { Fifo, InputError, model, param, stat } from "../../core/index.ts";
import { copyBytes, memory, type MemoryAccess, read, Reservations, SparseStore, write } from "../../protocols/index.ts";

/** The copy engine's registers, as offsets from the end of the storage. */
const [REMOTE, LOCAL, LENGTH, COMMAND, REGISTER_BYTES] = [0, 8, 12, 16, 20];
const [GET, PUT] = [1, 2];

interface Copy {
  /** The write that started it, which is answered when it ends. */
  command: MemoryAccess;
  isGet: boolean;
  remote: number;
  local: number;
  length: number;
  sent: number;
  status: "ok" | "unmapped" | "failed";
  /** When the last bytes will be in their banks. */
  readyAt: number;
}

export class Scratchpad extends model({
  help: "A banked on-chip memory that software manages, with an engine that copies to and from other memory.",
  params: {
    size: param.size("64KiB", "Capacity. The copy engine's registers follow it.", { min: 1, max: 2 ** 32 }),
    latency: param.time("1ns", "From the start of an access's last word to its response."),
    banks: param.integer(8, "Successive words lie in successive banks.", { min: 1, max: 1 << 16 }),
    wordSize: param.size(8, "The bytes that a bank moves at once.", { min: 1 }),
    interval: param.time("1ns", "How long a word keeps its bank busy."),
    burst: param.size(64, "The bytes in each of the copy engine's requests.", { min: 1, max: 1 << 20 }),
    outstanding: param.integer(8, "How many of those may be in flight.", { min: 1 }),
  },
  ports: {
    cpu: memory.subordinate("Towards the core.", { serves: ["atomics"] }),
    mem: memory.manager("The copy engine's way to other memory.", { optional: true }),
  },
  stats: {
    reads: stat.counter("Read requests."),
    writes: stat.counter("Write and atomic requests."),
    bankConflicts: stat.counter("Accesses that found a bank busy with an earlier one."),
    copiedBytes: stat.counter("Data that the copy engine moved.", "bytes"),
  },
  state: ({ banks }) => ({
    store: new SparseStore(),
    reservations: new Reservations(),
    bankFreeAt: new Float64Array(banks),
    registers: new Uint8Array(REGISTER_BYTES),
    copies: new Fifo<Copy>(),
  }),
  check({ size, wordSize }) {
    if (size % wordSize !== 0)
      throw new InputError(`a size of ${size} bytes is not a whole number of words of ${wordSize}.`);
  },
}) {
  onCpu(request: MemoryAccess): void {
    const { params, state, stats, ports } = this;
    const { address, data } = request;
    if (address + data.length > params.size) return this.useRegisters(request);
    const isAdmitted = state.reservations.admit(request);
    if (isAdmitted) state.store.apply(request);
    if (request.debug) return ports.cpu.respond(request);
    (request.op === "read" ? stats.reads : stats.writes).add();
    ports.cpu.respond(request, this.useBanks(address, data.length), isAdmitted ? "ok" : "refused");
  }

  onMem(response: MemoryAccess): void {
    const copy = this.state.copies.peek()!;
    if (response.status !== "ok") copy.status = response.status === "unmapped" ? "unmapped" : "failed";
    else {
      this.stats.copiedBytes.add(response.data.length);
      if (copy.isGet) {
        const local = copy.local + response.address - copy.remote;
        this.state.reservations.cancel(local, response.data.length);
        this.state.store.write(local, response.data);
        copy.readyAt = Math.max(copy.readyAt, this.now + this.useBanks(local, response.data.length));
      }
    }
    this.runEngine();
  }

  /** Occupies the banks of some bytes, and returns the delay until they are done. */
  private useBanks(address: number, bytes: number): number {
    const { banks, wordSize, interval, latency } = this.params;
    const { bankFreeAt } = this.state;
    const first = Math.floor(address / wordSize);
    const words = Math.floor((address + bytes - 1) / wordSize) - first + 1;
    let [lastStart, hasConflict] = [this.now, false];
    for (let word = 0; word < Math.min(words, banks); word++) {
      const bank = (first + word) % banks;
      hasConflict ||= bankFreeAt[bank] > this.now;
      bankFreeAt[bank] = Math.max(bankFreeAt[bank], this.now) + Math.ceil((words - word) / banks) * interval;
      lastStart = Math.max(lastStart, bankFreeAt[bank] - interval);
    }
    if (hasConflict) this.stats.bankConflicts.add();
    return lastStart - this.now + latency;
  }

  private useRegisters(request: MemoryAccess): void {
    const { params, ports } = this;
    const { registers, copies } = this.state;
    const { op, data, enables } = request;
    const offset = request.address - params.size;
    const answer = (status: Copy["status"]): void => ports.cpu.respond(request, params.latency, status);
    if (!ports.mem.connected || offset < 0 || offset + data.length > REGISTER_BYTES) return answer("unmapped");
    if (op !== "read" && op !== "write") return answer("failed");
    if (op === "read") copyBytes(registers, offset, data, 0, data.length);
    else copyBytes(data, 0, registers, offset, data.length, enables);

    const view = new DataView(registers.buffer, registers.byteOffset);
    const command = view.getUint32(COMMAND, true);
    view.setUint32(COMMAND, 0);
    if (command === 0) return answer("ok");
    const remote = Number(view.getBigUint64(REMOTE, true));
    const [local, length] = [view.getUint32(LOCAL, true), view.getUint32(LENGTH, true)];
    if (request.debug || command > PUT || local + length > params.size || remote > 2 ** 53 - length)
      return answer("failed");
    const readyAt = this.now + params.latency;
    copies.push({ command: request, isGet: command === GET, remote, local, length, sent: 0, status: "ok", readyAt });
    this.runEngine();
  }

  /** Copies run one at a time. */
  private runEngine(): void {
    const { params, ports } = this;
    const { copies, store } = this.state;
    for (let copy = copies.peek(); copy !== undefined; copy = copies.peek()) {
      while (copy.sent < copy.length && copy.status === "ok" && ports.mem.outstanding < params.outstanding) {
        const [remote, local] = [copy.remote + copy.sent, copy.local + copy.sent];
        const bytes = Math.min(copy.length - copy.sent, params.burst - (remote % params.burst));
        if (copy.isGet) ports.mem.send(read(remote, bytes));
        else ports.mem.send(write(remote, store.read(local, new Uint8Array(bytes))), this.useBanks(local, bytes));
        copy.sent += bytes;
      }
      if (ports.mem.outstanding > 0) return;
      copies.shift();
      ports.cpu.respond(copy.command, Math.max(0, copy.readyAt - this.now), copy.status);
    }
  }
}
