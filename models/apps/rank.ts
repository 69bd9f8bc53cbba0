import { InputError, model, param, SimulationError, stat, type Ticks, timer } from "../../core/index.ts";
import { packet, type Packet, type Work, work } from "../../protocols/index.ts";
import { Communicator, type Program } from "./communicator.ts";
import { type Call, Process } from "./process.ts";
import { newRankState } from "./state.ts";

/** What every model that runs a program declares. */
export const RANK = {
  params: {
    program: param.custom("generator function", undefined, "What it runs.", (program: Program) => {
      if (typeof program === "function") return program;
      throw new InputError('give a generator function, or a motif such as motif("halo3d").');
    }),
    ranks: param.integer(undefined, "How many ranks the world has.", { min: 1, max: 1 << 24 }),
    node: param.integer(undefined, "Its rank and network address; by default, which copy of its group.").optional(),
    overhead: param.time("0ns", "The processor's time to send a message, and to receive one."),
    headerBytes: param.size(32, "Added to each packet."),
    packetBytes: param.size(1024, "The most data in a packet.", { min: 1 }),
    eagerLimit: param.size("16KiB", "A longer message waits for its receive, by rendezvous."),
    unitTime: param.time("1ns", "What a unit of compute takes if nothing is at the work port."),
    heap: param.size("16MiB", "The symmetric heap of one-sided calls.", { max: 2 ** 31 }),
  },
  ports: {
    in: packet.input("From the network, or a NIC.", { optional: true, joins: true }),
    out: packet.output("To the network, or a NIC.", { optional: true }),
    work: work.manager("To what runs its kernels.", { optional: true }),
  },
  stats: {
    messages: stat.counter("Messages sent, those of collectives and one-sided calls included."),
    bytes: stat.counter("Their sizes, without headers.", "bytes"),
    computeTime: stat.counter("Time in compute calls.", "ticks"),
    result: stat.gauge("The number that the program returned."),
    recorded: stat.distribution("What the program gave to record()."),
  },
};

export function nodeOf(rank: { params: { node?: number; ranks: number }; copyIndices: number[] }): number {
  const { ranks } = rank.params;
  const node = rank.params.node ?? rank.copyIndices.at(-1) ?? (ranks === 1 ? 0 : undefined);
  if (node === undefined)
    throw new InputError('it is not in a group made by copies(), so it needs the parameter "node".');
  if (node >= ranks) throw new InputError(`it is node ${node}, but there are only ${ranks} ranks.`);
  return node;
}

/** Calls a program with the world's communicator. */
export function mainOf(process: Process, program: Program): Call<unknown> {
  return program(new Communicator(process, process.node, process.host.params.ranks));
}

export function mustBeFor(node: number, { destination, payload }: Packet): void {
  if (destination === node || (payload as { mpi?: string } | undefined)?.mpi === undefined) return;
  throw new SimulationError(`it is rank ${node}, but got a message for rank ${destination}. Attach rank n at node n.`);
}

export class Rank extends model({
  help: "Runs a program, written as a generator, that passes messages as with MPI or SHMEM.",
  params: {
    ...RANK.params,
    workload: param.boolean(true, "The run goes on until the program ends. Turn it off for one that never does."),
    serialise: param.boolean(
      false,
      "Messages travel as the bytes of their packets, and so pass through RTL. It is slower.",
    ),
  },
  ports: RANK.ports,
  stats: RANK.stats,
  timers: { wake: timer("A pause is over.") },
  state: newRankState,
  workload: ({ workload }) => workload,
}) {
  readonly #process: Process = new Process(this, nodeOf(this), this.state);

  override setup(): void {
    this.#process.start(mainOf(this.#process, this.params.program), this.run.checkpointing);
  }

  onIn(part: Packet): void {
    mustBeFor(this.#process.node, part);
    this.#process.receive(part);
  }

  onOutReady(): void {
    this.#process.drain();
  }

  onWork({ result }: Work): void {
    this.#process.workDone(result);
  }

  onWake(): void {
    this.#process.advance();
  }

  /** @internal */
  get serialises(): boolean {
    return this.params.serialise;
  }

  /** @internal */
  get canTransmit(): boolean {
    return this.ports.out.ready || !this.ports.out.connected;
  }

  /** @internal */
  transmit(message: Packet, delay: Ticks): void {
    this.ports.out.send(message, delay);
  }

  /** @internal */
  wakeAfter(delay: Ticks): void {
    this.timers.wake.after(delay);
  }

  /** @internal */
  startWork(kernel: string, size: number, delay: Ticks): boolean {
    if (this.ports.work.connected) this.ports.work.start(kernel, size, delay);
    return this.ports.work.connected;
  }

  /** @internal */
  ended(result = 0): void {
    this.stats.result.set(result);
    if (this.isWorkload) this.done();
  }

  override settle(): void {
    this.#process.settle();
  }

  override waitingFor(): string | undefined {
    return this.#process.waitingFor();
  }

  override finish(): void {
    const warning = this.#process.leftOver();
    if (warning !== undefined) this.warn(warning);
  }

  override saveOpaque(): void {
    this.#process.mustBeLogged();
  }

  override restoreOpaque(): void {
    this.#process.replay(() => mainOf(this.#process, this.params.program), this.run.checkpointing);
  }
}
