// Checkpoints of release 0.1.0 hold a controller's channels in another form.
import { dataClass, Fifo } from "../../../../../core/index.ts";
import { type Burst, channelState, newBurst } from "../../../../../models/memories/dram/channel.ts";
import { refreshSpanOf } from "../../../../../models/memories/dram/design.ts";
import type { ControllerState, Request } from "./state.ts";
import type { Rules } from "./timing.ts";

interface ReleasedBurst extends Pick<
  Burst<never>,
  "isWrite" | "channel" | "bank" | "row" | "key" | "from" | "to" | "acceptedAt"
> {
  cargo: unknown;
  /** Shared by the bursts of a request that has several. */
  whole: { open: number; doneAt: number } | undefined;
  followers: ReleasedBurst[] | undefined;
}

class ReleasedBanks {
  declare queues: ReleasedBurst[][];
  declare queued: number;
  declare rows: Float64Array;
  declare streaks: Int32Array;
  declare bankAllows: Float64Array;
  declare groupAllows: Float64Array;
  declare busAllows: Float64Array;
  declare recentOpens: Float64Array;
  declare lastServed: number;
  declare refreshesOwed: number;
  declare firstToRefresh: number;
  declare idleRefreshes: number;
}
dataClass("bifocal.MemoryBanks", ReleasedBanks);

class ReleasedChannel {
  declare banks: ReleasedBanks;
  declare unread: number;
  declare reads: ReleasedBurst[];
  declare writes: ReleasedBurst[];
  declare toDrain: number;
  declare moveAt: number;
}
dataClass("bifocal.MemoryChannel", ReleasedChannel);

/** Rewrites such a state in place, and returns the first cycle in which each channel's buses are free. Any other gives nothing. */
export function upgrade(state: ControllerState<unknown>, { design, timing }: Rules): number[] | undefined {
  const channels: unknown[] = state.channels;
  if (!channels.every((channel) => channel instanceof ReleasedChannel)) return undefined;
  const requests = new Map<object, Request<unknown>>();
  const requestOf = ({ cargo, whole = { open: 1, doneAt: 0 } }: ReleasedBurst): Request<unknown> => {
    if (!requests.has(whole)) requests.set(whole, { cargo, open: whole.open, doneAt: whole.doneAt });
    return requests.get(whole)!;
  };
  const burstOf = (old: ReleasedBurst): Burst<Request<unknown>> => {
    const { isWrite, channel, bank, row, from, to, acceptedAt } = old;
    const [key, followers] = [timing.merging === "none" ? NaN : old.key, old.followers?.map(requestOf)];
    return Object.assign(newBurst(requestOf(old)), {
      isWrite,
      channel,
      bank,
      row,
      key,
      from,
      to,
      acceptedAt,
      followers,
    });
  };

  const entering = state.entering as Fifo<unknown> as Fifo<ReleasedBurst>;
  state.entering = new Fifo();
  while (entering.length > 0) state.entering.push(burstOf(entering.shift()!));
  state.idleRefreshes = channels.map(({ banks }) => banks.idleRefreshes);
  state.unread = channels.reduce((sum, { unread }) => sum + unread, 0);
  state.channels = channels.map(({ banks: old, reads, writes, toDrain, moveAt }) => {
    const front = { reads: reads.map(burstOf), writes: writes.map(burstOf), draining: toDrain, moveAt };
    const channel = Object.assign(channelState<Request<unknown>>(design), front);
    for (const { bank } of [...reads, ...writes]) channel.waitingByBank[bank]++;
    const { back } = channel;
    back.banks.forEach((bank, at) =>
      Object.assign(bank, { queue: old.queues[at].map(burstOf), openRow: old.rows[at], served: old.streaks[at] }),
    );
    back.timing.earliest.set([...old.bankAllows, ...old.groupAllows]);
    // It kept the last three activates of each rank, of the four in a window.
    old.recentOpens.forEach((cycle, at) => (back.timing.windows[at + 1 + Math.floor(at / 3)] = cycle));
    const { queued, lastServed, refreshesOwed } = old;
    Object.assign(back, {
      queued,
      lastServed,
      refreshesOwed,
      refreshesDone: old.firstToRefresh / refreshSpanOf(design),
    });
    return channel;
  });
  return channels.map(({ banks }) => Math.max(...banks.busAllows));
}
