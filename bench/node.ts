// The node models: the rows of every file in node/.
import { readdirSync } from "node:fs";
import type { Benchmark, Row } from "./measure.ts";

export default async function node(): Promise<Row[]> {
  const folder = new URL("node/", import.meta.url);
  const rows: Row[] = [];
  for (const name of readdirSync(folder).filter((each) => each.endsWith(".js"))) {
    const { default: benchmark } = (await import(new URL(name, folder).href)) as { default?: Benchmark };
    rows.push(...((await benchmark?.()) ?? []));
  }
  return rows;
}
