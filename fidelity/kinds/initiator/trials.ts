// Memories that no fit learns from: their latency depends on the load, and on the addresses.
import type { Random } from "../../../core/index.ts";
import { formatSeconds } from "../../../core/units.ts";
import { logUniform, pick } from "../../replay/traffic.ts";
import type { Trial } from "../../surrogate.ts";
import type { Image } from "./image.ts";
import { probe } from "./observe.ts";
import type { Regime } from "./probe.ts";

/** Each workload of the search is a whole run of the user's program. */
export const DRAWS = 8;
const [BANKS, ROW_BYTES] = [4, 2048];

type Memory = (usualNs: number) => Regime["latencyOf"];

const oneQueue: Memory = (usualNs) => {
  let freeAt = 0;
  return ({ time }) => (freeAt = Math.max(freeAt, time) + usualNs / 2) - time + usualNs;
};

const banked: Memory = (usualNs) => {
  const banks = Array.from({ length: BANKS }, () => ({ freeAt: 0, row: -1 }));
  return ({ time, address }) => {
    const row = Math.floor(address / ROW_BYTES);
    const bank = banks[row % BANKS];
    bank.freeAt = Math.max(bank.freeAt, time) + usualNs * (bank.row === row ? 0.1 : 0.6);
    bank.row = row;
    return bank.freeAt - time + usualNs;
  };
};

/** The user's own system, with each of those memories in front of the real one. */
export function heldOutTrials(usualNs: number, images: readonly Image[]): Trial[] {
  return Object.entries({ "a memory with one queue": oneQueue, "a banked memory": banked }).map(([name, memory]) => ({
    name,
    edit: (target, site, index) => probe(target, site, { image: images[index], latencyOf: memory(usualNs) }),
  }));
}

/** The same, with a memory whose latency, queues and back-pressure are drawn from within the fit's range. */
export function randomMemory(usualNs: number, images: readonly Image[], random: Random): Trial {
  const [latencyNs, jitter] = [usualNs * logUniform(random, 0.5, 6), pick(random, [0, 0.3, 0.8])];
  const [queues, serviceNs] = [
    pick(random, [1, 2, 8]),
    random.chance(0.3) ? 0 : usualNs * logUniform(random, 0.03, 0.5),
  ];
  const credits = random.chance(0.3) ? pick(random, [1, 2, 4, 8]) : undefined;
  const traits = [serviceNs > 0 && ", slower under load", credits && `, that takes ${credits} at a time`];
  return {
    name: `a memory of about ${formatSeconds(latencyNs * 1e-9, 2)}${traits.filter(Boolean).join("")}`,
    edit(target, site, index) {
      const freeAt = new Array<number>(queues).fill(0);
      const latencyOf: Regime["latencyOf"] = ({ time, address }, own) => {
        const queue = Math.floor(address / ROW_BYTES) % queues;
        freeAt[queue] = Math.max(freeAt[queue], time) + serviceNs;
        return freeAt[queue] - time + latencyNs * (1 + jitter * (2 * own.uniform() - 1));
      };
      probe(target, site, { image: images[index], latencyOf, credits });
    },
  };
}
