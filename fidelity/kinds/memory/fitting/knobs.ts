// The changes that the search may make to a Timing. Each keeps the latency of a lone request, which was measured
// directly, unless that is what it is for.
import { MOST_CHANNEL_BITS } from "../timing/fields.ts";
import { rolesFor, tidy } from "./structure.ts";
import { type Timing, UNLIMITED } from "../timing/timing.ts";
import { COUNTS, type Knob, Turns } from "./turns.ts";

type Change = Partial<Timing>;

/** `unit` is the usual step in cycles, `longest` the most that any delay is likely to be, and `bits` those that vary. */
export function knobsFor(unit: number, longest: number, bits: readonly number[], hasRows: boolean): Knob<Timing>[] {
  const turn = new Turns<Timing>(unit, longest);
  const bus = [
    turn.rate("reads", "readBusPerBeat"),
    turn.farOnly("reads", (timing) => [0.5, 2, 4, 8, 16, 32, 64].flatMap((factor) => widened(timing, factor))),
    turn.delay("reads", "readBankBusy"),
    turn.delay("reads", "readBusGap"),
    turn.trade("reads", "readBusGap", "readBusPerBeat"),
    turn.trade("reads", "readBankBusy", "readBusGap"),
    turn.count("queues", "pipeline", [...COUNTS, UNLIMITED], [{ pipelineLead: 0 }, { pipelineLead: unit }]),
    turn.choice("queues", ({ pipeline, pipelineLead }) =>
      pipeline === UNLIMITED
        ? []
        : [-2, -1, 1, 2].flatMap((step) =>
            [pipeline, Math.max(1, pipeline - Math.sign(step))].map((each) => ({
              pipeline: each,
              pipelineLead: pipelineLead + step * unit,
            })),
          ),
    ),
    turn.rate("writes", "writeBusPerBeat"),
    turn.delay("writes", "writeBankBusy"),
    turn.delay("writes", "writeBusGap"),
    turn.trade("writes", "writeBusGap", "writeBusPerBeat"),
    turn.trade("writes", "writeBankBusy", "writeBusGap"),
    turn.choice("both", ({ pipelineStopsBoth }) => [{ pipelineStopsBoth: !pipelineStopsBoth }]),
    turn.choice("both", ({ duplex }) => [{ duplex: !duplex }]),
    turn.choice("both", ({ order }) => (order === "hits" ? [] : [{ order: "hits" }])),
    // Without rows, posting can pass for a duplex bus, so it is tried once that is settled.
    turn.choice(hasRows ? "writes" : "both", ({ postedWrites }) => [
      { postedWrites: !postedWrites },
      { postedWrites: false, order: "hits" },
    ]),
    turn.delay("both", "readToWrite", "writeToRead"),
    turn.delay("both", "readToWrite"),
    turn.delay("both", "writeToRead"),
    turn.trade("both", "readToWrite", "writeToRead"),
  ];
  const scheduler = [
    turn.count("queues", "window", COUNTS),
    turn.choice("reads", ({ order }) =>
      (["arrival", "bank", "hits"] as const).filter((each) => each !== order).map((each) => ({ order: each })),
    ),
    turn.farOnly("queues", () => [1, 2, 4, 8, 16, 32, 64, UNLIMITED].map((tags) => ({ tags }))),
    // Fewer tags and a smaller window both limit reordering, so one can stand in for the other.
    turn.farOnly("queues", ({ tags, window }) =>
      [tags / 2, 2 * tags]
        .filter((each) => each >= 1 && each <= 64)
        .flatMap((each) =>
          [Math.floor, Math.ceil].map((round) => ({ tags: each, window: 2 ** round(Math.log2(window)) })),
        ),
    ),
    turn.choice("queues", ({ window }) =>
      [0, 1, 2, 3].flatMap((steps) => [window, window + 1].map((each) => ({ window: each, slotHold: steps * unit }))),
    ),
    turn.delay("reads", "commandInterval"),
    turn.delay("reads", "entryInterval"),
    turn.choice("writes", (timing) =>
      [0, timing.writeBusPerBeat, timing.readBusPerBeat].flatMap((perBeat) => entering(timing, perBeat)),
    ),
    turn.choice("both", ({ overlapWaits }) => [{ overlapWaits: !overlapWaits }]),
    turn.choice("both", ({ separateEntries }) => [{ separateEntries: !separateEntries }]),
  ];
  const rows = [
    turn.delay("reads", "rowHold"),
    turn.count("queues", "hitStreak", [...COUNTS, UNLIMITED]),
    turn.delay("reads", "readRecovery"),
    turn.delay("reads", "openInterval"),
    turn.trade("reads", "rowOpen", "rowClose"),
    turn.delay("writes", "writeRecovery"),
  ];
  // Banks without rows show only under load, and channels look like banks until then.
  const banks = [
    turn.farOnly("reads", ({ readBankBusy, channelBits }) =>
      readBankBusy > 0 && channelBits.length === 0
        ? runsOf(bits).flatMap((run) => [{ bankBits: run }, { bankBits: [], channelBits: run }])
        : [],
    ),
    ...bits.map((bit) =>
      turn.farOnly("reads", (timing) =>
        timing.readBankBusy > 0 ? rolesFor(bit, timing).filter((_, at) => at !== 1) : [],
      ),
    ),
  ];
  const channels = turn.farOnly("reads", ({ bankBits, channelBits }) => [
    ...(channelBits.length < MOST_CHANNEL_BITS ? bankBits : []).map((group) => ({
      bankBits: bankBits.filter((each) => each !== group),
      channelBits: [...channelBits, group],
    })),
  ]);
  const stall = turn.choice("reads", ({ stall: old }) =>
    old === null
      ? []
      : [
          { stall: { ...old, closesRows: !old.closesRows } },
          ...[-8, -3, -1, 1, 3, 8]
            .map((step) => ({ ...old, length: tidy(old.length + step * unit), phase: tidy(old.phase - step * unit) }))
            .filter(({ length, phase }) => length >= 0 && phase >= 0 && length < old.period)
            .map((each) => ({ stall: each })),
        ],
  );
  return [...(hasRows ? rows : banks), channels, ...scheduler, ...bus, stall];
}

/** Beats of another width that take the same time by the byte. Only for a target whose latency did not show the width. */
function widened(timing: Timing, factor: number): Change[] {
  const beatBytes = timing.beatBytes * factor;
  if (timing.readLatencyPerBeat + timing.writeLatencyPerBeat + timing.writeEntryPerBeat > 0) return [];
  if (beatBytes < 1 || beatBytes > 4096) return [];
  const [readBusPerBeat, writeBusPerBeat] = [timing.readBusPerBeat * factor, timing.writeBusPerBeat * factor];
  return [{ beatBytes, readBusPerBeat, writeBusPerBeat }];
}

/** Has write data take `perBeat` to enter, out of the write's latency. */
function entering(timing: Timing, perBeat: number): Change[] {
  const more = perBeat - timing.writeEntryPerBeat;
  const [writeLatency, writeLatencyPerBeat] = [timing.writeLatency - more, timing.writeLatencyPerBeat - more].map(tidy);
  return more === 0 || writeLatency < 0 || writeLatencyPerBeat < 0
    ? []
    : [{ writeEntryPerBeat: perBeat, writeLatency, writeLatencyPerBeat }];
}

/** Guesses at the bits of a bank's number: a few neighbours. */
export function runsOf(bits: readonly number[]): number[][][] {
  return bits
    .slice(0, 16)
    .flatMap((first) => [1, 2, 3, 4].map((count) => [0, 1, 2, 3].slice(0, count).map((at) => [first + at])));
}
