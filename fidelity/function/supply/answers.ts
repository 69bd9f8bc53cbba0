// Supplies the read data of a function that answers each access as it arrives, which keeps the protocol's order.
import { copyBytes, describeAccess, type MemoryAccess } from "../../../protocols/index.ts";
import { type Behaviour, Disagreement, overlaps, type Supplier, type SupplierHome } from "../roles.ts";
import { isOutside, type Storage } from "../storage.ts";

/** A request, as the function answered it. Its `source` is its port. */
type Answer = MemoryAccess & { source: number };

export const isAnswerTo = (a: Pick<MemoryAccess, "address" | "id" | "op" | "debug">, b: MemoryAccess): boolean =>
  a.address === b.address && a.id === b.id && a.op === b.op && a.debug === b.debug;

/** Removes an item from a short list. It is several times faster than `splice`. */
export function removeAt<T>(list: T[], index: number): T {
  const item = list[index];
  for (let at = index + 1; at < list.length; at++) list[at - 1] = list[at];
  list.pop();
  return item;
}

/** Gives a response the function's data. */
export function fillResponse(response: MemoryAccess, own: MemoryAccess): void {
  if (response.status !== own.status)
    throw new Disagreement(`the ${describeAccess(response)} was "${response.status}", and should be "${own.status}"`);
  if (own.op === "read" && own.status === "ok") copyBytes(own.data, 0, response.data, 0, own.data.length);
}

export class Answers implements Supplier {
  private open: Answer[] = [];
  /** Reads whose room can be used again. */
  private readonly spare: Answer[] = [];

  constructor(
    private readonly behaviour: Behaviour,
    private readonly home: SupplierHome,
    private readonly portCount: number,
    private readonly storage?: Storage,
  ) {}

  get state(): [unknown, Answer[]] {
    return [this.behaviour.state, this.open];
  }

  set state(saved: [unknown, Answer[]]) {
    [this.behaviour.state, this.open] = saved;
  }

  arrived(port: number, message: unknown): void {
    const { op, address, data, enables, id, debug } = message as MemoryAccess;
    let room = op === "read" ? this.spare.pop()?.data : data;
    if (room?.length !== data.length) room = new Uint8Array(data.length);
    const own: Answer = { op, address, data: room, enables, id, source: port, status: "pending", debug };
    if (this.portCount > 1 && this.races(own)) this.home.raced();
    this.behaviour.take(port, own);
    this.open.push(own);
  }

  leaving(port: number, message: unknown): void {
    const response = message as MemoryAccess;
    const { open, storage } = this;
    let at = 0;
    while (at < open.length && (open[at].source !== port || !isAnswerTo(open[at], response))) at++;
    if (at === open.length) throw new Disagreement(`it answered a ${describeAccess(response)} that nothing asked for`);
    const own = removeAt(open, at);
    if (response.status !== "ok" && storage?.outside === "unknown" && isOutside(storage, own)) return;
    fillResponse(response, own);
    if (own.op === "read") this.spare.push(own);
  }

  private races({ op, address, data, source }: Answer): boolean {
    return this.open.some(
      (other) =>
        other.source !== source &&
        (other.op === "write" || op === "write") &&
        overlaps(other.address, other.data.length, address, data.length),
    );
  }
}
