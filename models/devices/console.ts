import { model, param, stat } from "../../core/index.ts";
import { memory, type MemoryAccess } from "../../protocols/index.ts";
import { ANY_STATUS_HELP, checkStatus, takeText } from "../programs/terminal.ts";

/** The registers' offsets, which repeat every `SPAN` bytes so that the device may lie at any multiple of it. */
const PRINT = 0;
const EXIT = 4;
const SPAN = 8;

export class Console extends model({
  help: "A device that prints the byte written at offset 0, and ends the run with the status written at offset 4.",
  params: {
    latency: param.time("1ns", "From a request to its response."),
    workload: param.boolean(
      true,
      "The run goes on until a status is written. Turn it off if programs end another way.",
    ),
    endsRun: param.boolean(true, "A status ends the whole run. Turn it off to wait for the other workloads too."),
    anyStatus: param.boolean(false, ANY_STATUS_HELP),
  },
  ports: { mem: memory.subordinate("The registers. They read as zero.") },
  stats: {
    printed: stat.counter("Text printed.", "bytes"),
    exitStatus: stat.gauge("The status that the program wrote."),
  },
  state: () => ({ pending: [] as number[], hasExited: false }),
  workload: ({ workload }) => workload,
}) {
  onMem(request: MemoryAccess): void {
    const { params, state, ports } = this;
    const { op, address, data, enables } = request;
    if (op === "read") data.fill(0);
    else if (!request.debug && !state.hasExited) {
      const first = address % SPAN;
      const written = (offset: number): number | undefined =>
        enables?.[offset - first] === 0 ? undefined : data[offset - first];
      if (written(PRINT) !== undefined) this.put(written(PRINT)!);
      if (written(EXIT) !== undefined)
        this.exit([0, 1, 2, 3].reduce((status, byte) => status | ((written(EXIT + byte) ?? 0) << (8 * byte)), 0));
    }
    ports.mem.respond(request, params.latency);
  }

  override waitingFor(): string | undefined {
    if (!this.params.workload || this.state.hasExited) return undefined;
    return "a program to write its exit status (if programs end another way, set workload: false)";
  }

  private put(byte: number): void {
    this.stats.printed.add();
    this.print(takeText(this.state.pending, [byte]));
  }

  private exit(status: number): void {
    this.state.hasExited = true;
    this.stats.exitStatus.set(status);
    checkStatus(status, this.params.anyStatus);
    if (this.params.endsRun) this.request("exit");
    if (this.params.workload) this.done();
  }
}
