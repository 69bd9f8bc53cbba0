import { Fifo, model, param, SimulationError, stat, timer } from "../../../core/index.ts";
import { newPacket, packet, type Packet, type PacketAssembler } from "../../../protocols/index.ts";
import { checkFraming, Framer, FRAMING_PARAMS, reassemble, sendWhole, toPiece } from "../framing.ts";
import { HOST_PARAMS, joinFromHost } from "../host.ts";
import { ELEMENT_TYPES, update } from "./atomics.ts";
import { MatchLists } from "./match-lists.ts";
import {
  ANSWER_ID,
  type Command,
  type CounterValue,
  type HostAccess,
  type MatchEntry,
  type Operation,
  type PortalsEvent,
  type Region,
  type Transfer,
  type Trigger,
} from "./messages.ts";
import { eventOf, type Outcome, outcomeAt } from "./outcomes.ts";

interface Counter extends CounterValue {
  /** The copy in host memory, which follows after `hostLatency`. */
  seen: CounterValue;
  /** How many of the host's own `set` calls that copy does not show yet. A `wait` must not see a value from before. */
  unseenSets: number;
  /** By threshold, and then in the order posted. */
  readonly triggered: Command[];
}

type News =
  { counter: number; value: CounterValue; isHostsSet: boolean } | { event: PortalsEvent } | { message: Packet };

function payloadOf<T>({ payload }: Packet): T | undefined {
  return (payload as { portals?: string } | undefined)?.portals === undefined ? undefined : (payload as T);
}

export class PortalsNic extends model({
  help: "A NIC that matches messages, counts them and starts triggered operations without its host, as in Portals 4.",
  params: {
    ...FRAMING_PARAMS,
    ...HOST_PARAMS,
    operationBytes: param.size(32, "What describes an operation in each request and response."),
    matchTime: param.time("2ns", "For each match entry or unexpected header that it compares."),
    triggerTime: param.time("50ns", "From a counter's reaching a threshold to the start of what waited for that."),
    queue: param.integer(256, "How many commands it takes from the host before it holds it back.", { min: 1 }),
  },
  check: checkFraming,
  ports: {
    fromHost: packet.input("Portals calls, and plain messages.", { credits: "queue", holds: true, optional: true }),
    toHost: packet.output("Answers to calls, and plain messages.", { optional: true }),
    in: packet.input("From the network.", { channels: "channels", holds: true, optional: true }),
    out: packet.output("To the network.", { optional: true }),
  },
  timers: {
    crossed: timer<Packet>("A command or message has come from the host."),
    fired: timer<Command>("A triggered operation starts."),
    looped: timer<Packet>("A message to this node has left, and comes in again."),
    finished: timer<Outcome>("The NIC has done with a message."),
    told: timer<News>("Something has reached host memory."),
  },
  stats: {
    commands: stat.counter("Commands and plain messages from the host."),
    triggered: stat.counter("Commands that a counter started."),
    matched: stat.counter("Requests that an entry of a priority list took."),
    unexpected: stat.counter("Requests that an entry of an overflow list took."),
    dropped: stat.counter("Requests that no entry took."),
    examined: stat.counter("Match entries and unexpected headers compared."),
  },
  state: () => ({
    framer: new Framer(),
    sendFreeAt: 0,
    receiveFreeAt: 0,
    fromHost: undefined as PacketAssembler | undefined,
    lists: new MatchLists(),
    buffers: new Map<number, Uint8Array>(),
    counters: new Map<number, Counter>(),
    events: new Fifo<PortalsEvent>(),
    /** What the host is blocked on. */
    awaited: undefined as Trigger | "event" | undefined,
    /** The first request that was dropped and whose initiator was not told, in words. */
    lost: undefined as string | undefined,
  }),
}) {
  onFromHost(part: Packet): void {
    const { state } = this;
    const message = joinFromHost(state, part);
    const call = message && payloadOf<Command | HostAccess>(message);
    if (call?.portals === "set" && call.when === undefined) this.counter(call.counter).unseenSets++;
    if (message !== undefined && (call === undefined || "when" in call))
      return this.timers.crossed.after(this.params.hostLatency, message);
    this.ports.fromHost.release();
    if (call !== undefined) this.access(call as HostAccess);
  }

  onCrossed(message: Packet): void {
    const command = payloadOf<Command>(message);
    this.stats.commands.add();
    this.occupy();
    if (command === undefined) this.transmit(message);
    else if (command.when === undefined) this.execute(command);
    else this.defer(command, command.when);
    this.ports.fromHost.release(0, 0, this.until(this.state.sendFreeAt));
  }

  onFired(command: Command): void {
    this.stats.triggered.add();
    this.occupy();
    this.execute(command);
  }

  onIn(part: Packet): void {
    const { ports, state } = this;
    const { channel } = part;
    const whole = state.framer.join(part);
    if (whole === undefined) return ports.in.release(channel);
    const piece = toPiece(whole, this.params);
    this.takeBytes(piece.size);
    ports.in.release(channel, 0, this.until(state.receiveFreeAt));
    reassemble(state.framer, piece, this);
  }

  onLooped(message: Packet): void {
    this.takeBytes(message.size);
    this.arrived(message);
  }

  /** @internal A message takes effect in the order of arrival. What that causes waits until the NIC has done with it. */
  arrived(message: Packet): void {
    const { params, state, timers } = this;
    const transfer = payloadOf<Transfer>(message);
    state.receiveFreeAt += params.messageTime;
    if (transfer === undefined)
      return timers.told.after(this.until(state.receiveFreeAt) + params.hostLatency, { message });
    const outcome = transfer.portals === "request" ? this.serve(transfer) : this.conclude(transfer);
    timers.finished.after(this.until(state.receiveFreeAt), outcome);
  }

  onFinished({ counter, amount, failed, event, response }: Outcome): void {
    if (event !== undefined) this.timers.told.after(this.params.hostLatency, { event });
    if (counter !== undefined) {
      this.counter(counter)[failed ? "failure" : "success"] += amount;
      this.changed(counter);
    }
    if (response === undefined) return;
    const { kind, to, from } = response.operation;
    this.occupy();
    this.send(response, to, from, kind === "get" || kind === "fetchAtomic" ? response.length : 0);
  }

  onTold(news: News): void {
    if ("message" in news) return this.ports.toHost.send(news.message);
    if ("event" in news) this.state.events.push(news.event);
    else {
      const counter = this.counter(news.counter);
      counter.seen = news.value;
      if (news.isHostsSet) counter.unseenSets--;
    }
    this.wakeHost();
  }

  override waitingFor(): string | undefined {
    const { awaited, framer, lost } = this.state;
    const progress = ({ counter, threshold }: Trigger): string =>
      `counter ${counter}, now at ${this.counter(counter).success}, to reach ${threshold}`;
    const wait = framer.waitingFor() ?? (awaited === "event" ? "an event" : awaited && progress(awaited));
    return lost === undefined ? wait : `${wait ?? "nothing"}; it dropped ${lost}`;
  }

  override finish(): void {
    if (this.state.lost !== undefined) this.warn(`it dropped ${this.state.lost}.`);
  }

  private access(call: HostAccess): void {
    const { state } = this;
    switch (call.portals) {
      case "allocate": {
        const { buffer, contents } = call;
        return void state.buffers.set(buffer, typeof contents === "number" ? new Uint8Array(contents) : contents);
      }
      case "write":
        return this.bytesOf(call.region)!.set(call.data);
      case "read":
        return this.answer(this.bytesOf(call.region)!.slice());
      default:
        state.awaited = call.portals === "wait" ? call.until : "event";
        this.wakeHost();
    }
  }

  private wakeHost(): void {
    const { awaited, events } = this.state;
    if (awaited === "event" && events.length > 0) this.answer(events.shift());
    if (typeof awaited !== "object") return;
    const { seen, unseenSets } = this.counter(awaited.counter);
    if (unseenSets === 0 && (seen.success >= awaited.threshold || seen.failure > 0)) this.answer({ ...seen });
  }

  private answer(payload: unknown): void {
    this.state.awaited = undefined;
    const answer = newPacket(0);
    answer.id = ANSWER_ID;
    answer.payload = payload;
    this.ports.toHost.send(answer);
  }

  private defer(command: Command, { counter, threshold }: Trigger): void {
    const { triggered } = this.counter(counter);
    triggered.splice(triggered.findLastIndex(({ when }) => when!.threshold <= threshold) + 1, 0, command);
    this.fire(counter);
  }

  private fire(number: number): void {
    const { triggered, success, failure } = this.counter(number);
    while (triggered.length > 0 && triggered[0].when!.threshold <= success + failure)
      this.timers.fired.after(this.params.triggerTime, triggered.shift()!);
  }

  private changed(counter: number, isHostsSet = false): void {
    const { success, failure } = this.counter(counter);
    this.timers.told.after(this.params.hostLatency, { counter, value: { success, failure }, isHostsSet });
    this.fire(counter);
  }

  private execute(command: Command): void {
    if (command.portals === "start") return this.start(command.operation);
    if (command.portals === "append") return this.append(command.entry);
    if (command.portals === "unlink") return this.state.lists.unlink(command.id);
    const counter = this.counter(command.counter);
    if (command.portals === "set") counter.success = counter.failure = 0;
    counter.success += command.value;
    this.changed(command.counter, command.portals === "set" && command.when === undefined);
  }

  private start(operation: Operation): void {
    const { kind, from, to, update, sent, events } = operation;
    const bytes = this.bytesOf(operation);
    const length = bytes?.length ?? operation.length ?? 0;
    const grain = update && ELEMENT_TYPES[update.type].BYTES_PER_ELEMENT;
    if (grain !== undefined && (update!.op === "compareSwap" ? length !== grain : length % grain !== 0))
      throw new SimulationError(`${length} bytes do not suit an atomic ${update!.op} of ${update!.type}.`);
    operation.length = length;
    const event = events && kind !== "get" ? eventOf("send", operation, length, length, false) : undefined;
    const data = kind === "get" ? undefined : bytes?.slice();
    const request = { portals: "request", operation, length, data, failed: false } as const;
    this.send(request, from, to, kind === "get" ? 0 : length);
    if (sent !== undefined || event !== undefined)
      this.timers.finished.after(this.until(this.state.sendFreeAt), { counter: sent, amount: 1, failed: false, event });
  }

  private append(entry: MatchEntry): void {
    const { state } = this;
    const taken = state.lists.append(entry, this.bytesOf(entry)?.length ?? entry.length ?? Infinity);
    state.sendFreeAt += this.searchTime();
    for (const event of taken)
      this.timers.finished.after(this.until(state.sendFreeAt), outcomeAt(entry, event, entry.countOverflow, undefined));
  }

  /** Carries out a request at its target. */
  private serve({ operation, length: requested, data }: Transfer): Outcome {
    const { state, stats } = this;
    const { kind, counter, events } = operation;
    const fetches = kind === "get" || kind === "fetchAtomic";
    const isAnswered = fetches || events || counter !== undefined;
    const found = state.lists.match(operation, requested);
    state.receiveFreeAt += this.searchTime();
    if (found === undefined) {
      const { from, portal, matchBits } = operation;
      stats.dropped.add();
      if (!isAnswered)
        state.lost ??= `node ${from}'s ${kind} to portal ${portal}, as no entry matched 0x${matchBits.toString(16)}`;
      const response = { portals: "response", operation, length: 0, data: undefined, failed: true } as const;
      return {
        counter: undefined,
        amount: 0,
        failed: true,
        event: undefined,
        response: isAnswered ? response : undefined,
      };
    }
    const { entry, event } = found;
    (entry.overflow ? stats.unexpected : stats.matched).add();
    const { length } = event;
    const bytes = this.bytesOf(event);
    const old = fetches ? bytes?.slice() : undefined;
    const given = data?.subarray(0, length);
    if (bytes && given && operation.update) update(operation.update, bytes, given);
    else if (given) bytes?.set(given);
    const response = { portals: "response", operation, length, data: old, failed: false } as const;
    return outcomeAt(entry, event, true, isAnswered ? response : undefined);
  }

  /** Takes an acknowledgement or a reply at the initiator. */
  private conclude({ operation, length, data, failed }: Transfer): Outcome {
    const { kind, into, counter, events } = operation;
    if (into !== undefined && data !== undefined) this.bytesOf({ ...into, length })!.set(data);
    const name = kind === "get" || kind === "fetchAtomic" ? "reply" : "ack";
    const event = events ? eventOf(name, { ...operation, ...into }, operation.length!, length, failed) : undefined;
    return { counter, amount: 1, failed, event };
  }

  private send(transfer: Transfer, from: number, to: number, bytes: number): void {
    const { params, state, now } = this;
    const message = newPacket(params.operationBytes + bytes, from, to, now);
    message.payload = transfer;
    if (from !== to) return this.transmit(message);
    state.sendFreeAt += message.size / params.dmaBandwidth;
    this.timers.looped.after(this.until(state.sendFreeAt), message);
  }

  private transmit(message: Packet): void {
    const { params, state } = this;
    const delay = state.sendFreeAt - this.now;
    state.sendFreeAt += message.size / params.dmaBandwidth;
    sendWhole(state.framer, this.ports.out, message, true, params, delay, params.dmaBandwidth);
  }

  /** Commands, responses and triggered operations take turns on the sending side. */
  private occupy(): void {
    this.state.sendFreeAt = Math.max(this.state.sendFreeAt, this.now) + this.params.messageTime;
  }

  private takeBytes(bytes: number): void {
    this.state.receiveFreeAt = Math.max(this.state.receiveFreeAt, this.now) + bytes / this.params.dmaBandwidth;
  }

  private searchTime(): number {
    this.stats.examined.add(this.state.lists.examined);
    return this.state.lists.examined * this.params.matchTime;
  }

  private until(time: number): number {
    return Math.round(time) - this.now;
  }

  private counter(number: number): Counter {
    const { counters } = this.state;
    let counter = counters.get(number);
    if (counter === undefined)
      counters.set(
        number,
        (counter = { success: 0, failure: 0, seen: { success: 0, failure: 0 }, unseenSets: 0, triggered: [] }),
      );
    return counter;
  }

  private bytesOf({ buffer, offset, length }: Region): Uint8Array | undefined {
    if (buffer === undefined) return undefined;
    const bytes = this.state.buffers.get(buffer);
    if (bytes === undefined) throw new SimulationError(`buffer ${buffer} was used before allocate().`);
    const end = length === undefined ? Math.max(offset, bytes.length) : offset + length;
    if (end > bytes.length)
      throw new SimulationError(`bytes ${offset} to ${end} lie outside buffer ${buffer}, which has ${bytes.length}.`);
    return bytes.subarray(offset, end);
  }
}
