// The exposed variables of a slice, where the cut has taken some or all of their bits.
import { SimulationError } from "../../core/index.ts";
import type { MemoryAccess } from "../../protocols/index.ts";
import { strideOf, Variable, type Finder } from "../engine/variable.ts";
import type { Exposed } from "../verilator/insides.ts";

/** Takes writes, since what is left of it may steer the design, and gives no data. */
export class CutVariable extends Variable {
  private readonly name: string;
  private readonly size: number;

  constructor(
    exposed: Exposed,
    /** Undefined if nothing is left of it. */
    private readonly find: Finder | undefined,
    /** Its port's payload was dropped, so whoever asked for the slice supplies it. */
    private readonly isDropped: boolean,
  ) {
    super(exposed, find ?? (() => new Uint8Array(0)));
    this.name = exposed.name;
    this.size = strideOf(exposed.width) * exposed.elements;
  }

  override peek(): never {
    throw new SimulationError(`${this.name} cannot be read: this is a slice, which does not compute its value.`);
  }

  override serve(access: MemoryAccess): "ok" | "unmapped" {
    if (access.address + access.data.length > this.size) return "unmapped";
    if (access.op !== "read") return this.find ? super.serve(access) : "ok";
    if (!this.isDropped) this.peek();
    access.data.fill(0);
    return "ok";
  }
}
