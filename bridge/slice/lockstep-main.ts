// The process in which a slice is checked. Its arguments are the file of the job, and the file for the verdict.
import { readFileSync, writeFileSync } from "node:fs";
import { type Lockstep, runLockstep } from "./lockstep.ts";

const [, , job, verdict] = process.argv;
writeFileSync(verdict, JSON.stringify(runLockstep(JSON.parse(readFileSync(job, "utf8")) as Lockstep)));
