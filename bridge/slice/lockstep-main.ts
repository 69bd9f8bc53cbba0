// The process in which a slice is checked. It replaces the job in its file with the outcome.
import { readFileSync, writeFileSync } from "node:fs";
import { firstDifference, type Lockstep } from "./lockstep.ts";

const [, , path] = process.argv;
const fault = firstDifference(JSON.parse(readFileSync(path, "utf8")) as Lockstep);
writeFileSync(path, JSON.stringify({ fault: fault ?? null }));
