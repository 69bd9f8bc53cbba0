import { InputError, model, param, stat, type Ticks, timer } from "../../core/index.ts";
import { memory, type MemoryAccess, SparseStore } from "../../protocols/index.ts";

const CLOSED = -1;

export class SimpleDram extends model({
  help: "A DRAM of independent banks, each serving its accesses in order. It reads as zero until written.",
  params: {
    tCAS: param.time("14ns", "To read or write an open row."),
    tRCD: param.time("14ns", "To open a row."),
    tRP: param.time("14ns", "To close a row."),
    banks: param.integer(8, "How many banks it has.", { min: 1, max: 1 << 16 }),
    rowSize: param.size("8KiB", "The bytes in a row of one bank.", { min: 1 }),
    interleave: param.size(64, "The bytes that lie in one bank before the next has its turn; one access's worth.", {
      min: 1,
    }),
    pagePolicy: param.choice("open", ["open", "closed"], "Whether a row stays open after an access."),
    size: param.size(undefined, 'If given, addresses from here on are answered as "unmapped".').optional(),
    credits: param.integer(0, "How many requests it holds at once; 0 is enough for one a nanosecond."),
  },
  ports: {
    mem: memory.subordinate("Requests.", {
      credits: "credits",
      holdsFor: ({ tCAS, tRCD, tRP }: Record<string, Ticks>) => tCAS + tRCD + tRP,
      lends: true,
    }),
  },
  stats: {
    reads: stat.counter("Read requests."),
    writes: stat.counter("Write requests."),
    bytes: stat.counter("Data read and written.", "bytes"),
    rowHits: stat.counter("Bank accesses that found their row open."),
    rowMisses: stat.counter("Bank accesses that found no row open."),
    rowConflicts: stat.counter("Bank accesses that had to close another row."),
  },
  // Banks finish out of order, and a Link with bandwidth must get responses in the order of their times.
  timers: { answer: timer<MemoryAccess>("The last of a request's banks has finished.") },
  state: ({ banks }) => ({
    store: new SparseStore(),
    openRows: new Float64Array(banks).fill(CLOSED),
    freeAt: new Float64Array(banks),
  }),
  check({ rowSize, interleave }) {
    if (rowSize % interleave !== 0)
      throw new InputError(`a row of ${rowSize} bytes is not a multiple of the interleave, ${interleave}.`);
  },
}) {
  onMem(request: MemoryAccess): void {
    const { params, state, stats, ports } = this;
    const end = request.address + request.data.length;
    if (end > (params.size ?? Infinity)) return ports.mem.respond(request, 0, "unmapped");
    state.store.apply(request);
    if (request.debug) return ports.mem.respond(request);

    (request.op === "read" ? stats.reads : stats.writes).add();
    stats.bytes.add(request.data.length);
    let doneAt = 0;
    for (let stripe = Math.floor(request.address / params.interleave); stripe * params.interleave < end; stripe++)
      doneAt = Math.max(doneAt, this.access(stripe));
    this.timers.answer.after(doneAt - this.now, request);
  }

  onAnswer(request: MemoryAccess): void {
    this.ports.mem.respond(request);
  }

  /** Returns when the data is ready. */
  private access(stripe: number): Ticks {
    const { params, stats } = this;
    const { openRows, freeAt } = this.state;
    const bank = stripe % params.banks;
    const row = Math.floor((stripe * params.interleave) / (params.banks * params.rowSize));
    const [isHit, isClosed] = [openRows[bank] === row, openRows[bank] === CLOSED];
    (isHit ? stats.rowHits : isClosed ? stats.rowMisses : stats.rowConflicts).add();
    const opening = isHit ? 0 : isClosed ? params.tRCD : params.tRP + params.tRCD;
    const doneAt = Math.max(this.now, freeAt[bank]) + opening + params.tCAS;
    const staysOpen = params.pagePolicy === "open";
    openRows[bank] = staysOpen ? row : CLOSED;
    freeAt[bank] = staysOpen ? doneAt : doneAt + params.tRP;
    return doneAt;
  }
}
