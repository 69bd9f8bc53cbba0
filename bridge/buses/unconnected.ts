// Adapters for buses with no Link. They make no channels, so an unused bus costs next to nothing.
import type { Adapter, AdapterContext } from "../engine/adapter.ts";

export function unused(): Adapter {
  return { state: undefined, receive() {} };
}

/** For a manager whose requests or flits could go nowhere: it ends the run when one of these pins is high. */
export function refusing(context: AdapterContext, valids: readonly string[]): Adapter {
  const present = valids.filter((name) => context.pin(name).width > 0);
  const watches = present.map((name) => context.watch(context.pin(name)));
  const edge = (): void => {
    for (let index = 0; index < watches.length; index++)
      if (watches[index].held) context.fail(`${present[index]} was high, but the port is not connected`);
  };
  return { ...unused(), edge };
}
