import { InputError, model, param, type ParamContext, stat } from "../../core/index.ts";
import { type Work, work } from "../../protocols/index.ts";

function parseKernels(input: Readonly<Record<string, string>>, { timebase }: ParamContext): Map<string, number> {
  if (Object(input) !== input) throw new InputError('it must be an object such as { stencil: "4ns" }.');
  return new Map(Object.entries(input).map(([kernel, time]) => [kernel, timebase.ticks(time)]));
}

export class WorkDelay extends model({
  help: "A target of work that only waits: a fixed time, and a time for each unit of size.",
  params: {
    unitTime: param.time("1ns", "The time for each unit of size."),
    overhead: param.time("0ns", "Added to every kernel."),
    kernels: param
      .custom(
        "{ kernel: time }",
        undefined,
        "The time per unit of the kernels that differ from unitTime.",
        parseKernels,
      )
      .optional(),
    jitter: param.number(0, "Each time is multiplied by a uniform draw from 1 - jitter to 1 + jitter.", {
      min: 0,
      max: 1,
    }),
  },
  ports: { work: work.subordinate("Kernels to run.") },
  stats: { kernels: stat.counter("Kernels run.") },
}) {
  onWork({ kernel, size }: Work): void {
    const { unitTime, overhead, kernels, jitter } = this.params;
    const time = overhead + size * (kernels?.get(kernel) ?? unitTime);
    this.stats.kernels.add();
    this.ports.work.finish(jitter === 0 ? time : Math.round(time * (1 + jitter * (2 * this.random.uniform() - 1))));
  }
}
