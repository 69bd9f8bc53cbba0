import { model, run, system, timer } from "bifocal";
import { memory } from "bifocal/protocols";

/**
 * Sends accesses to an RTL model over Links of 1 ns, each as [nanoseconds, access, port]. A time of "init" or "complete"
 * means that untimed round. Gives the responses, each with the `time` in nanoseconds at which it came back.
 */
export async function play(Design, { ports, params = {}, configure = {}, name = "dut", ...options }, script) {
  const responses = [];
  const steps = script.map(([at, access, port = 0], id) => ({ at, access: { ...access, id }, port }));
  class Player extends model({
    help: "Plays a script.",
    ports: { mem: memory.manager("To the design.", { count: ports.length }) },
    timers: { step: timer("A step is due.") },
    state: () => ({ left: steps.filter(({ at }) => typeof at === "number").length }),
    workload: true,
  }) {
    init(round) {
      if (round === 0) steps.filter(({ at }) => at === "init").forEach((step) => this.onStep(step));
    }
    complete(round) {
      if (round === 0) steps.filter(({ at }) => at === "complete").forEach((step) => this.onStep(step));
    }
    setup() {
      for (const step of steps)
        if (typeof step.at === "number") this.timers.step.after(Math.round(1000 * step.at), step);
    }
    onStep({ access, port }) {
      this.ports.mem[port].send(access);
    }
    onMem(response) {
      responses[response.id] = { ...response, time: this.now / 1000 };
      if (!this.untimed && --this.state.left === 0) this.done();
    }
  }
  const result = await run(
    system({}, (sys) => {
      sys.configure({ deadlockAfter: "20us", ...configure });
      const [player, design] = [sys.add("player", Player), sys.add(name, Design, params)];
      ports.forEach((port, index) =>
        sys.connect(
          player.mem[index],
          [port].flat().reduce((at, key) => at[key], design),
          "1ns",
        ),
      );
    }),
    { onOutput() {}, ...options },
  );
  return { responses, result };
}

/** A response's data as little-endian 32-bit words. */
export const wordsOf = ({ data }) => [...new Uint32Array(data.buffer)];
