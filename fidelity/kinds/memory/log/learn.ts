// Fits each structure to stretches of a log, and keeps the simplest that replays them about as well as any.
import { AddressMap } from "../timing/address-map.ts";
import { knobsOf } from "../fitting/controller/learn.ts";
import { type ControllerTiming, usualController } from "../timing/controller/timing.ts";
import type { Episode } from "../fitting/episode.ts";
import { fitBanks, scaleOf } from "../fitting/fitting.ts";
import { knobsFor } from "../fitting/knobs.ts";
import { starterOf } from "../fitting/machines.ts";
import { descend, meanLossOf, NEGLIGIBLE, queueStages, type Stage } from "../fitting/search.ts";
import { residualsOf } from "../fitting/structure.ts";
import type { Transaction } from "../measuring/tap.ts";
import type { AnyTiming, Timing } from "../timing/timing.ts";
import { type Knob, type Numeric, Turns } from "../fitting/turns.ts";
import { findStalls, guessFrom, type Stalls, variedBitsOf } from "./guess.ts";

/** A more intricate structure must take this share off the loss. */
const LEAST_GAIN = 0.1;
/** The rows and banks are read off this many requests. */
const MOST_EVIDENCE = 8000;

const everything = (episodes: Episode[]): Stage => [episodes, ["reads", "queues", "writes", "both"]];

/** With no lone requests to go by, latencies are searched for too. */
function latencyKnobs<T extends AnyTiming>(guess: Timing, hasWrites: boolean): Knob<T>[] {
  const turn = new Turns<T>(...scaleOf(guess));
  const [read, write, open, close] = ["readLatency", "writeLatency", "rowOpen", "rowClose"] as Numeric<T>[];
  const near = (knob: Knob<T>): Knob<T> => ({
    ...knob,
    changes: (timing, far) => (far ? [] : knob.changes(timing, far)),
  });
  return [
    turn.farOnly("reads", ({ readLatency }) => [{ writeLatency: readLatency } as Partial<T>]),
    near(turn.shift("reads", read, write)),
    ...(hasWrites ? [near(turn.delay("reads", read)), near(turn.delay("writes", write))] : []),
    ...(guess.rowOpen > 0 ? [near(turn.delay("reads", close)), near(turn.trade("reads", open, close))] : []),
  ];
}

/** Adds, as random spread, as much of what the timing does not explain as helps. */
function withSpread<T extends AnyTiming>(timing: T, episodes: Episode[]): T {
  const starter = starterOf(timing);
  const misses = episodes.flatMap((episode) => {
    episode.replay(starter);
    return [...episode.measured].map((latency, at) => latency - episode.replayed[at]);
  });
  const tried = [0, 0.5, 1].map((share) => {
    const residuals =
      share === 0
        ? []
        : residualsOf(
            misses.map((miss) => share * miss),
            0,
          );
    const candidate = { ...timing, residuals };
    return { candidate, loss: meanLossOf(candidate, episodes) * (share === 0 ? 1 - LEAST_GAIN : 1) };
  });
  return tried.reduce((best, each) => (each.loss < best.loss ? each : best)).candidate;
}

/** Two ranks take turns to refresh if some bit of the bank's number is the same for a stall's victims, and alternates. */
function rankOf(
  { stall, victims }: Stalls,
  hashes: number[][],
  cycleTicks: number,
): [hash: number[], firstRank: number] | undefined {
  for (const hash of hashes) {
    const map = new AddressMap({ columnBits: [], bankBits: [hash], channelBits: [] });
    const firsts = victims.flat().map(({ address, answer }) => {
      const turn = Math.round((answer / cycleTicks - stall.phase - stall.length) / stall.period);
      return map.bankOf(address) ^ (turn & 1);
    });
    const share = firsts.reduce((sum, rank) => sum + rank, 0) / firsts.length;
    if (Math.abs(share - 0.5) > 0.35) return [hash, Math.round(share)];
  }
  return undefined;
}

function controllerGuess(guess: Timing, stalls: Stalls | undefined, cycleTicks: number): ControllerTiming {
  const { cycleNs, columnBits, bankBits, readLatency, writeLatency, rowOpen, rowClose } = guess;
  const burst = Math.min(guess.readBusPerBeat * Math.ceil(64 / guess.beatBytes), readLatency / 4);
  const [read, write, open, close, gap] = [readLatency - 1, writeLatency, rowOpen, rowClose, burst].map((each) =>
    Math.max(0, Math.round(each)),
  );
  const timing = { ...usualController(cycleNs, read, write, open, close, gap), columnBits, bankBits };
  if (stalls === undefined) return timing;
  const { period: interval, phase, length } = stalls.stall;
  const [rank, firstRank = 0] = rankOf(stalls, bankBits, cycleTicks) ?? [];
  return {
    ...timing,
    ...(rank && { rankBits: [rank], bankBits: bankBits.filter((hash) => hash !== rank) }),
    refresh: {
      scope: rank ? "rank" : "channel",
      interval,
      phase: Math.round(phase + firstRank * interval),
      length: Math.round(length),
    },
  };
}

/** `requests` are all that the fit may see, and `episodes` some stretches of them. */
export function learnFromLog(requests: readonly Transaction[], episodes: Episode[], cycleTicks: number): AnyTiming {
  const pieces = Math.ceil(requests.length / MOST_EVIDENCE);
  const sample = requests.filter((_, at) => Math.floor(at / 500) % pieces === 0);
  const bits = variedBitsOf(sample);
  const guess = guessFrom(sample, bits, cycleTicks);
  const stalls = findStalls(requests, guess.readLatency + guess.rowOpen, cycleTicks);
  const hasWrites = requests.some(({ isWrite }) => isWrite);
  const hasRows = guess.rowOpen + guess.rowClose > 0;

  const banks = (): AnyTiming => {
    // Writes may never find their bank free, as when each is a cache's victim and follows a read.
    const [own, alike] = [guess, { ...guess, writeLatency: guess.readLatency }].map((each) =>
      fitBanks(each, hasRows ? guess.readLatency : guess.readBusPerBeat, bits, episodes),
    );
    const first = meanLossOf(own, episodes) < meanLossOf(alike, episodes) ? own : alike;
    return descend(first, latencyKnobs<typeof first>(guess, hasWrites), [everything(episodes)]);
  };
  const queue = (): AnyTiming => {
    const knobs = [...knobsFor(...scaleOf(guess), bits, hasRows), ...latencyKnobs<Timing>(guess, hasWrites)];
    return descend({ ...guess, stall: stalls?.stall ?? null }, knobs, [...queueStages(episodes), everything(episodes)]);
  };
  const controller = (): AnyTiming => {
    const first = controllerGuess(guess, stalls, cycleTicks);
    const knobs = [...knobsOf(first), ...latencyKnobs<ControllerTiming>(guess, hasWrites)];
    const reads = episodes.filter(({ writeShare }) => writeShare === 0);
    return descend(first, knobs, [[reads, ["reads", "queues"]], everything(episodes), everything(episodes)]);
  };

  let best: AnyTiming | undefined;
  let least = Infinity;
  for (const fit of [banks, ...(guess.postedWrites && cycleTicks > 1 ? [controller] : []), queue]) {
    if (least < NEGLIGIBLE) break;
    const timing = withSpread(fit(), episodes);
    const loss = meanLossOf(timing, episodes);
    if (best === undefined || loss < (1 - LEAST_GAIN) * least) [best, least] = [timing, loss];
  }
  return best!;
}
