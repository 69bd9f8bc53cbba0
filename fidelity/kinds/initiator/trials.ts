// Memories that no fit learns from: their latency depends on the load, and on the addresses.
import type { Trial } from "../../surrogate.ts";
import type { Image } from "./image.ts";
import { probe } from "./observe.ts";
import type { Regime } from "./probe.ts";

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
  return [oneQueue, banked].map((memory) => ({
    edit: (target, site, index) => probe(target, site, { image: images[index], latencyOf: memory(usualNs) }),
  }));
}
