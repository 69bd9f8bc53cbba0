import { handleOf } from "../../../core/handles.ts";
import { Fifo, model, param, type PortRef, SimulationError, stat, timer } from "../../../core/index.ts";
import { amountOf } from "../../../core/protocol.ts";
import { debug, describeAccess, memory, type MemoryAccess, type MemoryManager } from "../../../protocols/index.ts";
import type { SubordinateOptions } from "../../../protocols/memory/ports.ts";
import type { VariablePort, VariableShape } from "../../../protocols/memory/variable.ts";
import type { Pause } from "../../../runtime/options.ts";
import type { Site } from "../../targets/site.ts";
import type { Target } from "../../targets/targets.ts";
import { Overlap } from "./overlap.ts";
import { DETAILED, type Side, type Timetable } from "./timetable.ts";
import { type Switch, SWITCH_PARAMS, SWITCH_STATS, type SwitchPorts, Turns } from "./turns.ts";
import { WriteLog } from "./write-log.ts";

/** The `source` of the switch's own accesses, whose answers go no further. */
const HAND_OVER = -1;

const OUTER = { credits: "credits", holdsFor: "holdsFor" };

export interface SwitchState {
  turns: Turns;
  /** What the side that is not serving lacks. */
  log: WriteLog;
  /** The accesses that each side has not answered, of every sort. */
  open: number[];
  overlap: Overlap;
  held: Fifo<MemoryAccess>;
}

export function firstState({ timetable }: { timetable: Timetable }): SwitchState {
  return { turns: new Turns(timetable), log: new WriteLog(), open: [0, 0], overlap: new Overlap(), held: new Fifo() };
}

/**
 * The side that served finishes its requests by itself: all that they write is in the log. The other side is nearly always
 * idle at a pause, and gets the log in its untimed rounds. If not, requests wait while it drains and is written to.
 */
export class MemorySwitch
  extends model({
    help: "Sends requests to a memory or to its surrogate, and hands the contents over when they change places.",
    params: {
      ...SWITCH_PARAMS,
      credits: param.integer(0, "Those of the memory."),
      holdsFor: param.number(0, "That of the memory, in ticks."),
      start: param.number(0, "The first address that is storage."),
      end: param.number(0, "The address after the last."),
      wrapsAt: param.number(0, "After how many bytes addresses repeat."),
    },
    ports: {
      outer: memory.subordinate("From the manager.", OUTER),
      sides: memory.manager("To the memory, and to its surrogate.", { count: 2 }),
    },
    stats: { ...SWITCH_STATS, bytesHandedOver: stat.counter("Bytes written to the side that took over.", "bytes") },
    timers: { resume: timer("Requests that waited for a change of sides go on.") },
    state: firstState,
  })
  implements Switch
{
  onOuter(request: MemoryAccess): void {
    const { held } = this.state;
    if ((this.mustWait || held.length > 0) && !this.untimed) held.push(request);
    else this.pass(request);
  }

  onSides(response: MemoryAccess, side: Side): void {
    this.state.open[side]--;
    if (response.source === HAND_OVER) this.takeOwn(response, side);
    else this.answer(response, side);
    this.goOn();
  }

  /** For the switches that have the ports `variables`. */
  onVariables(response: MemoryAccess): void {
    this.onSides(response, DETAILED);
  }

  pause(cause: Pause): void {
    this.state.turns.follow(this.params.timetable, cause, this.now);
    this.proceed();
  }

  onResume(): void {
    const { held } = this.state;
    while (held.length > 0 && !this.mustWait) this.pass(held.shift()!);
  }

  protected get detailedName(): string {
    return this.ports.sides[DETAILED].port.peerName;
  }

  /** Sees each request just before the side that serves does. */
  protected note(request: MemoryAccess): void {
    if (this.isStored(request)) this.state.log.add(request, this.params.wrapsAt);
  }

  protected answer(response: MemoryAccess, side: Side): void {
    if (!response.debug) {
      this.state.turns.noteAnswer(this.params.timetable, this.now);
      this.state.overlap.noteAnswer(side, this.now);
    }
    this.ports.outer.respond(response, 0, response.status as "ok");
  }

  /** Sends an idle side what it lacks. It takes over once this leaves it idle. */
  protected handOver(side: Side): void {
    for (const request of this.state.log.drain()) {
      this.stats.bytesHandedOver.add(request.data.length);
      this.give(side, request);
    }
  }

  protected give(side: Side, request: MemoryAccess): void {
    this.sendOwn(side, request);
  }

  /** Takes the response to an access of `sendOwn`. */
  protected takeOwn(response: MemoryAccess, _side: Side): void {
    const { status } = response;
    if (status !== "ok")
      throw new SimulationError(`the contents cannot be handed over: a ${describeAccess(response)} was ${status}.`);
  }

  /** Follows every response. */
  protected goOn(): void {
    this.proceed();
  }

  /** Sends an access of the switch's own to a side's bus, or to one of its variables. */
  protected sendOwn(side: Side, request: MemoryAccess, variable?: number): void {
    const { sides, variables } = this.ports as typeof this.ports & { variables: MemoryManager[] };
    request.source = HAND_OVER;
    this.state.open[side]++;
    (variable === undefined ? sides[side] : variables[variable]).send(debug(request));
  }

  protected isStored({ op, address, data }: MemoryAccess): boolean {
    return op === "write" && address >= this.params.start && address + data.length <= this.params.end;
  }

  /** A debug access may overtake what the side that serves has not answered. */
  protected isInOrder(request: MemoryAccess): boolean {
    return !request.debug || this.state.open[this.state.turns.side] === 0;
  }

  private get mustWait(): boolean {
    const { turns, overlap } = this.state;
    return turns.isChanging || overlap.blocks(turns.side, this.now);
  }

  private proceed(): void {
    const { turns, held } = this.state;
    if (turns.isChanging) this.change();
    if (held.length > 0 && !this.mustWait) this.timers.resume.after(0);
  }

  private change(): void {
    const { turns, open, overlap } = this.state;
    if (open[turns.wanted] > 0) return;
    this.handOver(turns.wanted);
    if (open[turns.wanted] > 0) return;
    turns.side = turns.wanted;
    overlap.noteChange(this.now);
  }

  private pass(request: MemoryAccess): void {
    const { turns, open, overlap } = this.state;
    this.note(request);
    if (!request.debug) {
      turns.noteRequest(this.params.timetable, this.stats, this.now);
      overlap.noteRequest(turns.side, this.now);
    }
    open[turns.side]++;
    this.ports.sides[turns.side].send(request);
  }
}

const lenders = new WeakMap<typeof MemorySwitch, typeof MemorySwitch>();

/** The same switch, for a memory that grants leases. */
function lending(Base: typeof MemorySwitch): typeof MemorySwitch {
  if (lenders.has(Base)) return lenders.get(Base)!;
  class Lending extends Base {
    static override readonly declaration = {
      ...Base.declaration,
      ports: { ...Base.declaration.ports!, outer: memory.subordinate("From the manager.", { ...OUTER, lends: true }) },
    };
  }
  lenders.set(Base, Object.defineProperty(Lending, "name", { value: `Lending${Base.name}` }));
  return Lending;
}

/** The variables that a memory target exposes, by the names of their ports. */
export function variablesOf({ graph, ports }: Target): Map<string, VariableShape> {
  const variables = new Map<string, VariableShape>();
  for (const { name, declaration } of graph.kindOf(graph.ownerOf(ports[0])).layout.groups) {
    const { variable } = declaration as VariablePort;
    if (variable && name !== graph.portGroupOf(ports[0]).name) variables.set(name, variable);
  }
  return variables;
}

/** Adds a switch for a memory target, and joins it to the ports of these of the target's variables. */
export function placeSwitch(
  model: typeof MemorySwitch,
  given: { timetable: string; start?: number; end?: number; wrapsAt?: number },
  { graph, ports: [port] }: Target,
  site: Site,
  variables: readonly string[] = [],
): SwitchPorts[] {
  const options = graph.portGroupOf(port).declaration.options as SubordinateOptions;
  const id = graph.ownerOf(port);
  const { params } = graph.kindOf(id);
  const ticks = graph.linkOf(port).latency - 1;
  const credits = amountOf(options.credits, params) ?? 0;
  // Default credits cover the Link's round trip, most of which now lies behind the switch.
  const holdsFor = (amountOf(options.holdsFor, params) ?? 0) + 2 * ticks;
  const added = site.add(options.lends ? lending(model) : model, { ...given, credits, holdsFor }, "switch");
  variables.forEach((name, index) => {
    const own = (added as typeof added & { variables: PortRef[] }).variables[index];
    site.connect(own, (handleOf(graph, id) as Record<string, PortRef>)[name], Math.max(1, ticks));
  });
  return [[added.outer, added.sides[0], added.sides[1]]];
}
