// dist-gem5's study of how LULESH depends on its network: 27 ranks on one Ethernet switch, checkpointed once before the
// main loop, and restored with other cables. Each rank's `result` is the loop's time in microseconds.
//
//   bifocal run examples/dist-gem5.ts --out ready --exit-after-checkpoint
//   for latency in 50us 5us; do for bandwidth in 10Gb/s 1Gb/s; do
//     bifocal run examples/dist-gem5.ts --restore ready --set latency=$latency --set bandwidth=$bandwidth
//   done; done
import { system } from "bifocal";
import { type Call, type Communicator, ethernet, motif, Rank, WorkDelay } from "bifocal/models";

export default system(
  { latency: "10us", bandwidth: "10Gb/s", ranks: 27, edge: 5, iterations: 30, elementTime: "2us" },
  (sys, { latency, bandwidth, ranks, edge, iterations, elementTime }) => {
    const mainLoop = motif("lulesh", { iterations, edge, size: edge ** 3 });

    function* program(mpi: Communicator): Call<number> {
      yield* mpi.compute("stencil", 10 * edge ** 3);
      // The switch learns every address before anything is measured.
      yield* mpi.barrier();
      mpi.request("checkpoint", "all");
      // Nobody leaves a barrier until a message's time after the last has come, and by then the checkpoint is taken.
      yield* mpi.barrier();
      // The ranks line up again over the new cables.
      yield* mpi.barrier();
      const start = mpi.now;
      yield* mainLoop(mpi);
      return 1e6 * mpi.timebase.seconds(mpi.now - start);
    }

    // Nothing sends a dropped frame again, so the switch has room for all that the ranks can have in flight.
    const network = ethernet(sys, { nodes: ranks, link: latency, bandwidth, buffer: "16MiB" });
    const nodes = sys.copies("node", ranks, (node) => {
      const rank = node.add("rank", Rank, { program, ranks, overhead: "1us", packetBytes: 1448, headerBytes: 52 });
      node.connect(rank.work, node.add("cpu", WorkDelay, { unitTime: elementTime }).work, "1ns");
      return rank;
    });
    for (let node = 0; node < ranks; node++) network.attach(node, nodes.at(node));
  },
);
