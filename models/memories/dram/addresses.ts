import { ADDRESS_FIELDS, type AddressField, type DramPart } from "./part.ts";

/** Where a burst lies. Banks are numbered through their channel. */
export interface Place {
  channel: number;
  bank: number;
  row: number;
  column: number;
}

/** Finds the place of a burst from its number, which wraps at the capacity. */
export type Locate = (index: number, into: Place) => void;

export function locatorOf({ counts, strides, capacityBytes, burstBytes }: DramPart): Locate {
  const isBinary = ADDRESS_FIELDS.every((name) => (counts[name] & (counts[name] - 1)) === 0);
  if (!isBinary || capacityBytes / burstBytes > 2 ** 31) {
    const field = (index: number, name: AddressField): number => (Math.floor(index / strides[name]) % counts[name]) | 0;
    return (index, into) => {
      const group = field(index, "rank") * counts.bank_group + field(index, "bank_group");
      into.channel = field(index, "channel");
      into.bank = group * counts.bank + field(index, "bank");
      into.row = field(index, "row");
      into.column = field(index, "column_burst");
    };
  }
  const bits = (name: AddressField): { shift: number; mask: number } => ({
    shift: 31 - Math.clz32(strides[name]),
    mask: (counts[name] - 1) | 0,
  });
  const [column, group, bank, rank, channel, row] = ADDRESS_FIELDS.map(bits);
  return (index, into) => {
    const groupNumber = ((index >> rank.shift) & rank.mask) * (group.mask + 1) + ((index >> group.shift) & group.mask);
    into.channel = (index >> channel.shift) & channel.mask;
    into.bank = groupNumber * (bank.mask + 1) + ((index >> bank.shift) & bank.mask);
    into.row = (index >> row.shift) & row.mask;
    into.column = (index >> column.shift) & column.mask;
  };
}
