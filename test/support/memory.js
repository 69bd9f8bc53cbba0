import { model, run, system, timer } from "bifocal";
import { Cache } from "bifocal/models";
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

/**
 * Sends each `[nanoseconds, request]` of a script at its time to the port that `subject` returns. Resolves to the run's
 * result with `responses`, in the script's order, each with the `time` in nanoseconds at which it came. `scripts` may
 * be several, for as many ports. Links to the subject take 1 ns.
 */
export async function drive(subject, ...scripts) {
  const responses = [];
  const result = await run(
    system({}, (sys) => {
      const ports = [subject(sys)].flat();
      let count = 0;
      scripts.forEach((script, index) => {
        const numbered = script.map(([time, request]) => [time, { ...request, id: count++ }]);
        sys.connect(sys.add(`driver${index}`, driverOf(numbered, responses)).mem, ports[index], "1ns");
      });
    }),
    { onOutput: () => {} },
  );
  return { ...result, responses, times: responses.map(({ time }) => time) };
}

/** A time of "complete" means the first untimed round after the run. */
function driverOf(script, responses) {
  const timed = script.filter(([time]) => time !== "complete");
  return class Driver extends model({
    help: "Plays a script.",
    ports: { mem: memory.manager("To the subject.") },
    timers: { due: timer("A request is due.") },
    state: () => ({ left: timed.length }),
    workload: true,
  }) {
    setup() {
      for (const [time, request] of timed) this.timers.due.after(time * 1000, request);
      if (timed.length === 0) this.done();
    }

    complete(round) {
      for (const [time, request] of script) if (time === "complete" && round === 0) this.onDue(request);
    }

    onDue(request) {
      this.ports.mem.send(request);
    }

    onMem(response) {
      responses[response.id] = { ...response, time: this.now / 1000 };
      if (!this.untimed && --this.state.left === 0) this.done();
    }
  };
}

/** Caches with these parameters, l1 first, in front of a port. Links take 1 ns. */
export function caches(sys, levels, below) {
  return levels.reduceRight((port, params, level) => {
    const cache = sys.add(`l${level + 1}`, Cache, params);
    sys.connect(cache.mem, port, "1ns");
    return cache.cpu;
  }, below);
}

export const word = (value) => new Uint8Array(Uint32Array.of(value).buffer);
export const valueOf = ({ data }) => new DataView(data.buffer, data.byteOffset).getUint32(0, true);
