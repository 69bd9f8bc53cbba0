import { model, param } from "../../core/index.ts";
import { signal, type SignalValue } from "../../protocols/index.ts";

export class Fanout extends model({
  help: "Copies one signal to several inputs. It adds no delay to that of its Links.",
  params: { count: param.integer(2, "How many outputs it has.", { min: 1 }) },
  ports: {
    in: signal.input("The source."),
    out: signal.output("The copies.", { count: "count", optional: true }),
  },
}) {
  onIn(value: SignalValue): void {
    for (const output of this.ports.out) output.set(value);
  }
}
