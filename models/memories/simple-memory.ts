import { model, param, stat } from "../../core/index.ts";
import { memory, type MemoryAccess, Reservations, SparseStore } from "../../protocols/index.ts";

export class SimpleMemory extends model({
  help: "A memory that answers every request after a fixed latency. It reads as zero until written.",
  params: {
    latency: param.time("50ns", "From the start of an access to its response."),
    bandwidth: param
      .bandwidth(undefined, "If given, each access delays the next by the time that its data takes.")
      .optional(),
    size: param.size(undefined, 'If given, addresses from here on are answered as "unmapped".').optional(),
    credits: param.integer(0, "How many requests it holds at once; 0 is enough for one a nanosecond."),
  },
  ports: {
    mem: memory.subordinate("Requests.", { credits: "credits", holdsFor: "latency", serves: ["atomics"], lends: true }),
  },
  stats: {
    reads: stat.counter("Read requests."),
    writes: stat.counter("Write requests."),
    atomics: stat.counter("Atomic requests."),
    bytes: stat.counter("Data read and written.", "bytes"),
  },
  state: () => ({ store: new SparseStore(), reservations: new Reservations(), freeAt: 0 }),
}) {
  onMem(request: MemoryAccess): void {
    const { params, state, stats, ports } = this;
    const bytes = request.data.length;
    if (request.address + bytes > (params.size ?? Infinity))
      return ports.mem.respond(request, params.latency, "unmapped");
    const isAdmitted = state.reservations.admit(request);
    if (isAdmitted) state.store.apply(request);
    if (request.debug) return ports.mem.respond(request);

    (request.op === "read" ? stats.reads : request.op === "write" ? stats.writes : stats.atomics).add();
    stats.bytes.add(bytes);
    const start = Math.max(this.now, state.freeAt);
    if (params.bandwidth !== undefined) state.freeAt = start + bytes / params.bandwidth;
    ports.mem.respond(request, Math.round(start) - this.now + params.latency, isAdmitted ? "ok" : "refused");
  }
}
