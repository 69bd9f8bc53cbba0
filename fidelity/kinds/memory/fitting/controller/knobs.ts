// The changes that the search may make to a controller's timing.
import { MOST_BANK_BITS, MOST_CHANNEL_BITS } from "../../timing/fields.ts";
import { UNLIMITED } from "../../timing/timing.ts";
import { COUNTS, type Knob, Turns } from "../turns.ts";
import type { ControllerTiming } from "../../timing/controller/timing.ts";

type Change = Partial<ControllerTiming>;

const LEVELS = ["bankBits", "groupBits", "rankBits", "channelBits"] as const;
const DEPTHS = [...COUNTS, 96, 128, 256];

function others<K extends "merging" | "order" | "pages">(name: K, values: ControllerTiming[K][]): Change[] {
  return values.map((value) => ({ [name]: value }));
}

/** Moves one bit of a bank's number, or all those of a level, to another level. */
function regrouped(timing: ControllerTiming): Change[] {
  return LEVELS.flatMap((from) =>
    LEVELS.filter((to) => to !== from).flatMap((to) =>
      [...timing[from].map((group) => [group]), timing[from]].map((moved): Change => ({
        [from]: timing[from].filter((group) => !moved.includes(group)),
        [to]: [...timing[to], ...moved].sort((a, b) => a[0] - b[0]),
      })),
    ),
  ).filter((change) => {
    const { bankBits, groupBits, rankBits, channelBits } = { ...timing, ...change };
    return (
      bankBits.length + groupBits.length + rankBits.length <= MOST_BANK_BITS && channelBits.length <= MOST_CHANNEL_BITS
    );
  });
}

/** Groups that show only in the turn from writing to reading. */
function quietGroups({ bankBits, groupBits, writeToReadInGroup, writeToReadInRank }: ControllerTiming): Change[] {
  if (groupBits.length > 0) return [];
  const splits = [1, 2].flatMap((count) => [bankBits.slice(0, count), bankBits.slice(-count)]);
  return splits.flatMap((moved) =>
    [0.25, 0.125].flatMap((share) => {
      const bits = { groupBits: moved, bankBits: bankBits.filter((group) => !moved.includes(group)) };
      const step = Math.ceil(share * writeToReadInGroup);
      return [
        { ...bits, writeToReadInRank: writeToReadInGroup - step },
        { ...bits, writeToReadInGroup: writeToReadInRank + step },
      ];
    }),
  );
}

/** Gives each write its command later, and takes that off all that follows it. */
function laterWrites(timing: ControllerTiming, step: number): Change[] {
  const before = (["writeRowOpen", "readToWrite"] as const).map((name) => [name, timing[name] + step]);
  const after = (["writeRecovery", "writeToReadInGroup", "writeToReadInRank", "writeToReadAcross"] as const).map(
    (name) => [name, timing[name] - step],
  );
  return [Object.fromEntries([...before, ...after].map(([name, value]) => [name, Math.max(0, value as number)]))];
}

/** Where rows never stay open, a lone read shows neither when its command goes nor, so, when a refresh begins. */
function laterReads({ rowOpen, readLatency, refresh }: ControllerTiming, step: number): Change[] {
  const moved = refresh && { ...refresh, phase: refresh.phase + step, length: refresh.length - step };
  const change = { rowOpen: rowOpen + step, readLatency: readLatency - step, refresh: moved };
  return Math.min(change.rowOpen, change.readLatency, moved?.phase ?? 0, moved?.length ?? 0) < 0 ? [] : [change];
}

function stepsFrom(start: number, count: number, unit: number): number[] {
  return Array.from({ length: count }, (_, step) => start + (step + 1) * unit);
}

function refreshes({ refresh }: ControllerTiming, unit: number): Change[] {
  if (refresh === null) return [];
  const { phase, length } = refresh;
  return [-8, -3, -1, 1, 3, 8]
    .flatMap((steps) => [
      { ...refresh, phase: phase + steps * unit },
      { ...refresh, length: length + steps * unit },
      { ...refresh, length: length + steps * unit, phase: phase - steps * unit },
    ])
    .filter((each) => each.length >= 0 && each.phase >= 0)
    .map((each) => ({ refresh: each }));
}

export function controllerKnobs(unit: number, longest: number): Knob<ControllerTiming>[] {
  const turn = new Turns<ControllerTiming>(unit, longest);
  return [
    turn.choice("reads", () => others("pages", ["open", "closed", "open-adaptive", "closed-adaptive"])),
    turn.choice("reads", () => others("merging", ["none", "address", "burst"])),
    turn.choice("reads", ({ burstBytes }) =>
      [burstBytes / 2, 2 * burstBytes]
        .filter((each) => each >= 1 && each <= 4096)
        .map((each) => ({ burstBytes: each })),
    ),
    turn.choice("reads", (timing) => [-4, -2, -1, 1, 2, 4].flatMap((steps) => laterReads(timing, steps * unit))),
    turn.delay("reads", "readRecovery"),
    turn.delay("reads", "rowHold"),
    turn.trade("reads", "rowClose", "rowHold"),
    turn.trade("reads", "rowClose", "rowHold", "readRecovery"),
    turn.delay("reads", "readInGroup"),
    turn.delay("reads", "readInRank"),
    turn.delay("reads", "readAcross"),
    turn.delay("reads", "openInGroup"),
    turn.delay("reads", "openInRank"),
    turn.delay("reads", "fourOpens"),
    turn.delay("reads", "closeInterval"),
    // These two do nothing just below their values and harm just above, so coarse steps can miss them.
    turn.farOnly("reads", ({ openInRank }) => stepsFrom(4 * openInRank, 24, unit).map((fourOpens) => ({ fourOpens }))),
    turn.farOnly("reads", () => stepsFrom(1, 7, unit).map((closeInterval) => ({ closeInterval }))),
    turn.choice("reads", ({ dualCommands }) => [{ dualCommands: !dualCommands }]),
    turn.choice("reads", () => others("order", ["rotation", "oldest", "arrival"])),
    turn.count("reads", "intake", [1, 2, 4, 8, 16]),
    turn.choice("reads", (timing) => refreshes(timing, unit)),
    turn.farOnly("reads", regrouped),

    turn.count("queues", "bankQueue", DEPTHS),
    turn.count("queues", "hitStreak", [...COUNTS, UNLIMITED]),
    turn.count("queues", "readQueue", DEPTHS),

    turn.count("writes", "writeBuffer", DEPTHS),
    turn.count("writes", "idleDrainAbove", [0, ...DEPTHS]),
    turn.delay("writes", "writeRecovery"),

    turn.delay("both", "writeToReadInGroup", "writeToReadInRank"),
    turn.delay("both", "writeToReadInGroup"),
    turn.delay("both", "writeToReadInRank"),
    turn.shift("both", "writeToReadInGroup", "writeToReadInRank"),
    turn.delay("both", "writeToReadAcross"),
    turn.delay("both", "readToWrite"),
    turn.trade("both", "readToWrite", "writeToReadInGroup", "writeToReadInRank"),
    turn.farOnly("both", quietGroups),

    // Writes are seldom spaced otherwise than reads, and these would cover for wrong turnarounds if they came sooner.
    turn.delay("all", "writeRowOpen"),
    turn.trade("all", "writeRowOpen", "writeRecovery", "writeToReadInGroup", "writeToReadInRank"),
    turn.choice("all", (timing) => [-unit, unit].flatMap((step) => laterWrites(timing, step))),
    turn.delay("all", "writeInGroup"),
    turn.delay("all", "writeInRank"),
    turn.delay("all", "writeAcross"),
    turn.shift("all", "writeInGroup", "writeInRank", "writeAcross"),
  ];
}
