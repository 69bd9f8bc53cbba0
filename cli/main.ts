import { needsSupervisor, restartSupervised } from "./launcher.ts";

await (needsSupervisor() ? restartSupervised() : import("./program.ts"));
