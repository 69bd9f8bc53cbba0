/** Is told when a request will be answered, which may be well before that cycle. */
export interface Sink<Cargo> {
  answered(cargo: Cargo, cycle: number): void;
}

/** The part of a request that one read or write command moves. */
export interface Burst<Cargo> {
  /** Undefined in a write, once that is answered. */
  cargo: Cargo | undefined;
  /** Shared by the bursts of a request that has several: how many are not yet timed, and the latest that is. */
  whole: { open: number; doneAt: number } | undefined;
  isWrite: boolean;
  channel: number;
  bank: number;
  row: number;
  /** Bursts with one key are for the same data. */
  key: number;
  /** The bytes of the burst that a read wants, or that a write holds. */
  from: number;
  to: number;
  acceptedAt: number;
  /** Later reads that take their data from this one. */
  followers: Burst<Cargo>[] | undefined;
}

export function finish<Cargo>({ cargo, whole }: Burst<Cargo>, cycle: number, sink: Sink<Cargo>): void {
  if (whole === undefined) return sink.answered(cargo!, cycle);
  if (cycle > whole.doneAt) whole.doneAt = cycle;
  if (--whole.open === 0) sink.answered(cargo!, whole.doneAt);
}

export function takeOut<Cargo>(queue: Burst<Cargo>[], place: number): Burst<Cargo> {
  const burst = queue[place];
  for (let next = place + 1; next < queue.length; next++) queue[next - 1] = queue[next];
  queue.pop();
  return burst;
}
