import { spawnSync } from "node:child_process";
import { COMMAND, start } from "./command.js";

export const MPI_ENV = { OMPI_ALLOW_RUN_AS_ROOT: "1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM: "1" };

/** Whether the mpirun on PATH is MPICH's. Otherwise it is Open MPI's. */
export const IS_HYDRA = /HYDRA/.test(spawnSync("mpirun", ["--version"], { encoding: "utf8" }).stdout);

/** They keep a job on one machine off the network. */
const FLAGS = IS_HYDRA
  ? ["-hosts", "127.0.0.1"]
  : "--oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo".split(" ");

/** Starts `bifocal` under mpirun: by its own file, or with `throughNode` as `node bin/bifocal.js`. */
export function startMpi(ranks, args, { flags = [], throughNode = false, env, ...options } = {}) {
  const command = throughNode ? [process.execPath, COMMAND] : [COMMAND];
  const line = [...FLAGS, ...flags, "-n", String(ranks), ...command, ...args];
  return start("mpirun", line, { ...options, env: { ...MPI_ENV, ...env } });
}
