import { SimulationError } from "../../core/index.ts";
import {
  access,
  applyUpdate,
  copyBytes,
  describeAccess,
  type MemoryAccess,
  type MemoryOp,
} from "../../protocols/index.ts";
import { CacheModel, type Job, type Outcome } from "./declaration.ts";
import { EXCLUSIVE, INVALID, SHARED } from "./lines.ts";

/** The permission that a cache needs to serve an operation. */
export function permissionFor(op: MemoryOp): number {
  if (op === "read" || op === "acquireShared") return SHARED;
  return op === "releaseClean" || op === "releaseDirty" ? INVALID : EXCLUSIVE;
}

const PASSED_IDS = 2 ** 29;

/** A cache's data path: what happens to a line once nothing stands in the way. */
export abstract class CacheTransfers extends CacheModel {
  protected readonly lines = this.state.lines;
  /** Views of the write queue's lines, made as they are needed: a whole array is copied faster than a part of one. */
  private readonly queuedLines: Uint8Array[] = [];

  /** Whether it gets its lines from a directory. */
  protected get isCoherent(): boolean {
    return this.params.coherent && this.ports.mem.offers.coherentLine > 0;
  }

  protected delayUntil(time: number): number {
    return time > this.now ? time - this.now : 0;
  }

  /** Carries out the part of a request that lies in one slot's line. */
  protected perform(request: MemoryAccess, slot: number): Outcome {
    const { lines } = this;
    const { lineSize } = this.params;
    const { op, data } = request;
    const offset = (request.address - lines.tags[slot] * lineSize) | 0;
    const inRequest = offset < 0 ? -offset : 0;
    const inLine = offset + inRequest;
    const count = Math.min(data.length - inRequest, lineSize - inLine);
    const inCache = slot * lineSize + inLine;
    if (op === "read") copyBytes(lines.data, inCache, data, inRequest, count);
    else if (op === "write") {
      this.state.reservations.cancel(request.address + inRequest, count);
      copyBytes(data, inRequest, lines.data, inCache, count, request.enables);
      if (!request.debug) lines.dirty[slot] = 1;
    } else return this.performSpecial(request, slot, inCache, count);
    return "ok";
  }

  private performSpecial(request: MemoryAccess, slot: number, inCache: number, count: number): Outcome {
    const { lines } = this;
    const { op, data } = request;
    if (count !== data.length)
      throw new SimulationError(
        `the ${describeAccess(request)} does not fit in a line of ${this.params.lineSize} bytes.`,
      );
    if (op === "acquireShared" || op === "acquireExclusive") this.grant(request, slot);
    else if (op === "releaseClean" || op === "releaseDirty") {
      // A cache that is no longer listed has given its data in the answer to a snoop.
      if (lines.removeHolder(slot, request.source ?? 0) && op === "releaseDirty") this.takeLine(data, slot);
    } else return this.performAtomic(request, slot, inCache);
    return "ok";
  }

  protected takeLine(data: Uint8Array, slot: number): void {
    const { lines } = this;
    lines.data.set(data, slot * this.params.lineSize);
    lines.dirty[slot] = 1;
  }

  /** Sends a request of the cache's own for a slot's line. Its id is the slot. */
  protected sendBelow(op: MemoryOp, slot: number, readyAt: number): void {
    const { lineSize } = this.params;
    const { lines, spare } = this.state;
    const request = spare.pop() ?? access(op, 0, new Uint8Array(lineSize));
    request.op = op;
    request.address = lines.tags[slot] * lineSize;
    request.id = slot;
    if (op === "write" || op === "releaseDirty")
      request.data.set(
        (this.queuedLines[slot - lines.wayCount] ??= lines.data.subarray(slot * lineSize, (slot + 1) * lineSize)),
      );
    this.ports.mem.send(request, this.delayUntil(readyAt));
  }

  /** Passes on the part of a job that lies in some lines. */
  protected passOn(job: Job, firstLine: number, lineCount: number): void {
    const { state } = this;
    const { lineSize } = this.params;
    const { request } = job;
    const start = Math.max(0, firstLine * lineSize - request.address);
    const end = (firstLine + lineCount) * lineSize - request.address;
    let id;
    do id = this.lines.tags.length + (state.lastPassedId = (state.lastPassedId + 1) % PASSED_IDS);
    while (state.passed.has(id));
    state.passed.set(id, { job, lineCount });
    const [data, enables] = [request.data.slice(start, end), request.enables?.slice(start, end)];
    this.ports.mem.send(
      { ...request, address: request.address + start, data, enables, id },
      this.delayUntil(job.readyAt),
    );
  }

  protected takePassed(response: MemoryAccess): void {
    const { passed } = this.state;
    const { job, lineCount } = passed.get(response.id)!;
    passed.delete(response.id);
    job.request.data.set(response.data, response.address - job.request.address);
    this.linesDone(job, response.status as Outcome, lineCount);
  }

  protected linesDone(job: Job, status: Outcome, count = 1): void {
    if (status !== "ok") job.status = status;
    job.linesLeft -= count;
    if (job.linesLeft === 0) this.ports.cpu.respond(job.request, this.delayUntil(job.readyAt), job.status);
  }

  private grant(request: MemoryAccess, slot: number): void {
    const { lineSize } = this.params;
    const { lines, reservations } = this.state;
    const { source = 0 } = request;
    const holders = lines.holdersOf(slot) ?? { sources: [], exclusive: false };
    if (!holders.sources.includes(source)) holders.sources.push(source);
    holders.exclusive = holders.sources.length === 1 && lines.permissions[slot] === EXCLUSIVE;
    lines.holders.set(slot, holders);
    if (holders.exclusive) {
      request.op = "acquireExclusive";
      reservations.cancel(request.address, lineSize);
    }
    copyBytes(lines.data, slot * lineSize, request.data, 0, lineSize);
  }

  private performAtomic(request: MemoryAccess, slot: number, inCache: number): Outcome {
    const { lines, reservations, hold } = this.state;
    const { op, data } = request;
    if (op === "storeConditional" && hold.until > this.now) {
      hold.until = this.now;
      if (hold.snoops.length > 0) this.timers.holdEnds.after(0);
    }
    if (!reservations.admit(request)) return "refused";
    if (op === "loadReserved") {
      copyBytes(lines.data, inCache, data, 0, data.length);
      // A hold is not renewed while it runs or snoops wait, or a core that spins on the load would keep the line for ever.
      if (hold.until <= this.now && hold.snoops.length === 0) {
        hold.line = lines.tags[slot];
        hold.until = this.now + this.params.reservationHold;
      }
      return "ok";
    }
    if (op === "storeConditional") lines.data.set(data, inCache);
    else applyUpdate(op, data, lines.data, inCache);
    lines.dirty[slot] = 1;
    return "ok";
  }
}
