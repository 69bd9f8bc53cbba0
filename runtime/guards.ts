// Catches what a component's code must not do: end the process, or leave work to the host's event loop.
import { createHook } from "node:async_hooks";
import { InputError, SimulationError } from "../core/errors.ts";
import { NONE } from "../core/graph.ts";
import { shortPath, userPlace } from "../core/places.ts";
import type { Share } from "./share.ts";

interface Guarded {
  share: Share;
  /** Fails the run in the name of the component that is running, and lets it run on. */
  object(error: Error): void;
}

const DEFERRALS: Record<string, string | undefined> = {
  PROMISE: "made a promise",
  Timeout: "set a timer of the host's",
  Immediate: "called setImmediate()",
  Microtask: "called queueMicrotask()",
};

const guarded = new Set<Guarded>();
let [watchers, originals] = [0, { exit: process.exit, abort: process.abort }];

function running(): Guarded | undefined {
  for (const each of guarded) if (each.share.kernel.slot >= 0 || each.share.current !== NONE) return each;
  return undefined;
}

function placeOfCaller(): string {
  const place = userPlace();
  return place ? ` (${shortPath(place.file)}:${place.line})` : "";
}

/** Node calls it only when something is deferred, so events cost no more. */
const deferrals = createHook({
  init(_, type) {
    const run = running();
    if (run === undefined || DEFERRALS[type] === undefined) return;
    const { kernel, current } = run.share;
    if (kernel.graph.kindOf(kernel.slot >= 0 ? run.share.ownerOfSlot(kernel.slot) : current).model.isBuiltIn) return;
    run.object(
      new InputError(
        `its code ${DEFERRALS[type]}${placeOfCaller()}, and what follows would run at no fixed simulated time. ` +
          "A handler cannot be asynchronous: declare a timer to act later.",
      ),
    );
  },
});

function refusing<Args extends unknown[]>(name: string, original: (...args: Args) => never): (...args: Args) => never {
  return (...args) => {
    const run = running();
    if (run === undefined) return original.apply(process, args);
    const error = new SimulationError(
      `its code called process.${name}(${args.join()})${placeOfCaller()}. To end a run, call this.request("exit").`,
    );
    // It fails the run even if the model catches it.
    run.object(error);
    throw error;
  };
}

/** Guards a worker's components until the function that it returns is called. */
export function guard(run: Guarded): () => void {
  const hasUsersModels = [...run.share.kernel.graph.kindsInUse().keys()].some(({ model }) => !model.isBuiltIn);
  if (guarded.size === 0) {
    originals = { exit: process.exit, abort: process.abort };
    Object.assign(process, { exit: refusing("exit", originals.exit), abort: refusing("abort", originals.abort) });
  }
  guarded.add(run);
  if (hasUsersModels && watchers++ === 0) deferrals.enable();
  return () => {
    guarded.delete(run);
    if (hasUsersModels && --watchers === 0) deferrals.disable();
    if (guarded.size === 0) Object.assign(process, originals);
  };
}
