// The constant-latency baseline of a target whose function answers each access by itself.
import {
  type ComponentParts,
  InputError,
  type Model,
  model,
  type PortDeclaration,
  type PortRef,
} from "../../../core/index.ts";
import type { Handler } from "../../../core/kernel.ts";
import { memory, type MemoryAccess, type MemorySubordinate } from "../../../protocols/index.ts";
import type { SubordinateOptions } from "../../../protocols/memory/ports.ts";
import { type Behaviour, makerOf, unsuitedFor } from "../../function/function.ts";
import type { Swapper } from "../../surrogate.ts";
import { settledPorts, type Target } from "../../targets/targets.ts";
import type { SliceFields } from "./fields.ts";

function constantModel({ function: found, baselineNs }: SliceFields, target: Target): Model {
  const { graph, ports, timebase, name } = target;
  const cause = unsuitedFor(found, target);
  if (cause !== undefined) throw new InputError(`no constant latency can stand in for ${name}: it ${cause}.`);
  const maker = makerOf(found, target)!;
  const latency = Math.round((baselineNs * timebase.ticksPerSecond) / 1e9);
  const declared = ports.map((port, index): [string, PortDeclaration] => {
    const own = settledPorts(graph.kindOf(graph.ownerOf(port)))[graph.portGroupOf(port).name];
    const { credits, holdsFor } = own.options as SubordinateOptions;
    return [`p${index}`, memory.subordinate(own.help, { credits, holdsFor })];
  });

  return class ConstantLatency extends model({
    help: "Answers every access after the same time.",
    ports: Object.fromEntries(declared),
    fidelity: "surrogate",
    sourceHash: `${latency} ${maker.hash}`,
  }) {
    private readonly behaviour: Behaviour;

    constructor(parts: ComponentParts) {
      super(parts);
      this.behaviour = maker.behaviour(this, (port, message) => {
        const response = message as MemoryAccess;
        (this.ports[`p${port}`] as MemorySubordinate).respond(response, latency, response.status as "ok");
      });
    }

    override handlerFor(port: string): Handler {
      const index = Number(port.slice(1));
      return (request) => this.behaviour.take(index, request);
    }

    override saveOpaque(): unknown {
      return this.behaviour.state;
    }

    override restoreOpaque(saved: unknown): void {
      this.behaviour.state = saved;
    }
  };
}

export function baselineSwapper(fields: SliceFields): Swapper {
  const models = new Map<string, Model>();
  return {
    replace(target, site) {
      const { shape } = target;
      if (!models.has(shape)) models.set(shape, constantModel(fields, target));
      const added = site.add(models.get(shape)!);
      return target.ports.map((_, index) => added[`p${index}`] as PortRef);
    },
  };
}
