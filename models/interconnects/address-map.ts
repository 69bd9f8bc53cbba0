import { InputError, param, type ParamContext } from "../../core/index.ts";

/** A range of addresses, and how it is spread over the next `count` ports. */
export interface Region {
  /** The first address; by default where the region before it ends. */
  base?: number | string;
  /** By default, all the addresses from `base` on. */
  size?: number | string;
  /** How many subordinates share it; 1 by default. */
  count?: number;
  /** The bytes that go to one subordinate before the next has its turn. By default each gets one block. */
  interleave?: number | string;
  /** Passes addresses on unchanged. By default each subordinate sees its own share as addresses from 0. */
  absolute?: boolean;
}

export interface Span {
  base: number;
  end: number;
  firstPort: number;
  count: number;
  stripe: number;
  absolute: boolean;
}

const ADDRESS_SPACE = 2 ** 53;
const MOST_SUBORDINATES = 1 << 16;
const KEYS = ["base", "size", "count", "interleave", "absolute"];
const SIZE = param.size(undefined, "");
const COUNT = param.integer(undefined, "", { min: 1, max: MOST_SUBORDINATES });
const FLAG = param.boolean(false, "");

function hex(address: number): string {
  return `0x${address.toString(16)}`;
}

function spanOf(region: Region, before: Span | undefined, context: ParamContext): Span {
  if (typeof region !== "object" || region === null)
    throw new InputError('a region is an object such as { base: 0x1000, size: "4KiB" }.');
  const odd = Object.keys(region).find((key) => !KEYS.includes(key));
  if (odd !== undefined) throw new InputError(`a region has no "${odd}". It takes: ${KEYS.join(", ")}.`);
  const base = region.base === undefined ? (before?.end ?? 0) : SIZE.parse(region.base, context);
  const size = region.size === undefined ? ADDRESS_SPACE - base : SIZE.parse(region.size, context);
  if (size <= 0 || size > ADDRESS_SPACE - base)
    throw new InputError(
      `${size} bytes from ${hex(base)} are not a range below 2^53. Has the region before it a size?`,
    );
  const count = COUNT.parse(region.count ?? 1, context);
  if (count > 1 && region.interleave === undefined && (region.size === undefined || size % count !== 0))
    throw new InputError(`${count} blocks need a size that is a multiple of ${count}. Or give an interleave.`);
  const stripe = region.interleave === undefined ? size / count : SIZE.parse(region.interleave, context);
  if (stripe < 1) throw new InputError("an interleave is at least 1 byte.");
  const firstPort = before === undefined ? 0 : before.firstPort + before.count;
  const absolute = FLAG.parse(region.absolute ?? false, context);
  return { base, end: base + size, firstPort, count, stripe: count === 1 ? size : stripe, absolute };
}

/** Which subordinate has each address, and what it calls it. */
export class AddressMap {
  readonly ports: number;
  /** By rising address. */
  private readonly spans: Span[] = [];
  private readonly byPort: Span[] = [];

  constructor(regions: readonly Region[], context: ParamContext) {
    if (!Array.isArray(regions)) throw new InputError('give a list of regions, such as [{ base: 0, size: "64KiB" }].');
    regions.forEach((region: Region, index) => {
      try {
        const span = spanOf(region, this.spans.at(-1), context);
        if (span.firstPort + span.count > MOST_SUBORDINATES)
          throw new InputError(`a map has at most ${MOST_SUBORDINATES} subordinates.`);
        this.spans.push(span);
        for (let each = 0; each < span.count; each++) this.byPort.push(span);
      } catch (error) {
        throw error instanceof InputError ? new InputError(`region ${index}: ${error.message}`) : error;
      }
    });
    this.ports = this.byPort.length;
    this.spans.sort((a, b) => a.base - b.base);
    const clash = this.spans.find((span, index) => index > 0 && span.base < this.spans[index - 1].end);
    if (clash) throw new InputError(`two regions overlap at ${hex(clash.base)}.`);
  }

  spanAt(address: number): Span | undefined {
    const { spans } = this;
    for (let low = 0, high = spans.length; low < high;) {
      const middle = (low + high) >> 1;
      if (address < spans[middle].base) high = middle;
      else if (address >= spans[middle].end) low = middle + 1;
      else return spans[middle];
    }
    return undefined;
  }

  isAlignedTo(bytes: number): boolean {
    return this.spans.every(({ base, end }) => base % bytes === 0 && (end % bytes === 0 || end === ADDRESS_SPACE));
  }

  /** Whether a line of so many bytes can lie partly with this port, and under the same address partly with another. */
  sharesLines(port: number, bytes: number): boolean {
    const { absolute, count, base, stripe } = this.byPort[port];
    return absolute && count > 1 && (base % bytes !== 0 || stripe % bytes !== 0);
  }

  /** Whether every byte of an access is mapped. */
  covers(address: number, size: number): boolean {
    let span = this.spanAt(address);
    while (span !== undefined && span.end < address + size) span = this.spanAt(span.end);
    return span !== undefined;
  }

  portAt({ base, firstPort, count, stripe }: Span, address: number): number {
    return count === 1 ? firstPort : firstPort + (Math.floor((address - base) / stripe) % count);
  }

  /** How many bytes from `address` on go to the same subordinate without a break. */
  roomAt({ base, end, count, stripe }: Span, address: number): number {
    return count === 1 ? end - address : Math.min(end - address, stripe - ((address - base) % stripe));
  }

  toLocal({ base, count, stripe, absolute }: Span, address: number): number {
    if (absolute) return address;
    const offset = address - base;
    return count === 1 ? offset : Math.floor(offset / stripe / count) * stripe + (offset % stripe);
  }

  toGlobal(port: number, local: number): number {
    const { base, firstPort, count, stripe, absolute } = this.byPort[port];
    if (absolute) return local;
    return base + (Math.floor(local / stripe) * count + port - firstPort) * stripe + (local % stripe);
  }
}
