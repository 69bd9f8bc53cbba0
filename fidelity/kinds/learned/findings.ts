// A timing model in a few sentences.
import { hex } from "../../../protocols/index.ts";
import type { BoundaryPort } from "../../targets/targets.ts";
import type { Relay } from "./relay/schema.ts";
import type { Condition, Delay, Feature, Timing } from "./timing/schema.ts";

const MEASURES = {
  bytes: "bytes",
  idle: "idle cycles before it",
  ones: "64ths of its bits set",
  flips: "64ths of its bits changed",
  width: "64ths of its bytes significant",
};

const ASKS = {
  present: "is in",
  follows: "follows a block in",
  evicts: "evicts from",
  evictsWritten: "evicts a written block from",
};

function describeFeature(feature: Feature): string {
  const seen = "sees" in feature && feature.sees !== "all" ? feature.sees : "requests";
  switch (feature.kind) {
    case "threshold":
      if (feature.of === "address") return `is at ${hex(feature.atLeast)} or above`;
      return `has ${feature.atLeast} or more ${MEASURES[feature.of]}`;
    case "bit":
      return `has ${feature.of} bit ${feature.bit} set`;
    case "crossing":
      return `crosses a multiple of ${2 ** feature.shift} bytes`;
    case "turn":
      return "has another operation than the last";
    case "stride":
      return feature.repeats === 0 ? `follows the last block of ${seen}` : `repeats the stride of ${seen}`;
    case "count":
      return `is among ${feature.width} in every ${feature.modulus} ${seen}`;
    case "table": {
      const { asks, index, ways, policy, shift } = feature;
      const shape = `${index.sets} × ${ways}${ways > 1 ? ` ${policy.toUpperCase()}` : ""}`;
      return `${ASKS[asks]} a ${shape} table of the ${2 ** shift}-byte blocks of recent ${seen}`;
    }
  }
}

const letterOf = (bit: number): string => (bit === 0 ? "write" : String.fromCharCode(64 + bit));

function describeCondition({ is, not }: Condition): string {
  const bits = [...Array(32 - Math.clz32(is | not)).keys()].filter((bit) => ((is | not) >> bit) & 1);
  const names = bits.map((bit) => ((is >> bit) & 1 ? letterOf(bit) : bit === 0 ? "read" : `not ${letterOf(bit)}`));
  return names.length === 0 ? "" : ` if ${names.join(" and ")}`;
}

function describeDelay(delay: Delay, beatBytes: number): string {
  const ordered = delay.toSorted(
    (a, b) => (a.is | a.not) - (b.is | b.not) || Math.abs(a.perBeat) - Math.abs(b.perBeat),
  );
  const terms = ordered.map((weight, at) => {
    const value = Number((weight.cycles + weight.perBeat).toPrecision(4));
    const each = weight.perBeat === 0 ? "" : ` for each further ${beatBytes} bytes`;
    return `${at > 0 && value > 0 ? "+" : ""}${value}${each}${describeCondition(weight)}`;
  });
  return terms.join(", ") || "0";
}

export function findingsOf({
  features,
  entry,
  service,
  constraints,
  beatBytes,
  window,
  pause,
  noise,
  startsAt,
}: Timing): string[] {
  const asked = features.map((feature, at) => `${describeFeature(feature)} (${letterOf(at + 1)})`);
  const besides = [
    `${constraints.length} ${constraints.length === 1 ? "constraint" : "constraints"} between requests`,
    window > 0 && `a choice among the oldest ${window > 1 ? `${window} reads and writes` : "read and write"}`,
    pause && `a pause of ${pause.length} cycles in every ${Number(pause.period.toPrecision(6))}`,
    noise.length > 0 && "a random part",
    startsAt > 0 && `a start at cycle ${startsAt}`,
  ];
  return [
    ...(asked.length > 0 ? [`Its timing depends on whether a request ${asked.join("; ")}.`] : []),
    `A lone request takes, in cycles: ${describeDelay([...entry, ...service], beatBytes)}.`,
    `The model also has ${besides.filter(Boolean).join(", ")}.`,
  ];
}

const MOST_PATHS = 8;

export function relayFindingsOf(relay: Relay, boundary: readonly BoundaryPort[]): string[] {
  const nameOf = (lane: number): string => {
    const { name, protocol } = boundary[relay.ports.findIndex(({ group }) => group === lane >> 1)];
    return protocol === "memory" ? `${name} (${lane % 2 === 0 ? "read" : "write"})` : name;
  };
  const paths = relay.paths.flatMap((row, from) =>
    row.flatMap(({ cycles, perByte }, to) =>
      cycles + perByte > 0
        ? `${cycles}${perByte > 0 ? ` and ${perByte} a byte` : ""} from ${nameOf(from)} to ${nameOf(to)}`
        : [],
    ),
  );
  const listed = paths.slice(0, MOST_PATHS).join(", ") + (paths.length > MOST_PATHS ? ", …" : "");
  const rates = relay.yield;
  const extra = rates?.bytesPerPacket ? `, and ${rates.bytesPerPacket} more` : "";
  return [
    ...(rates
      ? [
          `For each packet it sends ${Number(rates.packets.toPrecision(4))}, with ${Number(rates.bytesPerByte.toPrecision(4))} times the bytes${extra}.`,
        ]
      : []),
    ...(paths.length > 0 ? [`Its delays are, in cycles: ${listed}.`] : []),
  ];
}
