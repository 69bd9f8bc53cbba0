import { type Decision, model, param, type Quorum, type RunContext, SimulationError } from "../../core/index.ts";
import { type Ticks, timer } from "../../core/index.ts";
import { describePacket, type Packet, PacketAssembler, type Work } from "../../protocols/index.ts";
import { type Call, Process } from "../apps/process.ts";
import { mainOf, mustBeFor, nodeOf, RANK } from "../apps/rank.ts";
import { type Host, newRankState, type RankState } from "../apps/state.ts";
import { control, type Order, type Place, type Report } from "./control.ts";
import { packed, unpacked } from "./packing.ts";
import { storage, type StorageRequest } from "./storage.ts";

/** The payload of every packet, round the program's own. */
interface Stamped {
  readonly mpi: "stamped";
  readonly epoch: number;
  readonly payload: unknown;
}

/** All that a rank needs to go on from a checkpoint. */
interface Image {
  readonly rank: RankState;
  /** The packets that were in the network, and came once it had stopped. */
  held: Packet[] | undefined;
  hasStarted: boolean;
  hasEnded: boolean;
  /** The program's time, as of when it stopped. */
  clock: Ticks;
}

/**
 * A kernel cannot be stopped at its target. So it runs through checkpoints, its length is measured, and the program
 * gets its answer when its own clock has moved on by as much.
 */
interface Kernel {
  readonly kernel: string;
  readonly size: number;
  /** On the program's clock. */
  readonly since: Ticks;
  startedAt: Ticks;
  length: Ticks | undefined;
  result: number | undefined;
}

const newImage = (): Image => ({ rank: newRankState(), held: undefined, hasStarted: false, hasEnded: false, clock: 0 });
const nameOf = ({ level, slot }: Place): string => `${level}${slot}`;

export class ResilientRank extends model({
  help: "A Rank that a coordinator stops, checkpoints to storage and rolls back, unknown to its program.",
  params: { ...RANK.params, imageBytes: param.size("1GiB", "The size of its checkpoint.") },
  ports: {
    ...RANK.ports,
    local: storage.port("manager", "To its node's storage.", { optional: true }),
    shared: storage.port("manager", "To the machine's storage.", { optional: true }),
    coordinator: control.port("subordinate", "To the coordinator."),
  },
  stats: RANK.stats,
  timers: { wake: timer("A pause or a kernel may be over.") },
  state: () => ({
    image: newImage(),
    isStopped: false,
    /** While it runs: how far the program's clock is behind. */
    behind: 0,
    epoch: 0,
    /** Packets sent less packets received, in this epoch. */
    balance: 0,
    unwritten: 0,
    assembler: undefined as PacketAssembler | undefined,
    /** The kernel that the program waits for, the one at the target, and by place those that checkpoints wait for. */
    awaited: undefined as Kernel | undefined,
    running: undefined as Kernel | undefined,
    straddling: undefined as Record<string, Kernel | undefined> | undefined,
  }),
  workload: true,
}) {
  readonly #process: Process = new Process(new Gate(this), nodeOf(this), this.state.image.rank);

  /** The program's time. It stands still during checkpoints, and goes back at a failure. */
  get clock(): Ticks {
    return this.state.isStopped ? this.state.image.clock : this.now - this.state.behind;
  }

  override setup(): void {
    this.go();
  }

  onIn(part: Packet): void {
    const { state } = this;
    const whole = part.head && part.tail ? part : (state.assembler ??= new PacketAssembler()).add(part);
    if (whole === undefined) return;
    const stamped = whole.payload as Stamped | undefined;
    if (stamped?.mpi !== "stamped")
      throw new SimulationError(`a ${describePacket(whole)} is from no ResilientRank, and so cannot be rolled back.`);
    mustBeFor(this.#process.node, whole);
    if (stamped.epoch !== state.epoch) return;
    whole.payload = stamped.payload;
    state.balance--;
    if (!state.isStopped) return this.#process.receive(whole);
    (state.image.held ??= []).push(whole);
    this.report("arrived", -1);
  }

  onOutReady(): void {
    if (!this.state.isStopped) this.#process.drain();
  }

  onWork({ result }: Work): void {
    const { state } = this;
    Object.assign(state.running!, { result, length: this.now - state.running!.startedAt });
    state.running = undefined;
    this.tendKernel();
  }

  onWake(): void {
    this.tendKernel();
    if (!this.state.isStopped) this.#process.advance();
  }

  onCoordinator(order: Order): void {
    const { state } = this;
    // An image must hold no time that is still to be counted, nor may a failure take any with it.
    this.settle();
    switch (order.kind) {
      case "stop":
        state.image.clock = this.clock;
        state.isStopped = true;
        return this.report("stopped", state.balance);
      case "write":
        state.unwritten = order.places.length;
        for (const place of order.places) {
          if (state.awaited ?? state.straddling) (state.straddling ??= {})[nameOf(place)] = state.awaited;
          this.ask(place, "write", packed(state.image));
        }
        return;
      case "go":
        return this.go();
      case "abort":
        Object.assign(state, { epoch: order.epoch, isStopped: true, balance: 0, awaited: undefined });
        for (const level of ["local", "shared"] as const)
          if (this.ports[level].connected) this.ask({ level, slot: 0 }, "cancel");
        return this.adopt(newImage());
      case "read":
        if (order.place === undefined) return this.report("restored", 0);
        state.awaited = state.straddling?.[nameOf(order.place)];
        return this.ask(order.place, "read");
      case "finish":
        return this.done();
    }
  }

  onLocal({ op, value, id }: StorageRequest): void {
    const { state } = this;
    if (id !== state.epoch) return;
    if (op === "read") {
      this.adopt(unpacked(value) as Image);
      this.report("restored", Number(state.image.hasEnded));
    } else if (--state.unwritten === 0) this.report("written", Number(this.canGoOn()));
  }

  onShared(answer: StorageRequest): void {
    this.onLocal(answer);
  }

  override settle(): void {
    this.#process.settle();
  }

  override waitingFor(): string | undefined {
    return this.#process.waitingFor() ?? "the other ranks to end";
  }

  override finish(): void {
    const warning = this.#process.leftOver();
    if (warning !== undefined) this.warn(warning);
  }

  override restoreOpaque(): void {
    this.adopt(this.state.image);
  }

  /** @internal */
  report(kind: Report["kind"], count = 0): void {
    this.ports.coordinator.send({ kind, epoch: this.state.epoch, count });
  }

  /** @internal Starts the awaited kernel if the target is free, or ends it if its time has passed. */
  tendKernel(): void {
    const { state, clock } = this;
    const { awaited } = state;
    if (awaited === undefined || state.isStopped) return;
    if (awaited.length === undefined) {
      if (state.running !== undefined) return;
      const delay = Math.max(0, awaited.since - clock);
      awaited.startedAt = this.now + delay;
      state.running = awaited;
      return this.ports.work.start(awaited.kernel, awaited.size, delay);
    }
    if (clock < awaited.since + awaited.length) return this.timers.wake.after(awaited.since + awaited.length - clock);
    state.awaited = undefined;
    this.#process.workDone(awaited.result);
  }

  private main(): Call<unknown> {
    return mainOf(this.#process, this.params.program);
  }

  private adopt(image: Image): void {
    this.state.image = image;
    this.#process.state = image.rank;
    this.#process.replay(() => this.main(), true);
  }

  private go(): void {
    const { state } = this;
    const { image } = state;
    const { held = [], rank } = image;
    state.behind = this.now - image.clock;
    state.isStopped = false;
    image.held = undefined;
    if (!image.hasStarted) {
      image.hasStarted = true;
      this.#process.start(this.main(), true);
    } else if (rank.blocked?.kind === "pause" || rank.blocked?.kind === "end") {
      const until = rank.blocked.kind === "pause" ? rank.blocked.until : rank.busyUntil;
      this.timers.wake.after(Math.max(0, until - image.clock));
    }
    this.tendKernel();
    this.#process.drain();
    for (const packet of held) this.#process.receive(packet);
  }

  private canGoOn(): boolean {
    const { held, rank } = this.state.image;
    const kind = rank.blocked?.kind;
    return (
      held !== undefined || rank.extras?.outbox !== undefined || kind === "pause" || kind === "work" || kind === "end"
    );
  }

  private ask({ level, slot }: Place, op: StorageRequest["op"], value?: unknown): void {
    this.ports[level].send({ op, key: slot, bytes: this.params.imageBytes, value, id: this.state.epoch });
  }
}

/** What the program sees of a ResilientRank: a clock of its own, and a network that stamps and counts its packets. */
class Gate implements Host {
  constructor(private readonly rank: ResilientRank) {}

  get name(): string {
    return this.rank.name;
  }

  get now(): Ticks {
    return this.rank.clock;
  }

  get run(): RunContext {
    return this.rank.run;
  }

  get params(): Host["params"] {
    return this.rank.params;
  }

  get stats(): Host["stats"] {
    return this.rank.stats;
  }

  get serialises(): boolean {
    return false;
  }

  get canTransmit(): boolean {
    return this.rank.ports.out.ready || !this.rank.ports.out.connected;
  }

  transmit(packet: Packet, delay: Ticks): void {
    const { state, ports } = this.rank;
    packet.payload = { mpi: "stamped", epoch: state.epoch, payload: packet.payload } satisfies Stamped;
    packet.createdAt += state.behind;
    state.balance++;
    ports.out.send(packet, delay);
  }

  wakeAfter(delay: Ticks): void {
    this.rank.timers.wake.after(delay);
  }

  startWork(kernel: string, size: number, delay: Ticks): boolean {
    const { rank } = this;
    if (!rank.ports.work.connected) return false;
    rank.state.awaited = { kernel, size, since: this.now + delay, startedAt: 0, length: undefined, result: undefined };
    rank.tendKernel();
    return true;
  }

  ended(result = 0): void {
    this.rank.state.image.hasEnded = true;
    this.rank.stats.result.set(result);
    this.rank.report("ended");
  }

  log(line: string): void {
    this.rank.log(line);
  }

  request(decision: Decision, quorum?: Quorum): void {
    this.rank.request(decision, quorum);
  }
}
