import { Fifo, model, param, SimulationError, timer } from "../../../core/index.ts";
import { MOST_LANES } from "../../../protocols/credits.ts";
import { type Packet, packet, sameFlow } from "../../../protocols/index.ts";
import type { Pause } from "../../../runtime/options.ts";
import { otherThan, type Side } from "./timetable.ts";
import { type Switch, SWITCH_PARAMS, SWITCH_STATS, type SwitchMaker, type SwitchPorts, Turns } from "./turns.ts";

/** Bare ports: credits pass through as they are, so that the switch adds no buffer. */
const { protocol } = packet.input("");
type Terms = { channels: number; credits: number; creditBytes: number; pace: number; joins: boolean };

/** One Link out of the network. */
interface Exit {
  creditBytes: number;
  /** By side, then by channel: the credits that the node has not yet given back. */
  owed: [number[], number[]];
}

/** At a change, new packets wait until the old network has delivered all that it has, which keeps their order. */
class FabricSwitch
  extends model({
    help: "Sends packets into a network or into its surrogate.",
    params: {
      ...SWITCH_PARAMS,
      entries: param.integer(0, "Links into the network."),
      exits: param.integer(0, "Links out of it."),
    },
    ports: {
      from: protocol.port("subordinate", "From the nodes.", { count: "entries" }),
      into: protocol.port("manager", "Into each side in turn.", {
        count: ({ entries }: { entries: number }) => 2 * entries,
      }),
      outOf: protocol.port("subordinate", "Out of each side in turn.", {
        count: ({ exits }: { exits: number }) => 2 * exits,
      }),
      to: protocol.port("manager", "To the nodes.", { count: "exits" }),
    },
    stats: SWITCH_STATS,
    timers: { resume: timer("Packets that waited for a change of sides go on.") },
    state: ({ timetable, entries, exits }) => ({
      turns: new Turns(timetable),
      /** Packets whose head has entered and whose tail has not left. */
      inside: 0,
      /** By entry: the heads of the packets that have begun to enter, and what waits. */
      entering: Array.from({ length: entries }, (): Pick<Packet, "source" | "destination" | "channel">[] => []),
      held: new Fifo<[entry: number, part: Packet]>(),
      /** What the detailed side's entry has just offered, in the init rounds. */
      terms: undefined as Terms | undefined,
      exits: Array.from({ length: exits }, (): Exit => ({ creditBytes: 0, owed: [[], []] })),
    }),
  })
  implements Switch
{
  onFrom(part: Packet, entry: number): void {
    const { turns, entering, held } = this.state;
    const hasBegun = !part.head && entering[entry].some((head) => sameFlow(head as Packet, part));
    if (hasBegun || (!turns.isChanging && held.length === 0)) this.admit(entry, part);
    else held.push([entry, part]);
  }

  onInto(message: Terms | number, index: number): void {
    const { terms } = this.state;
    const from = this.ports.from[index >> 1];
    if (typeof message === "number") return from.sendControl(message as never);
    this.state.terms = terms ? undefined : message;
    if (terms === undefined) return;
    if ((["channels", "credits", "creditBytes"] as const).some((term) => terms[term] !== message[term]))
      throw new SimulationError(`${this.ports.into[index].peerName} offers other credits than what it stands in for.`);
    const pace = terms.pace === message.pace ? terms.pace : 0;
    from.sendControl({ ...terms, pace, joins: terms.joins && message.joins } as never);
  }

  onOutOf(part: Packet, index: number): void {
    const { state } = this;
    const { creditBytes, owed } = state.exits[index >> 1];
    const credits = creditBytes === 0 ? 1 : Math.max(1, Math.ceil(part.size / creditBytes));
    owed[index % 2][part.channel] = (owed[index % 2][part.channel] ?? 0) + credits;
    if (part.tail) {
      state.inside--;
      state.turns.noteAnswer(this.params.timetable, this.now);
    }
    this.ports.to[index >> 1].send(part as never);
    if (state.turns.isChanging) this.change();
  }

  onTo(message: Terms | number, exit: number): void {
    const { exits, turns } = this.state;
    const give = (side: Side, what: Terms | number): void =>
      this.ports.outOf[2 * exit + side].sendControl(what as never);
    if (typeof message !== "number") {
      exits[exit].creditBytes = message.creditBytes;
      for (const side of [0, 1] as const) give(side, message);
      return;
    }
    const channel = message % MOST_LANES;
    const count = Math.floor(message / MOST_LANES);
    const { owed } = exits[exit];
    const idle = otherThan(turns.side);
    const late = Math.min(count, owed[idle][channel] ?? 0);
    for (const side of [idle, turns.side]) {
      const credits = side === idle ? late : count - late;
      if (credits === 0) continue;
      owed[side][channel] = (owed[side][channel] ?? 0) - credits;
      give(side, credits * MOST_LANES + channel);
    }
  }

  pause(cause: Pause): void {
    this.state.turns.follow(this.params.timetable, cause, this.now);
    this.change();
  }

  onResume(): void {
    const { turns, held } = this.state;
    while (held.length > 0 && !turns.isChanging) this.admit(...held.shift()!);
  }

  private change(): void {
    const { turns, inside, held } = this.state;
    if (inside === 0) turns.side = turns.wanted;
    if (!turns.isChanging && held.length > 0) this.timers.resume.after(0);
  }

  private admit(entry: number, part: Packet): void {
    const { state } = this;
    const { head, tail, source, destination, channel } = part;
    const open = state.entering[entry];
    if (head) {
      state.inside++;
      state.turns.noteRequest(this.params.timetable, this.stats, this.now);
    }
    if (head && !tail) open.push({ source, destination, channel });
    if (tail && !head) state.entering[entry] = open.filter((each) => !sameFlow(each as Packet, part));
    this.ports.into[2 * entry + state.turns.side].send(part as never);
  }
}

export const fabricSwitch: SwitchMaker = ({ boundary }, site, timetable) => {
  const entries = boundary.filter(({ role }) => role === "subordinate").length;
  const { from, into, outOf, to } = site.add(
    FabricSwitch,
    { timetable, entries, exits: boundary.length - entries },
    "switch",
  );
  let [entry, exit] = [0, 0];
  return boundary.map(({ role }): SwitchPorts => {
    if (role === "subordinate") return [from[entry], into[2 * entry], into[2 * entry++ + 1]];
    return [to[exit], outOf[2 * exit], outOf[2 * exit++ + 1]];
  });
};
