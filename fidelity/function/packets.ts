// Packet pass-through: each packet leaves as it came, by the port that its destination chooses.
import { SimulationError } from "../../core/index.ts";
import { describePacket, type Packet } from "../../protocols/index.ts";
import type { BoundaryPort } from "../targets/targets.ts";
import { type FunctionOf, HEADER_FIELDS } from "./fields.ts";
import { type Behaviour, type Emit, portsOfSort } from "./roles.ts";

/** Gives the output for a destination at an input, if calibration saw one. */
export type PacketRoutes = (port: number, destination: number) => number | undefined;

export function packetRoutesOf(
  { routes }: FunctionOf<"packet-pass-through">,
  boundary: readonly BoundaryPort[],
): PacketRoutes {
  const outputs = portsOfSort(boundary, "packet manager");
  if (outputs.length === 1) return () => outputs[0];
  const tables = routes.map((pairs) => new Map(pairs));
  return (port, destination) => tables[port].get(destination);
}

/** It passes on each part as it comes, so parts of several packets may be interleaved at an output. */
export class PacketRouter implements Behaviour {
  state = undefined;
  private readonly lost: (typeof HEADER_FIELDS)[number][];

  constructor(
    { keeps }: FunctionOf<"packet-pass-through">,
    private readonly routes: PacketRoutes,
    private readonly emit: Emit,
  ) {
    this.lost = HEADER_FIELDS.filter((field) => !keeps.includes(field));
  }

  take(port: number, message: unknown): void {
    const part = message as Packet;
    const output = this.routes(port, part.destination);
    if (output === undefined) {
      throw new SimulationError(
        `its fit has no route for a ${describePacket(part)}. Calibrate on a run that sends to that destination.`,
      );
    }
    for (const field of this.lost) part[field] = 0;
    this.emit(output, part);
  }
}
