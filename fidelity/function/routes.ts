// Memory pass-through: each access leaves by the port that its address chooses.
import { describeAccess, type MemoryAccess } from "../../protocols/index.ts";
import type { Route } from "./fields.ts";
import type { Behaviour, Emit, Home } from "./roles.ts";

export interface Exit {
  port: number;
  address: number;
  /** How many bytes from there on go the same way. */
  room: number;
}

export function exitOf({ start, end, ports, stripe, becomes, packs }: Route, address: number): Exit {
  const offset = address - start;
  if (ports.length === 1) return { port: ports[0], address: becomes + offset, room: end - address };
  const turn = Math.floor(offset / stripe);
  return {
    port: ports[turn % ports.length],
    address: becomes + (packs ? Math.floor(turn / ports.length) * stripe + (offset % stripe) : offset),
    room: Math.min(end - address, stripe - (offset % stripe)),
  };
}

export function routeAt(routes: readonly Route[], address: number): Route | undefined {
  for (const route of routes) if (address >= route.start && address < route.end) return route;
  return undefined;
}

/** A request whose pieces are out. */
interface Whole {
  port: number;
  request: MemoryAccess;
  piecesLeft: number;
  status: MemoryAccess["status"];
}

/** It passes on atomics as they are. */
export class MemoryRouter implements Behaviour {
  /** A piece's id is its place in `pieces`. */
  state = { pieces: [] as ({ whole: Whole; offset: number } | undefined)[], free: [] as number[], hasWarned: false };

  /** Without a `home` to warn in, an access that has no route is simply unmapped. */
  constructor(
    private readonly routes: readonly (readonly Route[])[],
    private readonly emit: Emit,
    private readonly home?: Home,
  ) {}

  take(port: number, message: unknown): void {
    const access = message as MemoryAccess;
    if (access.status === "pending") this.forward(port, access);
    else this.gather(access);
  }

  private forward(port: number, request: MemoryAccess): void {
    const { state, routes } = this;
    const { op, address, data, enables, source = 0, debug } = request;
    const exits: Exit[] = [];
    for (let done = 0; done < data.length; done += exits.at(-1)!.room) {
      const route = routeAt(routes[port], address + done);
      if (route === undefined) return this.refuse(port, request);
      exits.push(exitOf(route, address + done));
    }
    const whole: Whole = { port, request, piecesLeft: exits.length, status: "ok" };
    let offset = 0;
    for (const exit of exits) {
      const id = state.free.pop() ?? state.pieces.length;
      const end = offset + exit.room;
      state.pieces[id] = { whole, offset };
      this.emit(exit.port, {
        op,
        address: exit.address,
        data: exits.length === 1 ? data : data.slice(offset, end),
        enables: exits.length === 1 ? enables : enables?.slice(offset, end),
        id,
        source: source * routes.length + port,
        status: "pending",
        debug,
      } satisfies MemoryAccess);
      offset = end;
    }
  }

  private gather({ id, data, status }: MemoryAccess): void {
    const { pieces, free } = this.state;
    const { whole, offset } = pieces[id]!;
    const { request } = whole;
    pieces[id] = undefined;
    free.push(id);
    if (data !== request.data && request.op !== "write") request.data.set(data, offset);
    if (whole.status === "ok") whole.status = status;
    if (--whole.piecesLeft > 0) return;
    request.status = whole.status;
    this.emit(whole.port, request);
  }

  private refuse(port: number, request: MemoryAccess): void {
    if (!this.state.hasWarned)
      this.home?.warn(`calibration found no route for a ${describeAccess(request)}, so it is answered as unmapped.`);
    this.state.hasWarned = true;
    request.status = "unmapped";
    this.emit(port, request);
  }
}
