import { join } from "node:path";
import { digestFile } from "../../native/cache.ts";
import { folderOf, type Point, statusOf } from "./points.ts";

/** Warns of each setting that was given several values, and changed no result at any choice of the others. */
export function idleSettingsOf(out: string, points: readonly Point[]): string[] {
  const varied = Object.keys(points[0].set).filter((name) =>
    points.some(({ set }) => set[name] !== points[0].set[name]),
  );
  if (varied.length === 0 || points.some((point) => statusOf(folderOf(out, point)) !== "done")) return [];
  const digests = points.map((point) => digestFile(join(folderOf(out, point), "results.json")));
  const isIdle = (name: string): boolean => {
    const firsts = new Map<string, string>();
    return points.every(({ set, seed }, index) => {
      const others = JSON.stringify([seed, { ...set, [name]: undefined }]);
      if (!firsts.has(others)) firsts.set(others, digests[index]);
      return firsts.get(others) === digests[index];
    });
  };
  return varied
    .filter(isIdle)
    .map((name) => `the setting ${name} changed nothing that was kept. Does it apply to this system?`);
}
