// GUPS through two caches: examples/hierarchy.ts beside SST's Miranda and memHierarchy. Whole processes are timed.
import { spawnSync } from "node:child_process";
import { readResults } from "../../index.ts";
import { bifocal, inRoot, leastOf, type Row, scratch, timed } from "../measure.ts";

const REQUESTS = 5_000_000;

function mustBeAll(who: string, requests: number): void {
  if (requests !== REQUESTS) throw new Error(`${who} served ${requests} requests, not ${REQUESTS}.`);
}

async function runBifocal(): Promise<number> {
  const out = scratch("hierarchy");
  const { seconds } = timed(
    ...bifocal("run", inRoot("examples/hierarchy.ts"), "--set", `requests=${REQUESTS}`, "--out", out),
  );
  let served = 0;
  await readResults(out, (name, value) => (served += /^cpu\.(reads|writes)$/.test(name) ? (value as number) : 0));
  mustBeAll("Bifocal", served);
  return seconds;
}

function sstArguments(requests: number): string[] {
  return [inRoot("bench/peers/hierarchy-sst.py"), "--", String(requests)];
}

function runSst(): number {
  const { seconds, stdout } = timed("sst", sstArguments(REQUESTS));
  const counts = [...stdout.matchAll(/cpu\.(?:read|write)_reqs .*?Sum\.\w+ = (\d+)/g)];
  mustBeAll(
    "SST",
    counts.reduce((sum, [, count]) => sum + Number(count), 0),
  );
  return seconds;
}

export default async function hierarchy(): Promise<Row[]> {
  const row = { name: "GUPS through L1 and L2", peer: "SST Miranda and memHierarchy", target: 6 };
  // SST core may be installed without these two element libraries.
  const hasElements = spawnSync("sst", sstArguments(2), { cwd: scratch(".") }).status === 0;
  if (!hasElements) return [{ ...row, ratio: null, detail: "" }];
  const [ours, theirs] = await leastOf(2, runBifocal, runSst);
  const rate = (seconds: number): string => Math.round(REQUESTS / seconds).toLocaleString("en");
  return [{ ...row, ratio: theirs / ours, detail: `${rate(ours)} requests/s against ${rate(theirs)}` }];
}
