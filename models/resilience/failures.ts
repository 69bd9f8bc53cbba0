import { InputError, model, param, type ParamContext, Protocol, stat, type Ticks, timer } from "../../core/index.ts";
import { remainingLife, weibullScale, wholeLife } from "./lifetimes.ts";

export interface Failure {
  readonly node: number;
  /** What the node had stored is gone too. */
  readonly isLoss: boolean;
}

/** Failures go one way. "enough" may come back, after which none is told. */
export const failure = new Protocol<"failure", Failure | "enough">("failure", () => 0);

const SECONDS: Record<string, number> = { h: 3600, d: 86_400, y: 365 * 86_400 };

/** Converts a time that may be in years, or longer than a run can be, to ticks that need not be whole. */
function longTicks(time: string, timebase: ParamContext["timebase"]): number {
  const [, amount, unit] =
    /^\s*(\d+\.?\d*(?:e\d+)?)\s*(h|d|y)(?:(?<=h)ours?|(?<=d)ays?|(?<=y)ears?)?\s*$/.exec(time) ?? [];
  const ticks = unit === undefined ? timebase.ticks(time) : Number(amount) * SECONDS[unit] * timebase.ticksPerSecond;
  if (!(ticks >= 1)) throw new InputError(`"${time}" must be a tick or more.`);
  return ticks;
}

interface Planned {
  at: string;
  node?: number;
  isLoss?: boolean;
}

function parsePlanned(list: readonly Planned[], { timebase }: ParamContext): (Failure & { at: Ticks })[] {
  if (!Array.isArray(list) || list.some((each) => Object(each) !== each))
    throw new InputError('give a list such as [{ at: "1h", node: 3, isLoss: true }].');
  return list.map(({ at, node = 0, isLoss = false, ...rest }) => {
    for (const key in rest) throw new InputError(`a failure has at, node and isLoss, but no "${key}".`);
    return { at: timebase.ticks(at), node, isLoss };
  });
}

export class NodeFailures extends model({
  help: "Makes the nodes of a machine fail, each by itself. A failed node is as new at once.",
  params: {
    nodes: param.integer(undefined, "How many there are.", { min: 1, max: 1 << 24 }),
    mtbf: param
      .custom(
        "time",
        undefined,
        'One node\'s mean time between failures, such as "5y".',
        (time: string, { timebase }) => longTicks(time, timebase),
      )
      .optional(),
    distribution: param.choice("exponential", ["exponential", "weibull"], "Of the time between a node's failures."),
    shape: param
      .number(undefined, "Weibull's; 0.7 by default. Below 1, failures cluster.", { min: 0.1, max: 100 })
      .optional(),
    aged: param.boolean(true, "The machine has long been in service. Otherwise every node is new at time 0."),
    lossShare: param.number(0, "The share of failures that destroy the node's own storage.", { min: 0, max: 1 }),
    planned: param.custom("[{ at, node, isLoss }]", undefined, "Failures at set times.", parsePlanned).optional(),
  },
  check({ distribution, shape, planned = [], nodes }) {
    if (distribution === "exponential" && shape !== undefined)
      throw new InputError('a shape needs distribution: "weibull".');
    const stray = planned.find(({ node }) => !(Number.isInteger(node) && node >= 0 && node < nodes));
    if (stray) throw new InputError(`a failure is planned for node ${stray.node}, but they are 0 to ${nodes - 1}.`);
  },
  ports: { out: failure.port("manager", "Tells of each failure.", { optional: true }) },
  timers: {
    due: timer<number>("A node's life is over.", { background: true }),
    planned: timer<Failure>("A planned failure is due.", { background: true }),
  },
  stats: { gap: stat.distribution("The time between the machine's failures.", "ticks") },
  state: () => ({ lastAt: 0, isHeard: true }),
}) {
  private readonly shape = this.params.distribution === "weibull" ? (this.params.shape ?? 0.7) : 1;
  private readonly scale = weibullScale(this.params.mtbf ?? Infinity, this.shape);

  override setup(): void {
    const { nodes, mtbf, aged, planned = [] } = this.params;
    for (const { at, node, isLoss } of planned) this.timers.planned.after(at, { node, isLoss });
    if (mtbf === undefined) return;
    for (let node = 0; node < nodes; node++) this.schedule(node, aged ? remainingLife : wholeLife);
  }

  onDue(node: number): void {
    this.onPlanned({ node, isLoss: this.random.chance(this.params.lossShare) });
    this.schedule(node, wholeLife);
  }

  onPlanned(event: Failure): void {
    this.stats.gap.add(this.now - this.state.lastAt);
    this.state.lastAt = this.now;
    if (this.ports.out.connected && this.state.isHeard) this.ports.out.send(event);
  }

  onOut(): void {
    this.state.isHeard = false;
  }

  private schedule(node: number, life: typeof wholeLife): void {
    const delay = Math.ceil(life(this.random, this.scale, this.shape));
    if (this.now + delay < Number.MAX_SAFE_INTEGER) this.timers.due.after(delay, node);
  }
}
