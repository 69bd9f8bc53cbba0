// The functions that answer each access by themselves: storage, and a twin that is an object.
import {
  describeAccess,
  hex,
  type MemoryAccess,
  read,
  Reservations,
  SparseStore,
  write,
} from "../../protocols/index.ts";
import type { Behaviour, Emit, Home } from "./roles.ts";
import { isOutside, type Storage } from "./storage.ts";
import { applyTwin, type Twin } from "./twin.ts";

/** Carries out a request on storage whose addresses repeat every `size` bytes. */
export function applyWrapped(store: SparseStore, request: MemoryAccess, size: number): void {
  const { op, address, data, enables } = request;
  if ((address % size) + data.length <= size) {
    request.address %= size;
    store.apply(request);
    request.address = address;
    return;
  }
  for (let done = 0, count; done < data.length; done += count) {
    const start = (address + done) % size;
    count = Math.min(data.length - done, size - start);
    const part = data.subarray(done, done + count);
    store.apply(op === "read" ? read(start, part) : write(start, part, 0, enables?.subarray(done, done + count)));
  }
}

/** One store behind every port. It serves atomics too. */
export class StorageBehaviour implements Behaviour {
  /** An instance that is never used stays small. */
  state: { store?: SparseStore; reservations?: Reservations; hasWarned: boolean } = {
    store: undefined,
    reservations: undefined,
    hasWarned: false,
  };

  constructor(
    private readonly storage: Storage,
    private readonly portCount: number,
    private readonly home: Home,
    private readonly emit: Emit,
  ) {}

  take(port: number, message: unknown): void {
    const request = message as MemoryAccess;
    request.status = this.serve(port, request);
    this.emit(port, request);
  }

  private serve(port: number, request: MemoryAccess): MemoryAccess["status"] {
    const { state, storage } = this;
    const { op, source = 0 } = request;
    if (isOutside(storage, request)) {
      if (storage.outside !== "unknown") return storage.outside;
      if (!state.hasWarned) this.warn(request);
    }
    if (op !== "read" && op !== "write") state.reservations ??= new Reservations();
    if (state.reservations?.admit({ ...request, source: source * this.portCount + port }) === false) return "refused";
    state.store ??= new SparseStore();
    if (storage.wrapsAt === null) state.store.apply(request);
    else applyWrapped(state.store, request, storage.wrapsAt);
    return "ok";
  }

  private warn(request: MemoryAccess): void {
    const { start, end } = this.storage;
    this.state.hasWarned = true;
    this.home.warn(
      `it is known to be storage only from ${hex(start)} to ${hex(end)}, so the data of a ${describeAccess(request)} may be wrong.`,
    );
  }
}

export class TwinBehaviour implements Behaviour {
  state: unknown;

  constructor(
    private readonly twin: Twin,
    private readonly emit: Emit,
  ) {
    this.state = twin.state();
  }

  take(port: number, message: unknown): void {
    const request = message as MemoryAccess;
    request.status = applyTwin(this.twin, this.state, request);
    this.emit(port, request);
  }
}
