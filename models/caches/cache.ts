import { Fifo, InputError, model, param, SimulationError, stat } from "../../core/index.ts";
import { copyBytes, debug, describeAccess, memory, type MemoryAccess, read, write } from "../../protocols/index.ts";
import { NO_WAY, Tags } from "./tags.ts";

/** A request that the cache is working on, line by line. */
interface Job {
  request: MemoryAccess;
  nextLine: number;
  linesLeft: number;
  status: "ok" | "unmapped" | "failed";
}

export class Cache extends model({
  help: "A non-blocking, write-back, write-allocate cache with least-recently-used replacement.",
  params: {
    size: param.size("32KiB", "Capacity.", { min: 1, max: 2 ** 31 }),
    ways: param.integer(8, "Associativity.", { min: 1 }),
    lineSize: param.size(64, "The bytes in a line.", { min: 1 }),
    latency: param.time("1ns", "The time for a lookup: before a hit is answered or a miss goes on."),
    mshrs: param.integer(16, "How many lines may be missing at once. A miss beyond that blocks later requests.", {
      min: 1,
    }),
  },
  ports: {
    cpu: memory.subordinate("Towards the core."),
    mem: memory.manager("Towards memory."),
  },
  stats: {
    hits: stat.counter("Line lookups that found the line."),
    misses: stat.counter("Line lookups that fetched the line."),
    mshrHits: stat.counter("Line lookups that joined a fetch already under way."),
    writebacks: stat.counter("Dirty lines written back."),
  },
  state: ({ size, ways, lineSize }) => ({
    tags: new Tags(size / lineSize / ways, ways),
    data: new Uint8Array(size),
    /** The jobs that wait for each missing line, in order. */
    mshrs: new Map<number, Job[]>(),
    blocked: new Fifo<Job>(),
    debugRequests: new Map<number, MemoryAccess>(),
    debugCount: 0,
  }),
  check({ size, ways, lineSize }) {
    if (size % (ways * lineSize) !== 0) {
      throw new InputError(
        `a size of ${size} bytes is not a whole number of sets of ${ways} ways of ${lineSize} bytes.`,
      );
    }
  },
}) {
  onCpu(request: MemoryAccess): void {
    if (request.debug) return this.startDebug(request);
    const [nextLine, lastLine] = this.linesOf(request);
    const job: Job = { request, nextLine, linesLeft: lastLine - nextLine + 1, status: "ok" };
    if (this.state.blocked.length > 0 || !this.advance(job)) this.state.blocked.push(job);
  }

  onMem(response: MemoryAccess): void {
    if (response.debug) return this.endDebug(response);
    if (response.op === "write") {
      if (response.status === "ok") return;
      throw new SimulationError(`a write-back (${describeAccess(response)}) came back as "${response.status}".`);
    }
    const { mshrs, blocked } = this.state;
    const line = response.address / this.params.lineSize;
    const way = response.status === "ok" ? this.install(line, response.data) : NO_WAY;
    for (const job of mshrs.get(line)!) {
      if (way === NO_WAY) job.status = response.status as Job["status"];
      else this.transfer(job.request, line, way);
      this.lineDone(job, 0);
    }
    mshrs.delete(line);
    while (blocked.length > 0 && this.advance(blocked.peek()!)) blocked.shift();
  }

  /** Looks up the job's remaining lines. Returns false if one needs an MSHR and none is free. */
  private advance(job: Job): boolean {
    const { params, stats } = this;
    const { tags, mshrs } = this.state;
    const end = job.request.address + job.request.data.length;
    for (; job.nextLine * params.lineSize < end; job.nextLine++) {
      const line = job.nextLine;
      const way = tags.find(line);
      if (way !== NO_WAY) {
        stats.hits.add();
        tags.touch(way);
        this.transfer(job.request, line, way);
        this.lineDone(job, params.latency);
      } else if (mshrs.has(line)) {
        stats.mshrHits.add();
        mshrs.get(line)!.push(job);
      } else {
        if (mshrs.size === params.mshrs) return false;
        stats.misses.add();
        mshrs.set(line, [job]);
        this.ports.mem.send(read(line * params.lineSize, params.lineSize), params.latency);
      }
    }
    return true;
  }

  private install(line: number, bytes: Uint8Array): number {
    const { tags, data } = this.state;
    const { lineSize } = this.params;
    const way = tags.victimFor(line);
    if (tags.dirty[way]) {
      this.stats.writebacks.add();
      this.ports.mem.send(write(tags.lines[way] * lineSize, data.slice(way * lineSize, (way + 1) * lineSize)));
    }
    data.set(bytes, way * lineSize);
    tags.lines[way] = line;
    tags.dirty[way] = 0;
    tags.touch(way);
    return way;
  }

  /** Carries out the part of a request that lies in one cached line. */
  private transfer(request: MemoryAccess, line: number, way: number): void {
    const { lineSize } = this.params;
    const start = Math.max(request.address, line * lineSize);
    const count = Math.min(request.address + request.data.length, (line + 1) * lineSize) - start;
    const [inRequest, inCache] = [start - request.address, way * lineSize + start - line * lineSize];
    if (request.op === "read") return copyBytes(this.state.data, inCache, request.data, inRequest, count);
    copyBytes(request.data, inRequest, this.state.data, inCache, count, request.enables);
    if (!request.debug) this.state.tags.dirty[way] = 1;
  }

  private lineDone(job: Job, delay: number): void {
    if (--job.linesLeft === 0) this.ports.cpu.respond(job.request, delay, job.status);
  }

  private linesOf({ address, data }: MemoryAccess): [first: number, last: number] {
    const { lineSize } = this.params;
    return [Math.floor(address / lineSize), Math.floor((address + data.length - 1) / lineSize)];
  }

  /** A debug access goes on to memory; a write also updates cached lines, and a read takes from them on its way back. */
  private startDebug(request: MemoryAccess): void {
    const { state } = this;
    if (request.op === "write") this.transferCached(request);
    state.debugRequests.set(state.debugCount, request);
    this.ports.mem.send(debug({ ...request, data: request.data.slice(), id: state.debugCount++ }));
  }

  private endDebug(response: MemoryAccess): void {
    const request = this.state.debugRequests.get(response.id)!;
    this.state.debugRequests.delete(response.id);
    if (request.op === "read") {
      request.data = response.data;
      this.transferCached(request);
    }
    this.ports.cpu.respond(request, 0, response.status as Job["status"]);
  }

  private transferCached(request: MemoryAccess): void {
    const [first, last] = this.linesOf(request);
    for (let line = first; line <= last; line++) {
      const way = this.state.tags.find(line);
      if (way !== NO_WAY) this.transfer(request, line, way);
    }
  }
}
