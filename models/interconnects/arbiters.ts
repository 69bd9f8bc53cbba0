/** Chooses who goes next on a busy channel. */
export interface Arbiter {
  /** Returns one of the `waiting` ports, which come in the order of their oldest messages. `last` went before. */
  choose(waiting: readonly number[], last: number): number;
}

function least(ports: readonly number[], above: number): number {
  let found = Infinity;
  for (const port of ports) if (port > above && port < found) found = port;
  return found;
}

export const ARBITERS: Record<string, Arbiter> = {
  "round-robin": {
    choose(waiting, last) {
      const next = least(waiting, last);
      return next === Infinity ? least(waiting, -1) : next;
    },
  },
  oldest: { choose: (waiting) => waiting[0] },
  priority: { choose: (waiting) => least(waiting, -1) },
};
