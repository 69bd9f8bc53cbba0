import { model, param, Protocol, stat, timer } from "bifocal";

export const wire = new Protocol("wire", (message) => message.bytes ?? 0);

/** A model with two optional ports, two timers and a 1 GHz clock, whose methods the test gives. */
export function scripted(methods, declaration = {}) {
  class Scripted extends model({
    help: "Does what a test says.",
    params: { clock: param.frequency("1GHz", "") },
    ports: { a: wire.port("peer", "", { optional: true }), b: wire.port("peer", "", { optional: true }) },
    stats: { count: stat.counter("") },
    timers: { first: timer(""), idle: timer("", { background: true }) },
    clocks: ["clock"],
    state: () => ({}),
    ...declaration,
  }) {}
  Object.assign(Scripted.prototype, { onFirst() {}, onIdle() {}, onClock() {} }, methods);
  return Scripted;
}

/** A workload that finishes at `time` ticks. */
export const finishingAt = (time) =>
  scripted(
    {
      setup() {
        this.timers.first.after(time);
      },
      onFirst() {
        this.done();
      },
    },
    { workload: true },
  );
