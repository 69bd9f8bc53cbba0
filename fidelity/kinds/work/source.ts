import { createHash } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { type Source, sourceOfTarget } from "../../fit/source.ts";
import type { Target } from "../../targets/targets.ts";

const LARGEST_HASHED_FILE = 2 ** 28;

/** A node's timing is that of its firmware too, so the files that its parameters name count by their contents. */
export function sourceOf(target: Target): Source {
  const { graph, members, prefix } = target;
  const source = sourceOfTarget(target);
  for (const id of members) {
    const { model, params } = graph.kindOf(id);
    for (const [name, path] of Object.entries(params)) {
      if (model.declaration.params![name].takes !== "path" || typeof path !== "string") continue;
      const file = statSync(path, { throwIfNoEntry: false });
      if (!file?.isFile() || file.size > LARGEST_HASHED_FILE) continue;
      const key = members.length === 1 ? name : `${graph.nameOf(id).slice(prefix.length)}.${name}`;
      const hash = createHash("sha256").update(readFileSync(path)).digest("hex").slice(0, 8);
      source.params[key] = source.given[key] = `a file with the hash ${hash}`;
    }
  }
  return source;
}
