import { InputError, model, param, SimulationError, stat } from "../../../core/index.ts";
import { describeAccess, memory, type MemoryAccess, read, write } from "../../../protocols/index.ts";
import { Line } from "./line.ts";
import { MIGRATION_POLICIES } from "./policies.ts";

const SLOW = -1;

/** A request, which is passed on as one piece for each page. */
interface Whole {
  readonly request: MemoryAccess;
  piecesLeft: number;
  status: "ok" | "unmapped" | "failed";
}

interface Piece {
  readonly whole: Whole;
  readonly start: number;
  readonly end: number;
}

interface Page {
  readonly number: number;
  touches: number;
  /** The epoch up to which `touches` has been halved. */
  epoch: number;
  /** Its frame in fast memory, or SLOW. */
  frame: number;
  isDirty: boolean;
  /** It is on its way in or out, or waits for its frame. */
  isMigrating: boolean;
  /** While it is copied, the old place stays right: writes wait, and debug writes are made again at the new place. */
  copy: { held: Piece[]; patches: MemoryAccess[] } | undefined;
}

/** One page's move into a frame, after any victim's move out of it. */
interface Migration {
  readonly page: Page;
  readonly frame: number;
  victim: Page | undefined;
}

export class PageMigrator extends model({
  help: "Joins a fast and a slow memory into one, by keeping the slow one's busy pages in the fast one.",
  params: {
    fastSize: param.size(undefined, "How much of the fast memory it uses, from address 0.", { min: 1 }),
    pageSize: param.size("4KiB", "The bytes that move together.", { min: 1, max: 2 ** 30 }),
    policy: param.policy("lru", MIGRATION_POLICIES, "Which pages move."),
    threshold: param.integer(8, "The accesses that a page needs before the policy is asked about it.", { min: 1 }),
    epoch: param.time("100us", "How often the counts of accesses are halved; 0 for never."),
    migrations: param.integer(2, "How many migrations may be under way.", { min: 1 }),
    latency: param.time("1ns", "The time to look up a page."),
    credits: param.integer(1024, "How many requests it holds at once.", { min: 1 }),
  },
  ports: {
    cpu: memory.subordinate("Requests, with the slow memory's addresses.", { credits: "credits", lends: true }),
    fast: memory.manager("To the fast memory."),
    slow: memory.manager("To the slow memory."),
  },
  stats: {
    fastAccesses: stat.counter("Accesses to pages in fast memory."),
    slowAccesses: stat.counter("Accesses to pages in slow memory."),
    heldAccesses: stat.counter("Accesses that waited for their page to move."),
    promotions: stat.counter("Pages copied into fast memory."),
    evictions: stat.counter("Pages that left fast memory."),
    writebacks: stat.counter("Evicted pages that had been written, and so were copied back."),
  },
  state: () => ({
    pages: new Map<number, Page>(),
    /** The number of the page that each frame in use holds. */
    frames: [] as number[],
    freeFrames: [] as number[],
    line: new Line(),
    migrating: 0,
    /** What each access that was sent is for, by its id; nothing for a patch. */
    errands: [] as (Piece | Migration | undefined)[],
    freeIds: [] as number[],
  }),
  check({ fastSize, pageSize, policy }) {
    if (fastSize % pageSize !== 0)
      throw new InputError(`a fastSize of ${fastSize} bytes is not a whole number of pages of ${pageSize}.`);
    if (typeof policy.promotes !== "function") throw new InputError("a migration policy needs a method promotes().");
  },
}) {
  onCpu(request: MemoryAccess): void {
    const { pageSize } = this.params;
    const { address, data } = request;
    const piecesLeft = Math.floor((address + data.length - 1) / pageSize) - Math.floor(address / pageSize) + 1;
    const whole: Whole = { request, piecesLeft, status: "ok" };
    for (let start = 0, end; start < data.length; start = end) {
      const page = this.pageAt(Math.floor((address + start) / pageSize));
      end = Math.min(data.length, (page.number + 1) * pageSize - address);
      this.serve(page, { whole, start, end });
      if (!request.debug) this.touch(page);
    }
  }

  onFast(response: MemoryAccess): void {
    this.onSlow(response);
  }

  onSlow(response: MemoryAccess): void {
    const { errands, freeIds } = this.state;
    const errand = errands[response.id];
    errands[response.id] = undefined;
    freeIds.push(response.id);
    if (errand === undefined) return;
    if ("page" in errand) return this.goOn(errand, response);
    const { whole, start } = errand;
    if (response.status !== "ok") whole.status = response.status as Whole["status"];
    else if (response.op === "read") whole.request.data.set(response.data, start);
    if (--whole.piecesLeft === 0) this.ports.cpu.respond(whole.request, 0, whole.status);
  }

  private pageAt(number: number): Page {
    const { pages } = this.state;
    let page = pages.get(number);
    if (page === undefined) {
      page = { number, touches: 0, epoch: 0, frame: SLOW, isDirty: false, isMigrating: false, copy: undefined };
      pages.set(number, page);
    }
    return page;
  }

  private serve(page: Page, piece: Piece): void {
    const { stats } = this;
    const { whole, start, end } = piece;
    const { op, address, data, enables, debug } = whole.request;
    const { copy } = page;
    if (copy !== undefined && !debug && (op === "write" || copy.held.length > 0)) {
      stats.heldAccesses.add();
      return void copy.held.push(piece);
    }
    const offset = address + start - page.number * this.params.pageSize;
    const made = (): MemoryAccess => {
      const access = write(offset, data.slice(start, end), 0, enables?.slice(start, end));
      access.op = op;
      access.debug = debug;
      return access;
    };
    if (op === "write") copy?.patches.push(made());
    if (op === "write" && page.frame !== SLOW) page.isDirty = true;
    if (!debug) (page.frame === SLOW ? stats.slowAccesses : stats.fastAccesses).add();
    this.send(made(), page, page.frame, piece);
  }

  /** Sends an access whose address is an offset in `page`, to the page's place in `frame` or in slow memory. */
  private send(access: MemoryAccess, page: Page, frame: number, errand: Piece | Migration | undefined): void {
    const { params, ports } = this;
    const { errands, freeIds } = this.state;
    access.id = freeIds.pop() ?? errands.length;
    errands[access.id] = errand;
    access.address += (frame === SLOW ? page.number : frame) * params.pageSize;
    (frame === SLOW ? ports.slow : ports.fast).send(access, params.latency);
  }

  private touch(page: Page): void {
    const { params, state } = this;
    const { line, frames, freeFrames } = state;
    this.aged(page).touches++;
    if (page.isMigrating) return;
    if (page.frame !== SLOW) {
      if (!params.policy.renews) return;
      line.leave(page.frame);
      return line.join(page.frame);
    }
    if (page.touches < params.threshold || state.migrating === params.migrations) return;
    const hasRoom = freeFrames.length > 0 || frames.length * params.pageSize < params.fastSize;
    if (!hasRoom && line.head < 0) return;
    const victim = hasRoom ? undefined : this.aged(this.pageAt(frames[line.head]));
    if (params.policy.promotes(page, victim, this.random))
      this.begin({ page, victim, frame: victim?.frame ?? freeFrames.pop() ?? frames.length });
  }

  private aged(page: Page): Page {
    const epoch = this.params.epoch === 0 ? 0 : Math.floor(this.now / this.params.epoch);
    if (epoch > page.epoch) page.touches = Math.floor(page.touches / 2 ** (epoch - page.epoch));
    page.epoch = epoch;
    return page;
  }

  private begin(migration: Migration): void {
    const { state } = this;
    const { page, victim, frame } = migration;
    state.migrating++;
    state.frames[frame] = page.number;
    page.isMigrating = true;
    if (victim !== undefined) {
      state.line.leave(frame);
      victim.isMigrating = true;
      if (!victim.isDirty) this.evicted(migration);
    }
    this.startCopy(migration);
  }

  private startCopy(migration: Migration): void {
    const page = migration.victim ?? migration.page;
    page.copy = { held: [], patches: [] };
    this.send(read(0, this.params.pageSize), page, page.frame, migration);
  }

  private goOn(migration: Migration, response: MemoryAccess): void {
    const { state, stats } = this;
    const { page, victim, frame } = migration;
    const isOk = response.status === "ok";
    if (!isOk && (response.op === "write" || victim !== undefined)) {
      throw new SimulationError(
        `a page's ${describeAccess(response)} came back as "${response.status}". Is the fast memory smaller than fastSize?`,
      );
    }
    if (isOk && response.op === "read")
      return this.send(write(0, response.data), victim ?? page, victim ? SLOW : frame, migration);
    if (victim !== undefined) {
      stats.writebacks.add();
      this.evicted(migration);
      return this.startCopy(migration);
    }
    // A page that the slow memory does not wholly have stays where it is.
    if (isOk) {
      stats.promotions.add();
      state.line.join(frame);
    } else state.freeFrames.push(frame);
    state.migrating--;
    this.place(page, isOk ? frame : SLOW);
  }

  private evicted(migration: Migration): void {
    const victim = migration.victim!;
    migration.victim = undefined;
    this.stats.evictions.add();
    victim.touches = 0;
    this.place(victim, SLOW);
  }

  private place(page: Page, frame: number): void {
    const { copy } = page;
    page.frame = frame;
    page.isDirty = page.isMigrating = false;
    page.copy = undefined;
    for (const patch of copy?.patches ?? []) this.send(patch, page, frame, undefined);
    for (const piece of copy?.held ?? []) this.serve(page, piece);
  }
}
