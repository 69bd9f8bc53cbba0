import type { PortDeclaration, PortRef, Scope } from "bifocal";
import { rtl, type RtlModel } from "bifocal/bridge";

/** The indices of a router's ports `in` and `out`. East is x + 1, and north is y + 1. */
export const [LOCAL, EAST, WEST, NORTH, SOUTH] = [0, 1, 2, 3, 4];

type RouterPorts = {
  in: PortDeclaration<"packet", "subordinate", unknown, { count: 5 }>;
  out: PortDeclaration<"packet", "manager", unknown, { count: 5 }>;
};
type LocalPorts = { in: PortRef<"packet", "subordinate">; out: PortRef<"packet", "manager"> };

export interface RouterOptions {
  /** Virtual channels, up to 12. */
  vcs?: number;
  /** The flits that each channel buffers. From 6 on, one channel can fill a Link of one cycle. */
  vcDepth?: number;
  /** A short flit is padded, so packets keep their size only if it is a multiple of this. */
  flitBytes?: number;
  /** A packet takes any free channel at each hop. Otherwise it keeps its own, and so its order. */
  anyVc?: boolean;
}

/** The router. Each instance needs `ties: { address, columns }`, where its address is y * columns + x. */
export function meshRouter({
  vcs = 2,
  vcDepth = 8,
  flitBytes = 8,
  anyVc = false,
}: RouterOptions = {}): RtlModel<RouterPorts> {
  return rtl({
    top: "mesh_router",
    sources: ["mesh_router.sv", "../common/fifo.sv"],
    params: { VCS: vcs, DEPTH: vcDepth, FLIT_BITS: 8 * flitBytes },
    buses: { in: { credits: vcDepth }, out: { credits: vcDepth } },
    ties: { any_vc: Number(anyVc) },
  });
}

/** Adds a mesh at 1 GHz with Links of one cycle, and gives each address's local ports. */
export function mesh(sys: Scope, columns: number, rows: number, options?: RouterOptions): LocalPorts[] {
  const Router = meshRouter(options);
  const routers = Array.from({ length: columns * rows }, (_, address) =>
    sys.add(`router${address}`, Router, { ties: { address, columns } }),
  );
  function join(from: number, forth: number, to: number, back: number): void {
    sys.connect(routers[from].out[forth], routers[to].in[back], "1ns");
    sys.connect(routers[to].out[back], routers[from].in[forth], "1ns");
  }
  for (let address = 0; address < routers.length; address++) {
    if ((address + 1) % columns !== 0) join(address, EAST, address + 1, WEST);
    if (address + columns < routers.length) join(address, NORTH, address + columns, SOUTH);
  }
  return routers.map((router) => ({ in: router.in[LOCAL], out: router.out[LOCAL] }));
}
