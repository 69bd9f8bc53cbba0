import { dataClass } from "../../../core/index.ts";
import type { MemoryAccess } from "../../../protocols/index.ts";

/** What a switch knows of each unanswered request. A manager's tags need not differ, so each request carries one of ours. */
export class Expectations<Expected> {
  private readonly open = new Map<number, { id: number; expected: Expected }>();
  private nextTag = 0;

  add(request: MemoryAccess, expected: Expected): void {
    this.open.set(this.nextTag, { id: request.id, expected });
    request.id = this.nextTag++;
  }

  /** Gives the response its manager's tag back. */
  take(response: MemoryAccess): Expected {
    const { id, expected } = this.open.get(response.id)!;
    this.open.delete(response.id);
    response.id = id;
    return expected;
  }
}
dataClass("bifocal.Expectations", Expectations);
