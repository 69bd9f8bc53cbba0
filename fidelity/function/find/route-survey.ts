// Finds where the reads at one port come from. Each byte behind the target is a hash of its port and address, so an answer
// names its source even if a cache gave it.
import { type MemoryAccess, read } from "../../../protocols/index.ts";
import type { Route } from "../fields.ts";
import { exitOf, routeAt } from "../routes.ts";
import type { Questions } from "./prober.ts";

const END_OF_ADDRESSES = 2 ** 53;
const [MOST_ROUTES, MOST_SEEDS, MOST_STRIPES] = [128, 512, 256];

function byteAt(port: number, address: number): number {
  let hash = Math.imul((address >>> 0) ^ 0x9e3779b9, 0x85ebca6b) ^ Math.imul(address / 2 ** 32 + 1, 0xc2b2ae35);
  hash = Math.imul(hash ^ (hash >>> 15) ^ Math.imul(port + 1, 0x27d4eb2f), 0x2c1b3c6d);
  hash = Math.imul(hash ^ (hash >>> 13), 0x297a2d39);
  return (hash ^ (hash >>> 16)) & 0xff;
}

const isFrom = (data: Uint8Array, port: number, address: number): boolean =>
  data.every((byte, at) => byte === byteAt(port, address + at));

export class RouteSurvey {
  readonly routes: Route[] = [];
  /** What each address answered, or undefined if it was refused. It lets the survey begin again after a hang. */
  private readonly answers = new Map<number, Uint8Array | undefined>();
  private readonly fetched: { port: number; address: number; bytes: number }[] = [];
  private isFresh = true;

  /** `bytes` is the size of its reads, and `used` are the addresses that are known to be taken. */
  constructor(
    private readonly bytes: number,
    private readonly used: readonly number[],
  ) {}

  readonly serve = (port: number, { op, address, data }: MemoryAccess): void => {
    if (op !== "read") return;
    data.forEach((_, at) => (data[at] = byteAt(port, address + at)));
    this.fetched.push({ port, address, bytes: data.length });
  };

  *questions(): Questions {
    const { routes, bytes } = this;
    routes.length = 0;
    this.isFresh = true;
    const guesses = [0, ...Array.from({ length: 52 }, (_, bit) => 2 ** bit)];
    let tried = 0;
    for (const seeds of [this.used, guesses]) {
      for (let index = 0; index < seeds.length && routes.length < MOST_ROUTES && tried < MOST_SEEDS; index++) {
        const address = seeds[index] - (seeds[index] % bytes);
        if (address < 0 || address >= END_OF_ADDRESSES || routeAt(routes, address)) continue;
        tried++;
        const block = yield* this.blockAt(address);
        if (block === undefined) continue;
        const route = (yield* this.stripedFrom(block)) ?? block;
        routes.push(route);
        guesses.push(route.end, route.start - bytes);
      }
    }
    routes.sort((a, b) => a.start - b.start);
  }

  private *answerAt(address: number): Questions<Uint8Array | undefined> {
    if (!this.answers.has(address)) {
      // If a fresh target hangs, this stands. A used one may hang on account of what it was asked before.
      if (this.isFresh) this.answers.set(address, undefined);
      this.isFresh = false;
      const { status, data } = yield read(address, this.bytes);
      this.answers.set(address, status === "ok" ? data : undefined);
    }
    return this.answers.get(address);
  }

  /** The addresses around one that go to the same port with the same offset. */
  private *blockAt(address: number): Questions<Route | undefined> {
    if (address < 0 || address >= END_OF_ADDRESSES || routeAt(this.routes, address)) return undefined;
    const data = yield* this.answerAt(address);
    for (let index = this.fetched.length - 1; data !== undefined && index >= 0; index--) {
      const { port, address: first, bytes } = this.fetched[index];
      for (let there = first; there < first + bytes; there++) {
        if (!isFrom(data, port, there)) continue;
        const reach = Math.min(address, there);
        const [start, becomes] = [address - reach, there - reach];
        const guess = {
          start,
          end: END_OF_ADDRESSES - Math.max(0, becomes - start),
          ports: [port],
          stripe: 1,
          becomes,
          packs: false,
        };
        const low = yield* this.edge(guess, address, -1);
        return {
          ...guess,
          start: low,
          end: (yield* this.edge(guess, address, 1)) + this.bytes,
          becomes: becomes + low - start,
        };
      }
    }
    return undefined;
  }

  /** The last address in a direction up to which a route holds. */
  private *edge(route: Route, from: number, way: 1 | -1): Questions<number> {
    const { bytes, routes } = this;
    const limit =
      way > 0
        ? Math.min(route.end, ...routes.map(({ start }) => (start > from ? start : Infinity))) - bytes
        : Math.max(route.start, ...routes.map(({ end }) => (end <= from ? end : 0)));
    const most = Math.floor((way * (limit - from)) / bytes);
    let [good, bad] = [0, Infinity];
    while (good < most && bad > good + 1) {
      const steps = bad === Infinity ? Math.min(most, 2 * good + 1) : good + Math.floor((bad - good) / 2);
      if (yield* this.holds(route, from + way * steps * bytes)) good = steps;
      else bad = steps;
    }
    return from + way * good * bytes;
  }

  private *holds(route: Route, address: number): Questions<boolean> {
    const data = yield* this.answerAt(address);
    const exit = exitOf(route, address);
    return data !== undefined && isFrom(data, exit.port, exit.address);
  }

  /** If blocks of one size follow one another until a port comes round again, all of the addresses that go round so. */
  private *stripedFrom(block: Route): Questions<Route | undefined> {
    const stripe = block.end - block.start;
    const isStripe = (other: Route | undefined): other is Route =>
      other !== undefined && other.end - other.start === stripe;
    const ports = [...block.ports];
    let next = yield* this.blockAt(block.end);
    for (
      ;
      isStripe(next) && next.ports[0] !== ports[0] && ports.length < MOST_STRIPES;
      next = yield* this.blockAt(next.end)
    )
      ports.push(next.ports[0]);
    if (!isStripe(next) || ports.length === 1) return undefined;
    const packs = next.becomes === block.becomes + stripe;
    const round = stripe * ports.length;
    // A round begins where the address behind the target steps on, or anywhere if it is passed on whole.
    for (let turn = 0; turn < ports.length; turn++) {
      const first = block.start + turn * stripe;
      const rotated = [...ports.slice(turn), ...ports.slice(0, turn)];
      const there = (yield* this.blockAt(first))!.becomes;
      const earlier = Math.floor(Math.min(first / round, there / (packs ? stripe : round)));
      const [start, becomes] = [first - earlier * round, there - earlier * (packs ? stripe : round)];
      const guess = { start, end: END_OF_ADDRESSES, ports: rotated, stripe, becomes, packs };
      if (!(yield* this.holds(guess, first + round - stripe))) continue;
      const skipped = Math.ceil(((yield* this.edge(guess, first, -1)) - start) / (packs ? round : stripe));
      const begins = start + skipped * (packs ? round : stripe);
      const ordered = rotated.map((_, at) => exitOf(guess, begins + at * stripe).port);
      const end = (yield* this.edge(guess, first, 1)) + this.bytes;
      return { ...guess, start: begins, end, ports: ordered, becomes: exitOf(guess, begins).address };
    }
    return undefined;
  }
}
