import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../core/errors.ts";
import { AtomicFile, readJson } from "../../core/files.ts";
import type { ComponentCost } from "../options.ts";
import type { Share } from "../share.ts";
import type { Team } from "../team.ts";

const FILE = "profile.json";
const FORMAT = 1;

/** Times every handler of one worker's components. */
export class Profiler {
  private readonly costs: ComponentCost[] = [];

  constructor(share: Share) {
    const { kernel } = share;
    share.each((component, id) => {
      const cost = { name: component.name, events: 0, seconds: 0 };
      this.costs.push(cost);
      const timed = (payload: unknown, deliver: (payload: unknown) => void): void => {
        const start = performance.now();
        deliver(payload);
        cost.seconds += (performance.now() - start) / 1000;
        cost.events++;
      };
      for (let slot = 0; slot < kernel.graph.kindOf(id).layout.slotCount; slot++)
        kernel.intercept(share.firstSlotOf(id) + slot, timed);
    });
  }

  /** All workers call it; worker 0 gets every component's cost, the greatest first. */
  async gather(team: Team): Promise<ComponentCost[]> {
    return (await team.gather(this.costs)).flat().sort((a, b) => b.seconds - a.seconds);
  }
}

export function writeProfile(folder: string, costs: ComponentCost[]): void {
  const file = new AtomicFile(join(folder, FILE));
  file.write(`{ "format": ${FORMAT}, "components": [`);
  costs.forEach((cost, index) => file.write(`${index === 0 ? "" : ","}\n  ${JSON.stringify(cost)}`));
  file.write("\n] }\n");
  file.commit();
}

/** Host seconds by component, from an output folder or its profile.json. */
export function readProfile(source: string): Map<string, number> {
  const isFolder = existsSync(source) && statSync(source).isDirectory();
  const path = isFolder ? join(source, FILE) : source;
  if (isFolder && !existsSync(path)) throw new InputError(`${source} has no ${FILE}: make that run with --profile.`);
  const { format, components } = (readJson(path, 500 * 2 ** 20) ?? {}) as {
    format?: unknown;
    components?: ComponentCost[];
  };
  if (format !== FORMAT || !Array.isArray(components))
    throw new InputError(`${path} is not a profile of format ${FORMAT}.`);
  const bad = components.findIndex(
    (cost) => typeof cost?.name !== "string" || !Number.isFinite(cost.seconds) || cost.seconds < 0,
  );
  if (bad >= 0) throw new InputError(`${path}: component ${bad + 1} needs a "name", and "seconds" of zero or more.`);
  return new Map(components.map(({ name, seconds }) => [name, seconds]));
}
