import { basename, dirname, resolve } from "node:path";
import type { JsExternal } from "ffi-rs";
import { InputError, model, param, Random, SimulationError, stat, timer, unknownName } from "../../core/index.ts";
import type { ComponentParts, Model, Param, PortDeclaration, Ticks } from "../../core/index.ts";
import { userPlace } from "../../core/places.ts";
import { digestFile, loadOwnCopy } from "../../native/index.ts";
import { describeAccess, memory, type MemoryAccess } from "../../protocols/index.ts";
import { marked } from "./call-marker.ts";
import { buildModel, hashOfSources, inTurn, ModelLibrary } from "./library.ts";

type Value = number | string | boolean;

export interface CModelOptions<Params extends Record<string, Value> = Record<string, Value>> {
  /** The shared library; or else its C or C++ `sources`, which are compiled into the cache. */
  library?: string;
  sources?: readonly string[];
  /** Its parameters, each with its default. */
  params?: Params;
  /** Its counters, each with a line of help, in the order in which `bifocal_statistics` writes them. */
  stats?: Readonly<Record<string, string>>;
  /** The folder that relative paths start from; by default, the calling file's. */
  base?: string;
}

const OPTIONS: readonly string[] = ["library", "sources", "params", "stats", "base"];

type OwnParams<Params> = { [Name in keyof Params]: Param<Params[Name], Params[Name], false> };
export type CModel<Params> = Model<
  OwnParams<Params> & { batch: Param<string, Ticks, false> },
  { mem: PortDeclaration<"memory", "subordinate"> }
>;

/** A request that has not been answered. The rest is known once the library has seen it. */
interface Pending {
  request: MemoryAccess;
  arrival: Ticks;
  due: Ticks;
  status: number;
}

// BifocalAccess in native/c-model/bifocal_model.h.
const [ADDRESS, TIME, LATENCY, OFFSET, SIZE, IS_WRITE, HAS_ENABLES, IS_DEBUG, STATUS] = [
  0, 8, 16, 24, 28, 32, 33, 34, 35,
];
const ACCESS_BYTES = 40;
const STATUSES = ["ok", "unmapped", "failed"] as const;

/** Has the library carry out requests, all in one call. */
function serve(library: ModelLibrary, handle: JsExternal, batch: readonly Pending[], ticksPerNanosecond: number): void {
  const accesses = Buffer.from(new ArrayBuffer(ACCESS_BYTES * batch.length));
  const data = Buffer.alloc(
    batch.reduce((sum, { request }) => sum + request.data.length * (request.enables ? 2 : 1), 0),
  );
  let offset = 0;
  batch.forEach(({ request: { op, address, data: bytes, enables, debug }, arrival }, index) => {
    const start = ACCESS_BYTES * index;
    accesses.writeBigUInt64LE(BigInt(address), start + ADDRESS);
    accesses.writeDoubleLE(arrival / ticksPerNanosecond, start + TIME);
    accesses.writeUInt32LE(offset, start + OFFSET);
    accesses.writeUInt32LE(bytes.length, start + SIZE);
    accesses[start + IS_WRITE] = Number(op === "write");
    accesses[start + HAS_ENABLES] = Number(enables !== undefined);
    accesses[start + IS_DEBUG] = Number(debug);
    if (op === "write") data.set(bytes, offset);
    if (enables) data.set(enables, offset + bytes.length);
    offset += bytes.length * (enables ? 2 : 1);
  });
  library.serve(handle, accesses, batch.length, data);
  batch.forEach((pending, index) => {
    const { request } = pending;
    const start = ACCESS_BYTES * index;
    const [latency, from] = [accesses.readDoubleLE(start + LATENCY), accesses.readUInt32LE(start + OFFSET)];
    pending.status = accesses[start + STATUS];
    pending.due = pending.arrival + (request.debug ? 0 : Math.round(latency * ticksPerNanosecond));
    if (!(latency >= 0 && Number.isSafeInteger(pending.due) && pending.status < STATUSES.length))
      throw new SimulationError(
        `a ${describeAccess(request)} got the latency ${latency} ns and the status ${pending.status}.`,
      );
    if (request.op === "read") data.copy(request.data, 0, from, from + request.data.length);
  });
}

function declared(name: string, fallback: Value): Param {
  const help = "Given to bifocal_create.";
  if (name === "batch") throw new InputError('every C model has a parameter "batch". Choose another name.');
  if (typeof fallback === "boolean") return param.boolean(fallback, help);
  return typeof fallback === "number" ? param.number(fallback, help) : param.text(fallback, help);
}

/** Makes a model, with the `memory` subordinate port `mem`, of a shared library that has the interface of bifocal_model.h. */
export function cModel<Params extends Record<string, Value> = Record<never, never>>(
  options: CModelOptions<Params>,
): CModel<Params> {
  const odd = Object.keys(options ?? {}).find((name) => !OPTIONS.includes(name));
  if (odd !== undefined) throw unknownName("option", odd, OPTIONS);
  const { library: given, sources = [], params = {}, stats = {} } = options ?? {};
  if (!Array.isArray(sources) || (typeof given === "string") === sources.length > 0)
    throw new InputError('give either library: "FILE.so" or sources: ["FILE.c"].');
  const base = options.base ?? dirname(userPlace()?.file ?? "./caller");
  const files = (given === undefined ? sources : [given]).map((file) => resolve(base, file));
  const sourceHash = given === undefined ? hashOfSources(files) : digestFile(files[0]);
  const [names, counters] = [Object.keys(params), Object.keys(stats)];

  let path: string | undefined;
  let opened: ModelLibrary | undefined;
  const common = (): ModelLibrary => {
    path ??= given === undefined ? buildModel(files) : files[0];
    return (opened ??= inTurn(() => new ModelLibrary(path!, files[0])));
  };

  class Foreign extends model({
    help: `The C model ${basename(files[0])}.`,
    params: {
      ...Object.fromEntries(Object.entries<Value>(params).map(([name, fallback]) => [name, declared(name, fallback)])),
      batch: param.time("0ns", "Requests are gathered for this long into one call. No latency may be less."),
    },
    ports: { mem: memory.subordinate("Requests.") },
    stats: Object.fromEntries(Object.entries(stats).map(([name, help]) => [name, stat.counter(help)])),
    timers: { answer: timer("The oldest request has waited for `batch`.") },
    state: () => ({ pending: [] as Pending[], served: 0, counted: counters.map(() => 0) }),
    sourceHash,
    sharesWorker: () => (common().hasGlobals ? `the globals of ${basename(files[0])}` : undefined),
    noCheckpoint() {
      if (common().hasGlobals) return "its library has globals, which cannot be saved";
      return common().saves ? undefined : "its library does not declare BIFOCAL_SAVES";
    },
    prepare: () => void common(),
  }) {
    private readonly library: ModelLibrary;
    private readonly handle: JsExternal;

    constructor(parts: ComponentParts) {
      super(parts);
      const values = this.params as Record<string, Value>;
      const settings = names.map(
        (name) => `${name}=${typeof values[name] === "boolean" ? Number(values[name]) : values[name]}`,
      );
      const seed = new Random(this.run.seed, `${this.name}.$library`).bits() >>> 0;
      const open = (copy: string): ModelLibrary => inTurn(() => new ModelLibrary(copy, files[0]));
      this.library = common().hasGlobals ? loadOwnCopy(this.run, path!, open) : common();
      this.handle = inTurn(() => marked(this, () => this.library.create(settings, seed)));
    }

    onMem(request: MemoryAccess): void {
      const { state, params } = this;
      state.pending.push({ request, arrival: this.now, due: 0, status: 0 });
      if (request.debug || params.batch === 0) this.onAnswer();
      else if (state.pending.length === 1) this.timers.answer.after(params.batch);
    }

    onAnswer(): void {
      const { state, params, run } = this;
      this.servePending();
      state.served = 0;
      for (const { request, arrival, due, status } of state.pending.splice(0)) {
        if (!request.debug && due - arrival < params.batch) {
          const latency = run.timebase.format(due - arrival);
          throw new SimulationError(`a ${describeAccess(request)} took ${latency}. Make batch no longer than that.`);
        }
        this.ports.mem.respond(request, Math.max(0, due - this.now), STATUSES[status]);
      }
    }

    override settle(): void {
      if (counters.length === 0) return;
      this.servePending();
      const { counted } = this.state;
      marked(this, () => this.library.statistics(this.handle, counters.length)).forEach((total, index) => {
        this.stats[counters[index]].add(total - counted[index]);
        counted[index] = total;
      });
    }

    override saveOpaque(): Uint8Array {
      return marked(this, () => this.library.save(this.handle));
    }

    override restoreOpaque(saved: Uint8Array): void {
      inTurn(() => marked(this, () => this.library.restore(this.handle, saved)));
    }

    override dispose(): void {
      inTurn(() => marked(this, () => this.library.destroy(this.handle)));
    }

    private servePending(): void {
      const { state, library, handle, run } = this;
      const batch = state.pending.slice(state.served);
      state.served = state.pending.length;
      if (batch.length > 0) marked(this, () => serve(library, handle, batch, run.timebase.ticksPerSecond / 1e9));
    }
  }
  return Object.defineProperty(Foreign, "name", {
    value: basename(files[0]).split(".")[0],
  }) as unknown as CModel<Params>;
}
