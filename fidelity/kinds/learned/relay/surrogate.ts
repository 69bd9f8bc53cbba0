// The learned surrogate of a target with several ports. It works ahead of time as far as credits and windows allow, and
// sends each output with a delay, so it needs no timers.
import { Fifo, type Model, model, stat, type Ticks } from "../../../../core/index.ts";
import type { Handler } from "../../../../core/kernel.ts";
import { handlerName } from "../../../../core/component.ts";
import { type MemoryAccess, type MemoryManager, type MemorySubordinate, partsOf } from "../../../../protocols/index.ts";
import type {
  Packet,
  PacketInput,
  PacketOutput,
  SignalOutput,
  SignalValue,
  Work,
} from "../../../../protocols/index.ts";
import type { WorkManager, WorkSubordinate } from "../../../../protocols/work/ports.ts";
import type { Behaviour, Emit } from "../../../function/function.ts";
import type { Blueprint } from "../blueprint.ts";
import { Cycles } from "../clock.ts";
import { newUsage, noteUse } from "../range.ts";
import { bytesOf, type Relay, sideOf } from "./schema.ts";
import { YieldBehaviour } from "./yield.ts";

interface Input {
  message: unknown;
  arrival: number;
  /** On the last part that a packet was cut into: the size of the packet, whose credit then goes back. */
  credit: number | undefined;
}

interface Output {
  message: unknown;
  readyAt: number;
  /** The port of the part whose last output this is, or -1. */
  frees: number;
}

/** Plain data. Times are in cycles, and pairs are by side. */
function newEnd(): {
  inputs: Fifo<Input>;
  outputs: Fifo<Output>;
  takesAt: number[];
  sendsAt: number[];
  lastSent: number;
  /** How many places of the window are in use, and when those that are known to come free do. */
  used: number[];
  freed: Fifo<number>[];
} {
  const [inputs, outputs] = [new Fifo<Input>(), new Fifo<Output>()];
  return {
    inputs,
    outputs,
    takesAt: [0, 0],
    sendsAt: [0, 0],
    lastSent: 0,
    used: [0, 0],
    freed: [new Fifo(), new Fifo()],
  };
}

/** It reads `relay` as it runs, so that tuning can change that between runs. */
export function learnedRelay({ ports, hasBandwidth, maker, range, cycle, sourceHash }: Blueprint, relay: Relay): Model {
  const names = Object.keys(ports);
  const protocols = Object.values(ports).map(({ protocol }) => protocol.name);
  const isInput = Object.values(ports).map(({ role }) => role === "subordinate");
  const hasWindow = protocols.map(
    (protocol, port) => isInput[port] && (protocol === "memory" || protocol === "packet"),
  );
  /** Only responses may pass each other. */
  const keepsOrder = protocols.map((protocol, port) => protocol !== "memory" || !isInput[port] || hasBandwidth[port]);
  const cycles = new Cycles(cycle, relay.isClocked);

  class LearnedRelay extends model({
    help: "Stands in for a block with several ports, with timing that was learnt from them.",
    ports,
    stats: { outsideRange: stat.counter("Requests and packets unlike any that the fit saw.") },
    state: () => ({ ends: names.map(newEnd), usage: newUsage() }),
    fidelity: "surrogate",
    sourceHash,
    ...maker?.facts,
  }) {
    private readonly ends: unknown[] = names.map((name) => this.ports[name]);
    /** What the behaviour has just emitted. It is empty between events. */
    private readonly emitted: [port: number, message: unknown][] = [];
    private readonly behaviour = this.behaviourFor((port, message) => void this.emitted.push([port, message]));

    override handlerFor(name: string): Handler | undefined {
      const port = names.indexOf(name);
      return port < 0 ? undefined : (message) => this.arrive(port, message);
    }

    override init(round: number): void {
      if (round > 0) return;
      this.behaviour.start?.();
      this.sendUntimed();
    }

    override setup(): void {
      this.schedule(0, 0, 0, -1);
      this.pump();
    }

    override saveOpaque(): unknown {
      return this.behaviour.state;
    }

    override restoreOpaque(state: unknown): void {
      this.behaviour.state = state;
    }

    pump(): void {
      for (let isMoving = true; isMoving;) {
        isMoving = false;
        for (let port = 0; port < names.length; port++) {
          while (this.sendNext(port)) isMoving = true;
          // Inputs that wait take turns.
          if (this.takeNext(port)) isMoving = true;
        }
      }
    }

    private behaviourFor(emit: Emit): Behaviour {
      return maker?.behaviour(this, emit) ?? new YieldBehaviour(relay.yield!, isInput.indexOf(false), emit);
    }

    private arrive(port: number, message: unknown): void {
      const protocol = protocols[port];
      if (this.untimed || (protocol === "memory" && (message as MemoryAccess).debug)) {
        this.behaviour.take(port, message);
        this.sendUntimed();
        if (!this.untimed) this.setup();
        return;
      }
      const { inputs } = this.state.ends[port];
      const [arrival, bytes] = [cycles.at(this.now), bytesOf(protocol, message)];
      const address = protocol === "memory" ? (message as MemoryAccess).address : range.addresses[0];
      if (hasWindow[port] && !noteUse(this.state.usage, range, address, bytes, arrival, 0))
        this.stats.outsideRange.add();
      const parts =
        protocol === "packet" && relay.takenBytes > 0 ? partsOf(message as Packet, relay.takenBytes) : [message];
      parts.forEach((part, at) => {
        inputs.push({
          message: part,
          arrival,
          credit: protocol === "packet" && at === parts.length - 1 ? bytes : undefined,
        });
      });
      this.pump();
    }

    /** Sends what takes no time. Anything else that a twin emits before time 0 is kept for then. */
    private sendUntimed(): void {
      for (const [port, message] of this.emitted.splice(0)) {
        const protocol = protocols[port];
        const isDebug = protocol === "memory" && (message as MemoryAccess).debug;
        if (isDebug || (protocol === "signal" && this.untimed)) this.send(port, message, 0);
        else this.emitted.push([port, message]);
      }
    }

    private takeNext(port: number): boolean {
      const end = this.state.ends[port];
      if (end.inputs.length === 0) return false;
      const { message, arrival, credit } = end.inputs.peek()!;
      const protocol = protocols[port];
      const [side, bytes] = [sideOf(protocol, message), bytesOf(protocol, message)];
      const [lane, own] = [2 * relay.ports[port].group + side, relay.isDuplex ? side : 1];
      let time = Math.max(arrival, end.takesAt[own]);
      if (hasWindow[port]) {
        const freed = end.freed[own];
        while (freed.length > 0 && (freed.peek()! <= time || end.used[own] >= relay.windows[lane])) {
          time = Math.max(time, freed.shift()!);
          end.used[own]--;
        }
        if (end.used[own] >= relay.windows[lane]) return false;
        end.used[own]++;
      }
      end.inputs.shift();
      const busy = relay.inputs[lane].cycles + relay.inputs[lane].perByte * bytes;
      end.takesAt[own] = time + busy;
      if (credit !== undefined) {
        const lastCycle = time + Math.max(0, busy - 1);
        (this.ends[port] as PacketInput).release((message as Packet).channel, credit, this.delayUntil(lastCycle));
      }
      this.behaviour.take(port, message);
      this.schedule(lane, time, bytes, protocol === "packet" ? port : -1);
      return true;
    }

    /** Queues what followed from an input of this lane and size, which was taken at `time`. */
    private schedule(lane: number, time: number, bytes: number, frees: number): void {
      const { emitted, state } = this;
      let last: Output | undefined;
      for (const [port, message] of emitted) {
        const { group, partBytes } = relay.ports[port];
        const path = relay.paths[lane][2 * group + sideOf(protocols[port], message)];
        const readyAt = time + path.cycles + path.perByte * bytes;
        for (const part of protocols[port] === "packet" && partBytes > 0
          ? partsOf(message as Packet, partBytes)
          : [message])
          state.ends[port].outputs.push((last = { message: part, readyAt, frees: -1 }));
      }
      emitted.length = 0;
      if (last) last.frees = frees;
      else if (frees >= 0) state.ends[frees].freed[1].push(time);
    }

    private sendNext(port: number): boolean {
      const { ends } = this.state;
      const end = ends[port];
      if (end.outputs.length === 0) return false;
      const { message, readyAt, frees } = end.outputs.peek()!;
      const protocol = protocols[port];
      if (protocol === "packet" && (this.ends[port] as PacketOutput).credits((message as Packet).channel) <= 0)
        return false;
      end.outputs.shift();
      const side = sideOf(protocol, message);
      const [{ cycles: each, perByte }, own] = [
        relay.outputs[2 * relay.ports[port].group + side],
        relay.isDuplex ? side : 1,
      ];
      const time = Math.max(readyAt, cycles.at(this.now), end.sendsAt[own], keepsOrder[port] ? end.lastSent : 0);
      end.sendsAt[own] = time + each + perByte * bytesOf(protocol, message);
      end.lastSent = time;
      if (frees >= 0) ends[frees].freed[1].push(time);
      if (protocol === "memory" && isInput[port]) end.freed[own].push(time);
      this.send(port, message, this.delayUntil(time));
      return true;
    }

    private delayUntil(time: number): Ticks {
      return Math.max(0, cycles.timeOf(time) - this.now);
    }

    private send(port: number, message: unknown, delay: Ticks): void {
      const [end, protocol] = [this.ends[port], protocols[port]];
      const [access, work] = [message as MemoryAccess, message as Work];
      if (protocol === "packet") (end as PacketOutput).send(message as Packet, delay);
      else if (protocol === "signal") (end as SignalOutput).set(message as SignalValue, delay);
      else if (protocol === "work" && isInput[port]) (end as WorkSubordinate).finish(delay, work.result);
      else if (protocol === "work") (end as WorkManager).start(work.kernel, work.size, delay);
      else if (!isInput[port]) (end as MemoryManager).send(access, delay);
      else (end as MemorySubordinate).respond(access, delay, access.status === "pending" ? "ok" : access.status);
    }
  }

  for (const name of names.filter((_, port) => protocols[port] === "packet" && !isInput[port]))
    Object.assign(LearnedRelay.prototype, { [`${handlerName(name)}Ready`]: LearnedRelay.prototype.pump });
  return LearnedRelay;
}
