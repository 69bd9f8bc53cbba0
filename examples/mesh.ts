// A torus whose nodes forward every message to a random neighbour: a test of the event kernel's speed.
import { InputError, model, param, Protocol, stat, system } from "bifocal";

/** A system may have fewer than 2^24 different names. */
const LONGEST_SIDE = 2 ** 12 - 1;

const token = new Protocol("token", (_origin: number) => 8);

class Node extends model({
  help: "Starts a message on each Link, and forwards those that arrive at random.",
  params: { jitter: param.time("0", "Each message waits for a random time of less than this.") },
  ports: { links: token.port("peer", "East, west, north and south.", { count: 4 }) },
  stats: { received: stat.counter("Messages received.") },
}) {
  override setup(): void {
    this.ports.links.forEach((link, origin) => link.send(origin, this.delay()));
  }

  onLinks(message: number): void {
    this.stats.received.add();
    this.ports.links[this.random.below(4)].send(message, this.delay());
  }

  private delay(): number {
    return this.params.jitter === 0 ? 0 : this.random.below(this.params.jitter);
  }
}

export default system({ side: 32, jitter: "0ns" }, (sys, { side, jitter }) => {
  if (!Number.isInteger(side) || side < 1 || side > LONGEST_SIDE)
    throw new InputError(`side must be a whole number from 1 to ${LONGEST_SIDE}, not ${side}.`);
  sys.configure({ until: "10us" });
  const nodes = Array.from({ length: side * side }, (_, index) => sys.add(`node${index}`, Node, { jitter }));
  nodes.forEach((node, index) => {
    const [x, y] = [index % side, Math.floor(index / side)];
    sys.connect(node.links[0], nodes[y * side + ((x + 1) % side)].links[1], "1ns");
    sys.connect(node.links[2], nodes[((y + 1) % side) * side + x].links[3], "1ns");
  });
});
