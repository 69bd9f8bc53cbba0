import { COMMAND, start } from "./command.js";

export const MPI_ENV = { OMPI_ALLOW_RUN_AS_ROOT: "1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM: "1" };

/** Starts `bifocal` under mpirun. Over TCP it keeps to loopback unless `flags` say otherwise. */
export function startMpi(ranks, args, flags = ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]) {
  const launcher = ["--oversubscribe", "--bind-to", "none", "--mca", "pml", "ob1", ...flags, "-n", String(ranks)];
  return start("mpirun", [...launcher, process.execPath, COMMAND, ...args], { env: MPI_ENV });
}
