import { model, param, stat, timer } from "../../core/index.ts";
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
  timers: { serve: timer("The oldest request of a batch is due.") },
  state: () => ({
    store: new SparseStore(),
    reservations: new Reservations(),
    freeAt: 0,
    batch: [] as MemoryAccess[],
    dueTimes: [] as number[],
  }),
}) {
  onMem(request: MemoryAccess): void {
    const { params, state, stats, now } = this;
    if (request.debug) {
      this.onServe();
      return this.serve(request, now);
    }
    let start = now;
    if (this.isMapped(request)) {
      (request.op === "read" ? stats.reads : request.op === "write" ? stats.writes : stats.atomics).add();
      stats.bytes.add(request.data.length);
      start = Math.max(now, state.freeAt);
      if (params.bandwidth !== undefined) state.freeAt = start + request.data.length / params.bandwidth;
    }
    const dueAt = Math.round(start) + params.latency;
    if (!state.store.isLarge) return this.serve(request, dueAt);
    // In a large store each access misses the host's caches. Served in batches, at the same times, the misses overlap.
    state.dueTimes.push(dueAt);
    if (state.batch.push(request) === 1) this.timers.serve.after(params.latency);
  }

  onServe(): void {
    const { state } = this;
    const { batch, dueTimes } = state;
    if (batch.length === 0) return;
    state.batch = [];
    state.dueTimes = [];
    state.store.prefetch(batch);
    for (let index = 0; index < batch.length; index++) this.serve(batch[index], dueTimes[index]);
  }

  private serve(request: MemoryAccess, dueAt: number): void {
    const { store, reservations } = this.state;
    const status = !this.isMapped(request) ? "unmapped" : reservations.admit(request) ? "ok" : "refused";
    if (status === "ok") store.apply(request);
    if (request.debug || !this.untimed) this.ports.mem.respond(request, dueAt - this.now, status);
  }

  private isMapped({ address, data }: MemoryAccess): boolean {
    return address + data.length <= (this.params.size ?? Infinity);
  }
}
