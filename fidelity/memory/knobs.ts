// The changes that the search may make to a Timing. Each keeps the latency of a lone request, which was measured
// directly, unless that is what it is for.
import { rolesFor, tidy } from "./structure.ts";
import { MOST_CHANNEL_BITS, type Timing, UNLIMITED } from "./timing.ts";

type Change = Partial<Timing>;
type Numeric = { [K in keyof Timing]: Timing[K] extends number ? K : never }[keyof Timing];

export interface Knob {
  /** The traffic that shows its effect: a few reads, many reads, writes, or reads among writes. */
  needs: "reads" | "queues" | "writes" | "both";
  /** The changes to try: small ones, or if `far` is set, ones from all over its range. */
  changes(timing: Timing, far: boolean): Change[];
}

const FAR_STEPS = [0, 1, 3, 6, 10, 16, 24, 36, 54, 80, 120, 180, 256];
const COUNTS = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];

/** `unit` is the usual step in cycles, `longest` the most that any delay is likely to be, and `bits` those that vary. */
export function knobsFor(unit: number, longest: number, bits: readonly number[], hasRows: boolean): Knob[] {
  const valuesNear = (value: number, far: boolean): number[] => {
    const fine = unit > 1 ? [value * 0.98, value * 1.02].map(Math.round) : [];
    const steps = [-1, 1, -2, 2, ...(value > 12 * unit ? [-4, 4] : [])];
    const values = far ? FAR_STEPS.map((step) => step * unit) : [...steps.map((step) => value + step * unit), ...fine];
    return values.filter((each) => each >= 0 && each !== value && (!far || each <= longest)).map(tidy);
  };
  const delay = (needs: Knob["needs"], name: Numeric, ...tied: Numeric[]): Knob => ({
    needs,
    changes: (timing, far) =>
      valuesNear(timing[name], far).map((value) => Object.fromEntries([name, ...tied].map((each) => [each, value]))),
  });
  /** Moves time from one field to another. */
  const trade = (needs: Knob["needs"], name: Numeric, ...others: Numeric[]): Knob => ({
    needs,
    changes: (timing, far) =>
      valuesNear(timing[name], far)
        .map((value) => [[name, value], ...others.map((other) => [other, tidy(timing[other] + timing[name] - value)])])
        .filter((entries) => entries.every(([, value]) => (value as number) >= 0))
        .map(Object.fromEntries),
  });
  const rate = (needs: Knob["needs"], name: Numeric): Knob => ({
    needs,
    changes(timing, far) {
      const value = timing[name];
      const factors = far ? [0, 0.25, 0.5, 0.75, 1.5, 2] : [0.9, 0.97, 0.99, 1.01, 1.03, 1.1];
      const values = [
        Math.floor(value),
        Math.ceil(value),
        ...factors.map((factor) => Number((value * factor).toPrecision(4))),
      ];
      return [...new Set(far ? [1, ...values] : values)]
        .filter((each) => each !== value)
        .map((each) => ({ [name]: each }));
    },
  });
  const count = (
    needs: Knob["needs"],
    name: Numeric,
    all: number[],
    extra: (timing: Timing) => Change[] = () => [{}],
  ): Knob => ({
    needs,
    changes: (timing, far) =>
      (far ? all : [timing[name] - 1, timing[name] + 1])
        .filter((value) => value >= 1 && value !== timing[name] && (far || value <= 2 * COUNTS.at(-1)!))
        .flatMap((value) => (far ? extra(timing) : [{}]).map((more) => ({ [name]: value, ...more }))),
  });
  const choice = (needs: Knob["needs"], changes: (timing: Timing) => Change[]): Knob => ({ needs, changes });
  const farOnly = (needs: Knob["needs"], changes: (timing: Timing) => Change[]): Knob => ({
    needs,
    changes: (timing, far) => (far ? changes(timing) : []),
  });

  const bus = [
    rate("reads", "readBusPerBeat"),
    farOnly("reads", (timing) => [0.5, 2, 4, 8, 16, 32, 64].flatMap((factor) => widened(timing, factor))),
    delay("reads", "readBankBusy"),
    delay("reads", "readBusGap"),
    trade("reads", "readBusGap", "readBusPerBeat"),
    trade("reads", "readBankBusy", "readBusGap"),
    count("queues", "pipeline", [...COUNTS, UNLIMITED], () => [{ pipelineLead: 0 }, { pipelineLead: unit }]),
    choice("queues", ({ pipeline, pipelineLead }) =>
      pipeline === UNLIMITED
        ? []
        : [-2, -1, 1, 2].flatMap((step) =>
            [pipeline, Math.max(1, pipeline - Math.sign(step))].map((each) => ({
              pipeline: each,
              pipelineLead: pipelineLead + step * unit,
            })),
          ),
    ),
    rate("writes", "writeBusPerBeat"),
    delay("writes", "writeBankBusy"),
    delay("writes", "writeBusGap"),
    trade("writes", "writeBusGap", "writeBusPerBeat"),
    trade("writes", "writeBankBusy", "writeBusGap"),
    choice("both", ({ pipelineStopsBoth }) => [{ pipelineStopsBoth: !pipelineStopsBoth }]),
    choice("both", ({ duplex }) => [{ duplex: !duplex }]),
    choice("both", ({ order }) => (order === "hits" ? [] : [{ order: "hits" }])),
    // Without rows, posting can pass for a duplex bus, so it is tried once that is settled.
    choice(hasRows ? "writes" : "both", ({ postedWrites }) => [
      { postedWrites: !postedWrites },
      { postedWrites: false, order: "hits" },
    ]),
    delay("both", "readToWrite", "writeToRead"),
    delay("both", "readToWrite"),
    delay("both", "writeToRead"),
    trade("both", "readToWrite", "writeToRead"),
  ];
  const scheduler = [
    count("queues", "window", COUNTS),
    choice("reads", ({ order }) =>
      (["arrival", "bank", "hits"] as const).filter((each) => each !== order).map((each) => ({ order: each })),
    ),
    farOnly("queues", () => [1, 2, 4, 8, 16, 32, 64, UNLIMITED].map((tags) => ({ tags }))),
    // Fewer tags and a smaller window both limit reordering, so one can stand in for the other.
    farOnly("queues", ({ tags, window }) =>
      [tags / 2, 2 * tags]
        .filter((each) => each >= 1 && each <= 64)
        .flatMap((each) =>
          [Math.floor, Math.ceil].map((round) => ({ tags: each, window: 2 ** round(Math.log2(window)) })),
        ),
    ),
    choice("queues", ({ window }) =>
      [0, 1, 2, 3].flatMap((steps) => [window, window + 1].map((each) => ({ window: each, slotHold: steps * unit }))),
    ),
    delay("reads", "commandInterval"),
    delay("reads", "entryInterval"),
    choice("writes", (timing) =>
      [0, timing.writeBusPerBeat, timing.readBusPerBeat].flatMap((perBeat) => entering(timing, perBeat)),
    ),
    choice("both", ({ overlapWaits }) => [{ overlapWaits: !overlapWaits }]),
    choice("both", ({ separateEntries }) => [{ separateEntries: !separateEntries }]),
  ];
  const rows = [
    delay("reads", "rowHold"),
    count("queues", "hitStreak", [...COUNTS, UNLIMITED]),
    delay("reads", "readRecovery"),
    delay("reads", "openInterval"),
    trade("reads", "rowOpen", "rowClose"),
    delay("writes", "writeRecovery"),
  ];
  // Banks without rows show only under load, and channels look like banks until then.
  const runsOfBits = bits
    .slice(0, 16)
    .flatMap((first) => [1, 2, 3, 4].map((count) => [0, 1, 2, 3].slice(0, count).map((at) => [first + at])));
  const banks = [
    farOnly("reads", ({ readBankBusy, channelBits }) =>
      readBankBusy > 0 && channelBits.length === 0
        ? runsOfBits.flatMap((run) => [{ bankBits: run }, { bankBits: [], channelBits: run }])
        : [],
    ),
    ...bits.map((bit) =>
      farOnly("reads", (timing) => (timing.readBankBusy > 0 ? rolesFor(bit, timing).filter((_, at) => at !== 1) : [])),
    ),
  ];
  const channels = farOnly("reads", ({ bankBits, channelBits }) => [
    ...(channelBits.length < MOST_CHANNEL_BITS ? bankBits : []).map((group) => ({
      bankBits: bankBits.filter((each) => each !== group),
      channelBits: [...channelBits, group],
    })),
  ]);
  const stall = choice("reads", ({ stall: old }) =>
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
