import { SimulationError } from "../../core/index.ts";
import {
  copyBytes,
  describeAccess,
  type MemoryAccess,
  type Snoop,
  snoop,
  type SnoopKind,
} from "../../protocols/index.ts";
import { type Job, jobOf, type Outcome, type Task, type Transaction } from "./declaration.ts";
import { EXCLUSIVE, INVALID, SHARED } from "./lines.ts";
import { CacheTransfers, permissionFor } from "./transfers.ts";

export function task(kind: Task["kind"], readyAt: number, job?: Job, snoop?: Snoop): Task {
  return { kind, job, snoop, readyAt, hasSnooped: false };
}

/** What the caches above must undergo before a request is served. */
function snoopKindFor({ op, debug }: MemoryAccess): SnoopKind | undefined {
  if (debug) return op === "read" ? "peek" : "poke";
  const needed = permissionFor(op);
  return needed === INVALID ? undefined : needed === SHARED ? "downgrade" : "invalidate";
}

/**
 * The coherence protocol. A line's tasks are done in order. The first may have to fetch the line, and then to snoop the
 * caches above. Only a snoop from below may pass a fetch or a write-back, which may be waiting for its answer.
 */
export abstract class CacheTransactions extends CacheTransfers {
  /** Adds a task to a slot's transaction, which it opens if there is none, and does what can be done. */
  protected schedule(slot: number, next: Task, takesMshr = false): void {
    const { state } = this;
    const transaction = state.transactions[this.lines.busy[slot]] ?? this.open(slot, takesMshr);
    this.makeLoneATask(transaction);
    if (this.untimed && transaction.afterRun === undefined) this.abandon(transaction);
    transaction.tasks.push(next);
    this.proceed(transaction);
  }

  /** Fetches a line that has just been given a way, for a request that needs no other. */
  protected fetchAlone(way: number, request: MemoryAccess, readyAt: number): void {
    const transaction = this.open(way, true);
    transaction.lone = request;
    this.fetch(transaction, permissionFor(request.op), readyAt);
  }

  /** Starts a line that has just joined the write queue on its way. */
  protected evict(slot: number, readyAt: number): void {
    if (this.lines.holdersOf(slot) !== undefined) this.schedule(slot, task("evict", readyAt));
    else this.writeBack(this.open(slot, false), readyAt);
  }

  /** Takes the response to a fetch or a write-back. */
  protected takeResponse(response: MemoryAccess): void {
    const { lines, transactions, spare } = this.state;
    const { id: slot, op } = response;
    const transaction = transactions[lines.busy[slot]]!;
    transaction.waitsBelow = false;
    if (slot >= lines.wayCount) {
      if (response.status !== "ok")
        throw new SimulationError(`a write-back (${describeAccess(response)}) came back as "${response.status}".`);
      lines.permissions[slot] = INVALID;
    } else if (response.status === "ok") {
      lines.data.set(response.data, slot * this.params.lineSize);
      lines.permissions[slot] = op === "acquireShared" ? SHARED : EXCLUSIVE;
      lines.listed[slot] = op === "read" ? 0 : 1;
      const { lone } = transaction;
      transaction.lone = undefined;
      if (lone !== undefined) this.ports.cpu.respond(lone, 0, this.perform(lone, slot));
    } else {
      this.makeLoneATask(transaction);
      const { job } = transaction.tasks.shift()!;
      if (job !== undefined) this.linesDone(job, response.status as Outcome);
    }
    spare.push(response);
    if (transaction.tasks.length === 0) this.close(transaction);
    else this.proceed(transaction);
  }

  protected takeAnswer({ kind, source, data, outcome }: Snoop, slot: number): void {
    const { lines, transactions } = this.state;
    const transaction = transactions[lines.busy[slot]]!;
    if (data !== undefined) this.takeLine(data, slot);
    if (outcome === "unknown") transaction.afterRun = "lost";
    else if (outcome === "dropped") lines.removeHolder(slot, source);
    else if (kind === "downgrade") lines.holders.get(slot)!.exclusive = false;
    transaction.answersDue--;
    this.proceed(transaction);
  }

  private open(slot: number, hasMshr: boolean): Transaction {
    const { state } = this;
    let transaction = state.idleTransactions.pop();
    if (transaction === undefined) {
      const number = state.transactions.length;
      transaction = {
        number,
        slot,
        tasks: [],
        lone: undefined,
        hasMshr,
        waitsBelow: false,
        answersDue: 0,
        afterRun: undefined,
      };
      state.transactions.push(transaction);
    }
    transaction.slot = slot;
    transaction.hasMshr = hasMshr;
    if (hasMshr) state.mshrsInUse++;
    this.lines.busy[slot] = transaction.number;
    return transaction;
  }

  private makeLoneATask(transaction: Transaction): void {
    if (transaction.lone === undefined) return;
    transaction.tasks.push(task("request", 0, jobOf(transaction.lone, this.lines.tags[transaction.slot], 1)));
    transaction.lone = undefined;
  }

  private proceed(transaction: Transaction): void {
    const { tasks } = transaction;
    while (tasks.length > 0 && transaction.answersDue === 0) {
      const place = transaction.waitsBelow ? this.snoopThatMayPass(transaction) : 0;
      if (place < 0) return;
      if (!this.attempt(transaction, tasks[place])) continue;
      for (let index = place + 1; index < tasks.length; index++) tasks[index - 1] = tasks[index];
      tasks.pop();
    }
    if (tasks.length === 0 && !transaction.waitsBelow && transaction.afterRun === undefined) this.close(transaction);
  }

  private close(transaction: Transaction): void {
    const { state } = this;
    const { slot } = transaction;
    this.lines.busy[slot] = 0;
    if (this.lines.permissions[slot] === INVALID) this.lines.clear(slot);
    if (transaction.hasMshr) state.mshrsInUse--;
    state.idleTransactions.push(transaction);
  }

  /** A snoop that names more than the cache has is ahead of its grant, and must wait for it. */
  private snoopThatMayPass({ tasks, slot }: Transaction): number {
    const permission = this.lines.permissions[slot];
    for (let index = 0; index < tasks.length; index++) {
      const { snoop } = tasks[index];
      if (snoop !== undefined && permission >= (snoop.exclusive ? EXCLUSIVE : SHARED)) return index;
    }
    return -1;
  }

  /** Returns true if the task is done; otherwise it has sent for something. */
  private attempt(transaction: Transaction, next: Task): boolean {
    switch (next.kind) {
      case "request":
        return next.job!.request.debug ? this.attemptDebug(transaction, next) : this.attemptRequest(transaction, next);
      case "snoop":
        return this.attemptSnoop(transaction, next);
      case "prefetch":
        return this.hasPermission(transaction, next, SHARED);
      case "evict":
        return this.attemptEviction(transaction, next);
    }
  }

  private attemptRequest(transaction: Transaction, next: Task): boolean {
    const job = next.job!;
    const { request } = job;
    if (!this.hasPermission(transaction, next, permissionFor(request.op))) return false;
    if (this.lines.holders.size > 0 && this.snoopsAbove(transaction, next, snoopKindFor(request))) return false;
    this.linesDone(job, this.perform(request, transaction.slot));
    return true;
  }

  /** A debug write also goes on below, so that a clean line stays clean. A directory brings it back as a poke. */
  private attemptDebug(transaction: Transaction, next: Task): boolean {
    const { lines } = this;
    const { slot } = transaction;
    const job = next.job!;
    const { request } = job;
    const isForDirectory = lines.listed[slot] !== 0 && (request.op === "write" || slot >= lines.wayCount);
    const isHere = lines.permissions[slot] !== INVALID && !isForDirectory;
    if (isHere && this.snoopsAbove(transaction, next, snoopKindFor(request))) return false;
    if (transaction.afterRun === "lost") this.linesDone(job, "failed");
    else {
      if (isHere) this.perform(request, slot);
      if (isHere && request.op === "read") this.linesDone(job, "ok");
      else this.passOn(job, lines.tags[slot], 1);
    }
    return true;
  }

  private attemptSnoop(transaction: Transaction, next: Task): boolean {
    const { lines, reservations, hold } = this.state;
    const { lineSize } = this.params;
    const { slot } = transaction;
    const asked = next.snoop!;
    const { kind, address } = asked;
    if (hold.until > this.now && hold.line === lines.tags[slot] && !asked.debug) {
      if (hold.snoops.push(asked) === 1) this.timers.holdEnds.after(hold.until - this.now);
      return true;
    }
    if (this.snoopsAbove(transaction, next, kind)) return false;

    if (kind === "poke") copyBytes(asked.data!, 0, lines.data, slot * lineSize, lineSize, asked.enables);
    if (kind === "poke" || kind === "invalidate") reservations.cancel(address, lineSize);
    asked.data = lines.dirty[slot] ? lines.data.slice(slot * lineSize, (slot + 1) * lineSize) : undefined;
    asked.enables = undefined;
    const isDropped = kind === "invalidate" || (slot >= lines.wayCount && !this.untimed);
    asked.outcome = transaction.afterRun === "lost" ? "unknown" : isDropped ? "dropped" : "kept";
    if (isDropped || kind === "downgrade") {
      lines.permissions[slot] = isDropped ? INVALID : SHARED;
      lines.dirty[slot] = 0;
      if (slot < lines.wayCount) (isDropped ? this.stats.invalidations : this.stats.downgrades).add();
    }
    this.ports.mem.answer(asked, this.delayUntil(next.readyAt));
    return true;
  }

  private attemptEviction(transaction: Transaction, next: Task): boolean {
    if (this.snoopsAbove(transaction, next, "invalidate")) return false;
    this.writeBack(transaction, next.readyAt);
    return true;
  }

  private writeBack(transaction: Transaction, readyAt: number): void {
    const { lines } = this;
    const { slot } = transaction;
    const isDirty = lines.dirty[slot] !== 0;
    const isListed = lines.listed[slot] !== 0;
    if (isDirty) this.stats.writebacks.add();
    transaction.waitsBelow = isDirty || isListed;
    if (!transaction.waitsBelow) lines.permissions[slot] = INVALID;
    else this.sendBelow(!isListed ? "write" : isDirty ? "releaseDirty" : "releaseClean", slot, readyAt);
  }

  /** Fetches the line if the cache lacks the permission. */
  private hasPermission(transaction: Transaction, { readyAt }: Task, needed: number): boolean {
    if (this.lines.permissions[transaction.slot] >= needed) return true;
    this.fetch(transaction, needed, readyAt);
    return false;
  }

  private fetch(transaction: Transaction, needed: number, readyAt: number): void {
    transaction.waitsBelow = true;
    const op = !this.isCoherent ? "read" : needed === SHARED ? "acquireShared" : "acquireExclusive";
    this.sendBelow(op, transaction.slot, readyAt);
  }

  /** Snoops the caches above that are in the task's way. Returns whether there were any. */
  private snoopsAbove(transaction: Transaction, next: Task, kind: SnoopKind | undefined): boolean {
    const { lines } = this;
    const holders = lines.holdersOf(transaction.slot);
    if (holders === undefined || kind === undefined) return false;
    const isDebug = kind === "peek" || kind === "poke";
    if ((isDebug && next.hasSnooped) || (!holders.exclusive && (kind === "peek" || kind === "downgrade"))) return false;
    next.hasSnooped = true;
    const address = lines.tags[transaction.slot] * this.params.lineSize;
    const request = next.job?.request;
    const upgrader = request?.op === "acquireExclusive" ? (request.source ?? 0) : undefined;
    for (const source of holders.sources) {
      if (source === upgrader) continue;
      const message = snoop(kind, address, source, holders.exclusive, isDebug);
      if (kind === "poke") this.fillPoke(message, next.snoop ?? request!);
      if (!isDebug) this.stats.snoopsSent.add();
      transaction.answersDue++;
      this.ports.cpu.snoop(message, this.delayUntil(next.readyAt));
    }
    return transaction.answersDue > 0;
  }

  private fillPoke(poke: Snoop, { address, data, enables }: MemoryAccess | Snoop): void {
    const { lineSize } = this.params;
    const offset = poke.address - address;
    poke.data = new Uint8Array(lineSize).map((_, index) => data![offset + index] ?? 0);
    poke.enables = poke.data.map((_, index) => (offset + index in data! ? (enables?.[offset + index] ?? 1) : 0));
  }

  /** The run has ended, so what is on its way never arrives. Debug accesses must not wait for it. */
  private abandon(transaction: Transaction): void {
    const isLost = transaction.answersDue > 0 && this.lines.holdersOf(transaction.slot)?.exclusive;
    transaction.afterRun = isLost ? "lost" : "readable";
    transaction.tasks.length = 0;
    transaction.answersDue = 0;
    transaction.waitsBelow = false;
  }
}
