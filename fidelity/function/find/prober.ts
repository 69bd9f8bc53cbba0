// Sends a target on its own one access at a time, each chosen by the answers so far.
import { NONE } from "../../../core/graph.ts";
import { type Model, model, system } from "../../../core/index.ts";
import type { Handler } from "../../../core/kernel.ts";
import { type MemoryAccess, type MemoryManager, type MemorySubordinate, read } from "../../../protocols/index.ts";
import { launch } from "../../../runtime/launch.ts";
import type { Controls } from "../../../runtime/options.ts";
import { declarationFor } from "../../replay/player.ts";
import type { Specimen } from "../../replay/specimen.ts";

/** Yields one request at a time, and is given its response. */
export type Questions<T = void> = Generator<MemoryAccess, T, MemoryAccess>;

/** Each call has a fresh copy of the target. It throws a SimulationError if that hangs or fails. */
export type Ask = (questions: Questions) => Promise<void>;

/** Asks at one of a target's ports, all of which are memory ports. `serve` answers the target's own requests. */
export function askerAt(
  specimen: Specimen,
  controls: Controls,
  asked = 0,
  serve?: (port: number, request: MemoryAccess) => void,
): Ask {
  return async (questions) => {
    // The runtime would put this component's name in front of what the questions throw.
    const thrown: unknown[] = [];
    class Prober extends model({
      help: "Sends the requests of a script.",
      ports: Object.fromEntries(specimen.ports.map((port, at) => [`p${at}`, declarationFor(port)])),
      workload: true,
    }) {
      override handlerFor(name: string): Handler {
        const port = Number(name.slice(1));
        if (port === asked) return this.goOn;
        return (request: MemoryAccess) => {
          serve?.(port, request);
          (this.ports[name] as MemorySubordinate).respond(request);
        };
      }

      override setup(): void {
        this.goOn(read(0, 1));
      }

      private goOn(response: MemoryAccess): void {
        try {
          const next = questions.next(response);
          if (!next.done) return (this.ports[`p${asked}`] as MemoryManager).send(next.value);
        } catch (error) {
          thrown.push(error);
        }
        this.done();
      }
    }
    const bench = system({}, ({ graph }) => {
      const ports = specimen.plant(graph);
      const first = graph.firstPortOf(graph.addComponent(NONE, "@prober", Prober as Model, {}));
      specimen.ports.forEach(({ latency }, at) =>
        graph.connect(first + at, ports[at], graph.addLinkSpec({ latency, bytesPerTick: 0 })),
      );
    });
    await launch(bench, { dropStats: true }, { ...controls, onOutput() {} });
    controls.signal?.throwIfAborted();
    if (thrown.length > 0) throw thrown[0];
  };
}
