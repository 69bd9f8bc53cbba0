import {
  type Counter,
  Fifo,
  InputError,
  model,
  param,
  SimulationError,
  stat,
  type Ticks,
  timer,
} from "../../core/index.ts";
import { newPacket, packet, type Packet, PacketAssembler, signal, type Work, work } from "../../protocols/index.ts";
import { GOVERNORS, SLEEP_GOVERNORS } from "./governors.ts";
import { FREQUENCIES, MOST_FREQUENCIES, MOST_SLEEPS, parseFrequencies, parseSleeps, SLEEPS } from "./states.ts";

/** The weight of a core's latest idle time in its prediction of the next. */
const RECENCY = 1 / 4;

interface Job {
  /** What is left to do. */
  cycles: number;
  /** A request, or the index of a work port. */
  readonly from: Packet | number;
  readonly arrivedAt: Ticks;
}

interface Core {
  mode: "awake" | "entering" | "asleep" | "leaving";
  /** Its sleep state, unless it is awake. */
  depth: number;
  /** It is leaving its sleep state, or will as soon as it is in it. */
  isCalled: boolean;
  job: Job | undefined;
  runningSince: Ticks;
  /** Numbers its timers, so that one which has been overtaken does nothing. */
  turn: number;
  /** Its time up to here is in the residencies. */
  chargedTo: Ticks;
  /** In this sampling period. */
  busyTime: Ticks;
  /** −1 if it is not idle. */
  idleSince: Ticks;
  meanIdle: number;
}

const newCore = (): Core => ({
  mode: "awake",
  depth: -1,
  isCalled: false,
  job: undefined,
  runningSince: 0,
  turn: 0,
  chargedTo: 0,
  busyTime: 0,
  idleSince: -1,
  meanIdle: 0,
});

function residencies(name: string, count: number, help: string): object {
  const declare = (index: number): object => stat.counter(`Core time ${help} state ${index}.`, "ticks");
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`${name}${index}`, declare(index)]));
}

export class ManagedProcessor extends model({
  help: "Cores that serve one queue of requests or kernels, with frequency and sleep states, governors and energy.",
  params: {
    cores: param.integer(4, "They share one frequency, and sleep each by itself.", { min: 1, max: 4096 }),
    cycles: param.integer(100_000, 'What a request takes, unless it has a field "cycles".'),
    responseBytes: param.size(1024, "The size of a reply."),
    unitCycles: param.number(1, "What each unit of a kernel's size takes.", { min: 0 }),
    frequencies: param.custom("states", FREQUENCIES, "Each { clock, busyWatts, idleWatts }.", parseFrequencies),
    rampTime: param.time("40us", "Before a change to a higher frequency the voltage rises, while the cores run on."),
    switchTime: param.time("5us", "At every change of frequency the cores halt for this long."),
    switchWatts: param.number(4, "A halted core's power.", { min: 0 }),
    sleeps: param.custom("states", SLEEPS, "Each { watts, entry, exit, transitionWatts, residency }.", parseSleeps),
    governor: param.policy("ondemand", GOVERNORS, "Chooses the frequency."),
    samplePeriod: param.time("10ms", "How often the governor chooses."),
    upThreshold: param.number(0.8, "Above this utilisation, ondemand chooses the fastest.", { min: 0, max: 1 }),
    sleepGovernor: param.policy("menu", SLEEP_GOVERNORS, "Chooses how deep an idle core sleeps."),
    tickPeriod: param.time("1ms", "How often it chooses again for the cores that are still idle."),
  },
  check({ samplePeriod, tickPeriod }) {
    if (samplePeriod === 0 || tickPeriod === 0) throw new InputError("samplePeriod and tickPeriod must be above 0.");
  },
  ports: {
    boost: signal.input("While it is high, all cores are awake and at their fastest.", { width: 1, optional: true }),
    in: packet.input("Requests.", { optional: true }),
    out: packet.output("A reply to the source of each request, with its id and createdAt.", { optional: true }),
    work: work.subordinate("Kernels, which join the same queue.", { count: "cores", optional: true }),
  },
  timers: {
    core: timer<[index: number, turn: number]>("A core has done its job, or entered or left its sleep state."),
    shift: timer("A phase of a change of frequency is over."),
    sample: timer("A sampling period is over.", { background: true }),
    tick: timer("Idle cores may go deeper.", { background: true }),
  },
  stats: {
    energy: stat.counter("Each state's residency times its power.", "joules"),
    jobs: stat.counter("Requests and kernels done."),
    responseTime: stat.distribution("From a job's arrival to its end.", "ticks"),
    wakeUps: stat.counter("Exits from sleep states."),
    frequencyChanges: stat.counter("Changes of frequency."),
    ...residencies("busy", MOST_FREQUENCIES, "at a job in frequency"),
    ...residencies("idle", MOST_FREQUENCIES, "awake and idle in frequency"),
    halted: stat.counter("Core time awake and halted for a change of frequency.", "ticks"),
    ...residencies("asleep", MOST_SLEEPS, "in sleep"),
    ...residencies("transition", MOST_SLEEPS, "entering or leaving sleep"),
  },
  state: ({ cores }) => ({
    cores: Array.from({ length: cores }, newCore),
    queue: new Fifo<Job>(),
    assembler: new PacketAssembler(),
    /** Frequency states: the present one, the one that a change under way leads to, and the one asked for last. */
    frequency: 0,
    next: 0,
    wanted: 0,
    phase: "steady" as "steady" | "ramping" | "halted",
    isBoosted: false,
  }),
}) {
  private readonly hertz = this.params.frequencies.map(({ clock }) => this.run.timebase.ticksPerSecond / clock.ticks);

  readonly #times = {
    busy: this.residenciesOf("busy", MOST_FREQUENCIES),
    idle: this.residenciesOf("idle", MOST_FREQUENCIES),
    asleep: this.residenciesOf("asleep", MOST_SLEEPS),
    transition: this.residenciesOf("transition", MOST_SLEEPS),
  };

  override setup(): void {
    const { state } = this;
    state.frequency = state.wanted = state.isBoosted ? 0 : this.governed(0);
    state.cores.forEach((_, index) => this.carryOn(index));
    this.timers.sample.after(this.params.samplePeriod);
    this.timers.tick.after(this.params.tickPeriod);
  }

  onIn(part: Packet): void {
    const request = this.state.assembler.add(part);
    if (request !== undefined) this.admit(Number(request.fields?.cycles ?? this.params.cycles), request);
  }

  onWork({ size }: Work, index: number): void {
    this.admit(size * this.params.unitCycles, index);
  }

  onBoost(): void {
    const { state } = this;
    state.isBoosted = this.ports.boost.value !== 0;
    if (this.untimed) return;
    if (state.isBoosted) this.aimAt(0);
    state.cores.forEach((_, index) => (state.isBoosted ? this.call(index) : this.considerSleep(index)));
  }

  onCore([index, turn]: [number, number]): void {
    const core = this.state.cores[index];
    if (turn !== core.turn) return;
    this.charge(core);
    if (core.mode === "entering") {
      core.mode = "asleep";
      if (core.isCalled) this.leave(index);
      return;
    }
    if (core.job !== undefined) this.answer(core.job);
    core.mode = "awake";
    core.isCalled = false;
    core.job = undefined;
    this.carryOn(index);
  }

  onSample(): void {
    const { params, state } = this;
    let busiest = 0;
    for (const core of state.cores) {
      this.charge(core);
      busiest = Math.max(busiest, core.busyTime);
      core.busyTime = 0;
    }
    if (!state.isBoosted) this.aimAt(this.governed(busiest / params.samplePeriod));
    this.timers.sample.after(params.samplePeriod);
  }

  onTick(): void {
    this.state.cores.forEach((_, index) => this.considerSleep(index));
    this.timers.tick.after(this.params.tickPeriod);
  }

  onShift(): void {
    const { state } = this;
    if (state.phase === "ramping") return this.halt();
    for (const core of state.cores) this.charge(core);
    state.phase = "steady";
    state.frequency = state.next;
    this.stats.frequencyChanges.add();
    state.cores.forEach(({ job }, index) => job && this.runJob(index));
    this.aimAt(state.wanted);
  }

  /** Residencies are whole ticks, so the energy does not depend on how often it is brought up to date. */
  override settle(): void {
    const { params, stats } = this;
    for (const core of this.state.cores) this.charge(core);
    const { busy, idle, asleep, transition } = this.#times;
    let wattTicks = stats.halted.value * params.switchWatts;
    params.frequencies.forEach(({ busyWatts, idleWatts }, index) => {
      wattTicks += busy[index].value * busyWatts + idle[index].value * idleWatts;
    });
    params.sleeps.forEach(({ watts, transitionWatts }, index) => {
      wattTicks += asleep[index].value * watts + transition[index].value * transitionWatts;
    });
    stats.energy.value = this.run.timebase.seconds(wattTicks);
  }

  private residenciesOf(name: string, count: number): Counter[] {
    const stats: Readonly<Record<string, unknown>> = this.stats;
    return Array.from({ length: count }, (_, index) => stats[`${name}${index}`] as Counter);
  }

  /** Adds a core's time to the residency of its state. It comes before every change of that state. */
  private charge(core: Core): void {
    const { state, stats, now } = this;
    const time = now - core.chargedTo;
    if (time === 0) return;
    core.chargedTo = now;
    if (core.job !== undefined) core.busyTime += time;
    if (core.mode === "asleep") this.#times.asleep[core.depth].add(time);
    else if (core.mode !== "awake") this.#times.transition[core.depth].add(time);
    else if (state.phase === "halted") stats.halted.add(time);
    else this.#times[core.job === undefined ? "idle" : "busy"][state.frequency].add(time);
  }

  private admit(cycles: number, from: Packet | number): void {
    const { cores, queue } = this.state;
    queue.push({ cycles, from, arrivedAt: this.now });
    const free = cores.findIndex(({ mode, job }) => mode === "awake" && job === undefined);
    if (free >= 0) return this.carryOn(free);
    let [called, lightest] = [0, -1];
    cores.forEach(({ mode, depth, isCalled }, index) => {
      if (isCalled) called++;
      else if (mode !== "awake" && (lightest < 0 || depth < cores[lightest].depth)) lightest = index;
    });
    if (lightest >= 0 && called < queue.length) this.call(lightest);
  }

  private answer({ from, arrivedAt }: Job): void {
    const { ports, stats } = this;
    stats.jobs.add();
    stats.responseTime.add(this.now - arrivedAt);
    if (typeof from === "number") return ports.work[from].finish();
    if (!ports.out.connected) return;
    const reply = newPacket(this.params.responseBytes, from.destination, from.source, from.createdAt);
    reply.id = from.id;
    ports.out.send(reply);
  }

  /** Gives an awake core without a job the next one, or lets it rest. */
  private carryOn(index: number): void {
    const { state, now } = this;
    const core = state.cores[index];
    this.charge(core);
    core.job = state.queue.shift();
    if (core.job === undefined) {
      if (core.idleSince < 0) core.idleSince = now;
      return this.considerSleep(index);
    }
    this.endIdle(core);
    if (state.phase !== "halted") this.runJob(index);
  }

  private runJob(index: number): void {
    const core = this.state.cores[index];
    core.runningSince = this.now;
    this.after(index, Math.round(core.job!.cycles * this.cycleTime));
  }

  private endIdle(core: Core): void {
    if (core.idleSince >= 0) core.meanIdle += RECENCY * (this.now - core.idleSince - core.meanIdle);
    core.idleSince = -1;
  }

  /** An idle core may go to sleep, and a sleeping one deeper. */
  private considerSleep(index: number): void {
    const { params, state } = this;
    const core = state.cores[index];
    if (state.isBoosted || core.idleSince < 0 || core.mode === "entering") return;
    const depth = params.sleepGovernor.choose(Math.max(core.meanIdle, this.now - core.idleSince), params.sleeps);
    if (depth !== -1 && params.sleeps[depth] === undefined)
      throw new SimulationError(`its sleep governor chose ${depth}, which is no sleep state.`);
    if (depth <= (core.mode === "awake" ? -1 : core.depth)) return;
    this.charge(core);
    core.mode = "entering";
    core.depth = depth;
    this.after(index, params.sleeps[depth].entry);
  }

  /** Wakes a core. One that is entering a sleep state must get there first. */
  private call(index: number): void {
    const core = this.state.cores[index];
    if (core.mode === "awake" || core.isCalled) return;
    core.isCalled = true;
    this.endIdle(core);
    if (core.mode === "asleep") this.leave(index);
  }

  private leave(index: number): void {
    const core = this.state.cores[index];
    this.charge(core);
    core.mode = "leaving";
    this.stats.wakeUps.add();
    this.after(index, this.params.sleeps[core.depth].exit);
  }

  private after(index: number, delay: Ticks): void {
    this.timers.core.after(delay, [index, ++this.state.cores[index].turn]);
  }

  private governed(utilisation: number): number {
    const { governor, upThreshold } = this.params;
    const choice = governor.choose({ utilisation, hertz: this.hertz, current: this.state.frequency, upThreshold });
    if (this.hertz[choice] === undefined)
      throw new SimulationError(`its governor chose ${choice}, which is no frequency state.`);
    return choice;
  }

  /** A change that is under way ends before the next begins. */
  private aimAt(frequency: number): void {
    const { state } = this;
    state.wanted = frequency;
    if (state.phase !== "steady" || frequency === state.frequency) return;
    state.next = frequency;
    if (frequency > state.frequency) return this.halt();
    state.phase = "ramping";
    this.timers.shift.after(this.params.rampTime);
  }

  private halt(): void {
    const { state } = this;
    for (const core of state.cores) {
      this.charge(core);
      if (core.job === undefined) continue;
      core.job.cycles = Math.max(0, core.job.cycles - (this.now - core.runningSince) / this.cycleTime);
      core.turn++;
    }
    state.phase = "halted";
    this.timers.shift.after(this.params.switchTime);
  }

  private get cycleTime(): number {
    return this.params.frequencies[this.state.frequency].clock.ticks;
  }
}
