import { Random } from "../../../core/index.ts";
import { TRAFFIC_PATTERNS } from "../../../models/networks/traffic-patterns.ts";
import type { Script, Send } from "./probe.ts";

type Destination = (node: number, round: number) => number;

/** Makes the workloads of a calibration. In each, every node sends one packet a round. */
export class Scripts {
  private readonly random: Random;

  constructor(
    private readonly nodes: number,
    readonly rounds: number,
    /** Each is as likely as any other. */
    private readonly sizes: readonly number[],
    name: string,
  ) {
    this.random = new Random(0, name);
  }

  readonly uniform: Destination = () => this.random.below(this.nodes);

  /** Each node has one partner of its own, for `lasts` rounds at a time. */
  permutation(lasts: number): Destination {
    const orders = Array.from({ length: Math.ceil(this.rounds / lasts) }, () => {
      const order = Array.from({ length: this.nodes }, (_, node) => node);
      order.forEach((node, at) => {
        const other = this.random.below(at + 1);
        [order[at], order[other]] = [order[other], node];
      });
      return order;
    });
    return (node, round) => orders[Math.floor(round / lasts)][node];
  }

  /** All nodes send the same short way in a grid with such rows, for `lasts` rounds at a time. */
  shifts(lasts: number, row: number): Destination {
    const { nodes, random } = this;
    const ways = Array.from({ length: Math.ceil(this.rounds / lasts) }, () =>
      random.chance(0.5) ? random.below(5) - 2 || 1 : random.below(3) - 1 + (random.chance(0.5) ? row : -row),
    );
    return (node, round) => (node + ways[Math.floor(round / lasts)] + 2 * nodes) % nodes;
  }

  /** One of the synthetic patterns that draw nothing. */
  pattern(name: string, shape: readonly number[] = [this.nodes]): Destination {
    const network = { nodes: this.nodes, shape, hotspot: 0, hotspotShare: 0 };
    return (node) => TRAFFIC_PATTERNS[name].destination(node, network, this.random);
  }

  /** Packets are made at random times, `meanGap` ticks apart; with 0, all at the start. */
  open(to: Destination, meanGap = 0, rounds = this.rounds): Script {
    return this.script(to, rounds, () => ({ gap: this.random.exponential(meanGap), after: 0 }));
  }

  /** A node has at most `window` more packets sent than received. */
  windowed(to: Destination, window: number): Script {
    return this.script(to, this.rounds, (round) => ({ gap: 0, after: Math.max(0, round + 1 - window) }));
  }

  /** A node sends `burst` packets, waits for as many, and then computes for about `pause` ticks. */
  stepped(to: Destination, burst: number, pause: number): Script {
    return this.script(to, this.rounds, (round) => ({
      gap: round % burst === 0 ? pause * (0.5 + this.random.uniform()) : 0,
      after: round - (round % burst),
    }));
  }

  /** One packet of each size, each sent by the node that got the last, `pause` ticks later. */
  relay(pause: number): { script: Script; legs: { from: number; to: number; bytes: number }[] } {
    const sends = Array.from({ length: this.nodes }, (): Send[] => []);
    const received = sends.map(() => 0);
    let from = 0;
    const legs = this.sizes.map((bytes, leg) => {
      // Random pairs alone would seldom be near each other.
      const to = leg % 4 === 3 ? (from + this.random.below(3)) % this.nodes : this.random.below(this.nodes);
      sends[from].push({ to, bytes, gap: pause, after: received[from] });
      received[to]++;
      const made = { from, to, bytes };
      from = to;
      return made;
    });
    return { script: { sends }, legs };
  }

  private script(to: Destination, rounds: number, timeOf: (round: number) => Pick<Send, "gap" | "after">): Script {
    const { sizes, random } = this;
    const sendsOf = (node: number): Send[] =>
      Array.from({ length: rounds }, (_, round) => {
        const { gap, after } = timeOf(round);
        return { to: to(node, round), bytes: sizes[random.below(sizes.length)], gap, after };
      });
    return { sends: Array.from({ length: this.nodes }, (_, node) => sendsOf(node)) };
  }
}
