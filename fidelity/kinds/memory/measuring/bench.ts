import type { Graph } from "../../../../core/graph.ts";
import { type PortRef, type Scope, type System, system, type Timebase } from "../../../../core/index.ts";
import type { Kind } from "../../../../core/kind.ts";
import { launch } from "../../../../runtime/launch.ts";
import type { Controls } from "../../../../runtime/options.ts";
import { memoryPortOf } from "../../../targets/targets.ts";
import { storageChecker } from "../../../function/checker.ts";
import type { Ask } from "../../../function/find/prober.ts";
import { Observation, tapExtension } from "./tap.ts";
import { type LoadedTwin, twinChecker } from "../../../function/twin.ts";

type Driver = (sys: Scope) => PortRef<"memory", "manager">;

/** A test bench: a fresh copy of a target, taken out of its system, with a driver in front. */
export class Bench {
  static readonly TARGET = "target";
  readonly timebase: Timebase;
  private readonly kind: Kind;
  private readonly portOffset: number;
  private readonly linkTicks: number;
  private readonly deadlockAfter: string | undefined;

  constructor(
    graph: Graph,
    id: number,
    readonly controls: Controls,
    readonly ask: Ask,
    readonly twin?: LoadedTwin,
  ) {
    const port = memoryPortOf(graph, id);
    this.timebase = graph.timebase;
    this.kind = graph.kindOf(id);
    this.portOffset = port - graph.firstPortOf(id);
    this.linkTicks = graph.linkOf(port).latency;
    this.deadlockAfter = graph.options.deadlockAfter;
  }

  /** The target is the first component. Its Link is like the user's, unless `linkTicks` is given. */
  system(driver: Driver, linkTicks = this.linkTicks): System {
    const { model, given, params, layout } = this.kind;
    const declared = model.declaration.params ?? {};
    const paths = Object.entries(params).filter(([name]) => declared[name].takes === "path");
    return system({}, (sys) => {
      sys.configure({ timebase: this.timebase.text, deadlockAfter: this.deadlockAfter });
      const target = sys.add(Bench.TARGET, model, { ...given, ...Object.fromEntries(paths) } as never);
      const { name, offset } = layout.groupAt(this.portOffset);
      const port = [target[name]].flat()[this.portOffset - offset] as PortRef<"memory", "subordinate">;
      sys.connect(driver(sys), port, this.timebase.format(linkTicks));
    });
  }

  /**
   * Runs a driver against the target, checking every read. A twin is checked only if `isSerial`: a device may take
   * requests that are in flight together in any order, and its users avoid those whose order matters.
   */
  async observe(
    driver: Driver,
    seed: number,
    { linkTicks, isSerial }: { linkTicks?: number; isSerial?: boolean } = {},
  ): Promise<Observation> {
    const { twin } = this;
    const seen = new Observation(twin !== undefined);
    const checking = twin ? () => (isSerial ? twinChecker(twin) : undefined) : storageChecker;
    const extensions = [tapExtension(this.portOffset, seen, checking)];
    await launch(this.system(driver, linkTicks), { extensions, seed }, this.controls);
    this.controls.signal?.throwIfAborted();
    return seen;
  }
}
