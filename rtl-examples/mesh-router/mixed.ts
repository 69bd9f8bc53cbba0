// A mesh in which RTL and TypeScript routers alternate like the squares of a chessboard. The nodes check every byte.
// With `allRtl`, every router is RTL.
import { system } from "bifocal";
import { flitNetwork, mesh, syntheticTraffic } from "bifocal/models";
import { meshRouter } from "./design.ts";

const FLITS = { vcs: 2, vcDepth: 8, flitBytes: 8 };

export default system(
  { side: 4, traffic: "uniform", load: 0.2, cycles: 2000, allRtl: false },
  (sys, { side, traffic, load, cycles, allRtl }) => {
    const Router = meshRouter(FLITS);
    const network = sys.group("network", flitNetwork, mesh([side, side]), {
      ...FLITS,
      router(site, address) {
        const isRtl = allRtl || ((address % side) + Math.floor(address / side)) % 2 === 0;
        return isRtl ? site.add("router", Router, { ties: { address, columns: side } }) : undefined;
      },
    });
    syntheticTraffic(sys, network, { ...FLITS, pattern: traffic, load, warmup: 0, cycles, verify: true });
  },
);
