import { model, timer } from "bifocal";
import { memory, SparseStore } from "bifocal/protocols";

/** A user's memory that knows only reads and writes, and carries them out 10 ns after they come. */
export function plainMemory(options = {}) {
  return class PlainMemory extends model({
    help: "Plain storage.",
    ports: { mem: memory.subordinate("Requests.", { credits: 4, ...options }) },
    timers: { serve: timer("A request is due.") },
    state: () => ({ store: new SparseStore() }),
  }) {
    onMem(request) {
      if (request.op !== "read" && request.op !== "write") throw new Error(`plain storage was given a ${request.op}.`);
      if (request.debug) this.onServe(request);
      else this.timers.serve.after(10_000, request);
    }

    onServe(request) {
      this.state.store.apply(request);
      this.ports.mem.respond(request);
    }
  };
}
