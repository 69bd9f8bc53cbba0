import { createHash } from "node:crypto";
import { model } from "bifocal";
import { memory, type MemoryAccess, read, signal, write } from "bifocal/protocols";
import { BUSY, DESTINATION, DONE, FAILED, LENGTH, SOURCE, START, STATUS } from "./design.ts";

// What the accelerator does, with no thought for how long it takes. Give it to `bifocal calibrate` with --twin.
export default class Sha256Twin extends model({
  help: "Hashes a message in memory, and raises an interrupt.",
  ports: {
    s_axil: memory.subordinate("The registers."),
    m_axi: memory.manager("To the message and the digest."),
    irq: signal.output("High when a job is done.", { optional: true }),
  },
  state: () => ({ source: 0, length: 0, destination: 0, status: 0 }),
}) {
  onS_axil(access: MemoryAccess): void {
    const { state } = this;
    const word = Buffer.from(access.data.buffer, access.data.byteOffset, access.data.length);
    if (word.length !== 4) return this.ports.s_axil.respond(access, 0, "failed");
    const values = {
      [STATUS]: state.status,
      [SOURCE]: state.source,
      [LENGTH]: state.length,
      [DESTINATION]: state.destination,
    };
    if (access.op === "read") word.writeUInt32LE((values as Record<number, number>)[access.address] ?? 0);
    else this.store(access.address, word.readUInt32LE());
    this.ports.s_axil.respond(access);
  }

  onM_axi({ op, data, status }: MemoryAccess): void {
    if (status !== "ok") this.state.status |= FAILED;
    if (op === "read") this.hash(data);
    else this.report((this.state.status & FAILED) | DONE);
  }

  private store(address: number, value: number): void {
    const { state } = this;
    if (address === STATUS) this.report(state.status & ~DONE);
    if (state.status & BUSY) return;
    if (address === SOURCE) state.source = value - (value % 64);
    if (address === LENGTH) state.length = value;
    if (address === DESTINATION) state.destination = value - (value % 32);
    if (address !== START) return;
    this.report(BUSY);
    if (state.length > 0) this.ports.m_axi.send(read(state.source, state.length));
    else this.hash(new Uint8Array(0));
  }

  private hash(message: Uint8Array): void {
    this.ports.m_axi.send(write(this.state.destination, new Uint8Array(createHash("sha256").update(message).digest())));
  }

  private report(status: number): void {
    this.state.status = status;
    this.ports.irq.set((status & DONE) !== 0);
  }
}
