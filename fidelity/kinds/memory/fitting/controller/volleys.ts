// Volleys: short, open-loop lists of requests, each sent to a fresh copy of the target, whose state is thus known.
import { model, param, Random, timer } from "../../../../../core/index.ts";
import { memory, read, write } from "../../../../../protocols/index.ts";
import type { Bench } from "../../measuring/bench.ts";
import type { Space } from "../../measuring/sweep.ts";
import type { Trace } from "../../measuring/tap.ts";
import { tickOf } from "../../timing/timing.ts";
import type { ControllerTiming } from "../../timing/controller/timing.ts";

/** A request that reaches the target at a cycle. */
export interface Shot {
  cycle: number;
  address: number;
  bytes: number;
  isWrite: boolean;
}

interface Script {
  shots: readonly Shot[];
  cycleTicks: number;
}

class Player extends model({
  help: "Sends the requests of a volley.",
  params: { script: param.custom("script", undefined, "The requests.", (script: () => Script) => script) },
  ports: { mem: memory.manager("To the target.") },
  timers: { shot: timer<number>("A request is due.") },
  state: () => ({ answered: 0 }),
  workload: true,
}) {
  private readonly script = this.params.script();

  override setup(): void {
    this.onShot(-1);
  }

  onShot(index: number): void {
    const { shots, cycleTicks } = this.script;
    const { mem } = this.ports;
    if (index >= 0) {
      const { address, bytes, isWrite } = shots[index];
      mem.send(isWrite ? write(address, this.random.fill(new Uint8Array(bytes)), index) : read(address, bytes, index));
    }
    if (index + 1 === shots.length) return;
    const delay = Math.max(0, tickOf(shots[index + 1].cycle, cycleTicks) - mem.port.latency - this.now);
    this.timers.shot.after(delay, index + 1);
    this.progress(delay);
  }

  onMem(): void {
    if (++this.state.answered === this.script.shots.length) this.done();
  }
}

/** Sends volleys to a target. Their cycles count from `origin`, by which it is out of reset. */
export class Prober {
  /** The address from which all others are made by flipping bits. */
  readonly base: number;

  constructor(
    private readonly bench: Bench,
    readonly space: Space,
    readonly cycleTicks: number,
    readonly origin: number,
  ) {
    const largest = Math.max(...space.sizes);
    this.base = Math.ceil(space.start / largest) * largest;
  }

  /** A flip that would leave the space is left out. */
  addressOf(bits: readonly number[]): number {
    return bits.reduce((address, bit) => {
      const flipped = address + (Math.floor(address / 2 ** bit) % 2 === 1 ? -1 : 1) * 2 ** bit;
      return flipped >= this.space.start && flipped < this.space.end ? flipped : address;
    }, this.base);
  }

  shot(cycle: number, bits: readonly number[], isWrite = false, bytes = Math.min(...this.space.sizes)): Shot {
    const flipped = this.addressOf(bits);
    const address = flipped - (flipped % bytes);
    const isInside = address >= this.space.start && address + bytes <= this.space.end;
    return { cycle: this.origin + cycle, address: isInside ? address : this.base, bytes, isWrite };
  }

  async play(shots: readonly Shot[]): Promise<Trace> {
    const script = (): Script => ({ shots, cycleTicks: this.cycleTicks });
    const { traces } = await this.bench.observe((sys) => sys.add("volley", Player, { script }).mem, 0);
    return { turnaround: Infinity, transactions: traces[0].transactions.filter(({ answer }) => answer < Infinity) };
  }

  /** The cycles from each request's own to its answer. */
  async latencies(...shots: Shot[]): Promise<number[]> {
    const { transactions } = await this.play(shots);
    return shots.map(({ cycle }, at) => Math.round(transactions[at]?.answer / this.cycleTicks) - cycle);
  }
}

/** Volleys that each dwell on a few rows and banks, so that each shows only a few rules. `rowBits` change just the row. */
export function volleysFor(prober: Prober, timing: ControllerTiming, rowBits: readonly number[]): Shot[][] {
  const random = new Random(1, "volleys");
  const pick = <T>(choices: readonly T[]): T => choices[random.below(choices.length)];
  const between = (least: number, most: number): number => least + random.below(most - least + 1);
  const { burstBytes, idleDrainAbove, readLatency, rowOpen, rowClose, refresh } = timing;
  const { sizes } = prober.space;
  const slow = readLatency + rowOpen + rowClose;
  const inBurst = timing.columnBits.filter((bit) => 2 ** bit < burstBytes);
  const columns = timing.columnBits.filter((bit) => 2 ** bit >= burstBytes);
  const levels = [timing.bankBits, timing.groupBits, timing.rankBits];
  const usual = sizes.find((size) => size <= burstBytes) ?? Math.min(...sizes);

  const spread = (rows: number): number[] => [
    ...(columns.length > 0 ? columns : rowBits.slice(-6)),
    ...rowBits.slice(0, rows),
    ...levels.flatMap((level) => pick([[], level, level, level.slice(0, 1), level.slice(-1)]).map(([bit]) => bit)),
  ];
  const train = (start: number, count: number, gap: number, writeShare: number, bits: number[], size = usual): Shot[] =>
    Array.from({ length: count }, () => {
      const flips = bits.filter(() => random.chance(0.5));
      return prober.shot((start += between(0, gap)), flips, random.chance(writeShare), size);
    });
  const several = (count: number, make: () => Shot[]): Shot[][] => Array.from({ length: count }, make);
  const channels = timing.channelBits.map(([bit]) => bit);
  /** Writes that do not merge, if the bits allow so many. */
  const distinct = (count: number, bits: number[]): Shot[] =>
    [...new Map(train(0, 3 * count, 0, 1, bits).map((shot) => [shot.address, shot])).values()].slice(0, count);
  const batch = Math.min(idleDrainAbove + 1, 64);

  return [
    ...several(50, () => train(0, between(3, 12), pick([0, 2, 8, slow >> 1]), 0, spread(pick([0, 1, 1, 3])))),
    // Banks that all open at once, and later all close at once.
    ...[2, 3, 4].map((count) => {
      const bits = [...timing.groupBits, ...timing.bankBits].slice(0, count).map(([bit]) => bit);
      const banks = Array.from({ length: 2 ** bits.length }, (_, bank) => bits.filter((_, at) => (bank >> at) & 1));
      const again = (bank: number[], at: number): Shot => prober.shot(8 * slow, [...bank, ...rowBits.slice(at % 2, 1)]);
      return [...banks.map((bank) => prober.shot(0, bank)), ...banks.map(again)];
    }),
    ...several(6, () => train(0, 6, slow >> 2, 0, spread(1), pick(sizes))),
    ...several(20, () => train(0, between(20, 140), pick([0, 2, 6]), 0, spread(pick([1, 1, 2, 6])))),
    // Reads for other banks, held up behind a crowd.
    ...several(5, () => [...train(0, between(20, 100), 0, 0, rowBits.slice(0, 8)), ...train(0, 8, 0, 0, spread(0))]),
    ...several(14, () => train(0, between(50, 160), pick([0, 2]), 1, spread(pick([0, 0, 1, 6])))),
    // A batch of writes, just after a few reads, and reads that meet it.
    ...several(60, () => {
      const bits = spread(pick([0, 0, 1, 2]));
      const [last, ...writes] = distinct(batch, bits);
      const start = batch + between(0, slow);
      return [
        ...writes,
        ...train(batch, pick([0, 1, 2]), 0, 0, bits),
        { ...last, cycle: prober.origin + start },
        ...train(start + between(1, slow), between(1, 3), 8, 0, bits),
      ];
    }),
    ...several(24, () => train(0, between(40, 160), pick([0, 4, 16]), pick([0.3, 0.6]), spread(pick([0, 1, 6])))),
    ...several(channels.length > 0 ? 8 : 0, () => train(0, 40, 1, pick([0, 0.3]), [...channels, ...spread(1)])),
    ...several(8, () => train(0, 40, 8, pick([0, 0.5]), [...inBurst, ...spread(1).slice(-4)], Math.min(...sizes))),
    ...(refresh ? [-rowOpen - 2, -rowOpen - 1, -rowOpen, refresh.length >> 1] : []).map((cycles) => [
      prober.shot(Math.max(0, refresh!.phase + cycles - prober.origin), []),
    ]),
    ...several(refresh ? 10 : 0, () => {
      const start = Math.max(
        0,
        Math.round(refresh!.phase + between(0, 2) * refresh!.interval) - prober.origin - 2 * slow,
      );
      return train(start, 12, slow >> 1, 0, spread(1));
    }),
  ];
}
