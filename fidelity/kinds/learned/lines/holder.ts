// A pass-through that holds lines: it answers from those that it has, and passes on only what fetches and evicts them.
import { Fifo } from "../../../../core/index.ts";
import { copyBytes, type MemoryAccess, read, write } from "../../../../protocols/index.ts";
import type { Behaviour, Emit, Maker } from "../../../function/function.ts";
import { type Lines, setOf, type Tags, use } from "./tags.ts";

interface Whole {
  port: number;
  request: MemoryAccess;
  piecesLeft: number;
  status: MemoryAccess["status"];
}

/** The bytes of a request that lie in one line. */
interface Piece {
  whole: Whole;
  offset: number;
  count: number;
}

interface Line {
  number: number;
  data: Uint8Array;
  isDirty: boolean;
  /** Until its data has come: the pieces that wait for it, in their order. */
  waiting: Piece[] | undefined;
}

interface State {
  inner: unknown;
  tags: Tags<Line>;
  /** By the id of an access that was passed on: what it is for. An eviction is for nothing. */
  out: Map<number, Line | Piece | undefined>;
  nextId: number;
  fetching: number;
  /** Pieces behind one whose line cannot be fetched yet. */
  blocked: Fifo<Piece>;
}

class LineHolder implements Behaviour {
  private own: Omit<State, "inner"> = { tags: new Map(), out: new Map(), nextId: 0, fetching: 0, blocked: new Fifo() };
  private readonly inner: Behaviour;
  /** What the pass-through has answered. It is empty between inputs. */
  private readonly returned = new Fifo<MemoryAccess>();

  constructor(
    private readonly lines: Lines,
    private readonly emit: Emit,
    passThrough: (emit: Emit) => Behaviour,
  ) {
    this.inner = passThrough((port, message) => {
      const access = message as MemoryAccess;
      if (access.status === "pending") emit(port, access);
      else this.returned.push(access);
    });
  }

  get state(): State {
    return { ...this.own, inner: this.inner.state };
  }

  set state({ inner, ...own }: State) {
    this.own = own;
    this.inner.state = inner;
  }

  take(port: number, message: unknown): void {
    const access = message as MemoryAccess;
    if (access.status === "pending") this.split(port, access);
    else this.inner.take(port, access);
    const { blocked } = this.own;
    do {
      while (this.returned.length > 0) this.takeBack(this.returned.shift()!);
      while (blocked.length > 0 && this.place(blocked.peek()!)) blocked.shift();
    } while (this.returned.length > 0);
  }

  private split(port: number, request: MemoryAccess): void {
    const { bytes } = this.lines;
    const { address, data } = request;
    const piecesLeft = Math.floor((address + data.length - 1) / bytes) - Math.floor(address / bytes) + 1;
    const whole: Whole = { port, request, piecesLeft, status: "ok" };
    for (let offset = 0, count; offset < data.length; offset += count) {
      count = Math.min(data.length - offset, bytes - ((address + offset) % bytes));
      if (request.debug) this.debug({ whole, offset, count });
      else this.own.blocked.push({ whole, offset, count });
    }
  }

  /** Says whether the piece has been dealt with. */
  private place(piece: Piece): boolean {
    const { lines } = this;
    const { port, request } = piece.whole;
    const number = Math.floor((request.address + piece.offset) / lines.bytes);
    const set = setOf(this.own.tags, lines, number);
    const held = use(set, lines, number);
    if (held?.waiting) held.waiting.push(piece);
    else if (held) this.serve(piece, held);
    else if (request.op === "write" && !lines.writeAllocates) this.passOn(piece);
    else {
      const at = set.length < lines.ways ? set.length : set.findIndex(({ waiting }) => waiting === undefined);
      if (at < 0 || this.own.fetching === lines.fetches) return false;
      this.own.fetching++;
      const [victim] = set.splice(at, 1);
      const line: Line = { number, data: new Uint8Array(lines.bytes), isDirty: false, waiting: [piece] };
      set.push(line);
      if (victim?.isDirty) this.send(port, write(victim.number * lines.bytes, victim.data), undefined);
      this.send(port, read(number * lines.bytes, lines.bytes), line);
    }
    return true;
  }

  /** A debug access changes no line's place, and cannot wait for one that is on its way. */
  private debug(piece: Piece): void {
    const { request } = piece.whole;
    const number = Math.floor((request.address + piece.offset) / this.lines.bytes);
    const line = setOf(this.own.tags, this.lines, number).find((each) => each.number === number);
    if (request.op === "write") {
      const copy = { ...request, data: request.data.slice(), enables: request.enables?.slice() };
      if (line?.waiting)
        line.waiting.push({ ...piece, whole: { ...piece.whole, request: copy, piecesLeft: Infinity } });
      else if (line) this.copy(piece, line);
    } else if (line && !line.waiting) return this.serve(piece, line);
    this.passOn(piece);
  }

  private serve(piece: Piece, line: Line): void {
    const { op, debug } = piece.whole.request;
    this.copy(piece, line);
    if (op === "write" && !debug && !this.lines.writesBack) return this.passOn(piece);
    line.isDirty ||= op === "write" && !debug;
    this.finish(piece, "ok");
  }

  private copy({ whole: { request }, offset, count }: Piece, line: Line): void {
    const within = (request.address + offset) % this.lines.bytes;
    if (request.op === "read") copyBytes(line.data, within, request.data, offset, count);
    else copyBytes(request.data, offset, line.data, within, count, request.enables);
  }

  private passOn(piece: Piece): void {
    const { whole, offset, count } = piece;
    const { address, data, enables } = whole.request;
    const part = { address: address + offset, data: data.slice(offset, offset + count) };
    this.send(whole.port, { ...whole.request, ...part, enables: enables?.slice(offset, offset + count) }, piece);
  }

  private send(port: number, access: MemoryAccess, purpose: Line | Piece | undefined): void {
    access.id = this.own.nextId++;
    this.own.out.set(access.id, purpose);
    this.inner.take(port, access);
  }

  private takeBack({ id, op, data, status }: MemoryAccess): void {
    const { out, tags } = this.own;
    const purpose = out.get(id);
    out.delete(id);
    if (purpose === undefined) return;
    if ("whole" in purpose) {
      if (op === "read") purpose.whole.request.data.set(data, purpose.offset);
      return this.finish(purpose, status);
    }
    const waiting = purpose.waiting!;
    this.own.fetching--;
    Object.assign(purpose, { data, waiting: undefined });
    if (status === "ok") return waiting.forEach((piece) => this.serve(piece, purpose));
    const set = setOf(tags, this.lines, purpose.number);
    set.splice(set.indexOf(purpose), 1);
    for (const piece of waiting) this.finish(piece, status);
  }

  private finish({ whole }: Piece, status: MemoryAccess["status"]): void {
    if (whole.status === "ok") whole.status = status;
    if (--whole.piecesLeft > 0) return;
    whole.request.status = whole.status;
    this.emit(whole.port, whole.request);
  }
}

/** The port turns atomics into reads and writes of the lines. */
export function holding(passThrough: Maker, lines: Lines): Maker {
  return {
    ...passThrough,
    serves: [],
    behaviour: (home, emit) => new LineHolder(lines, emit, (inner) => passThrough.behaviour(home, inner)),
  };
}
