import type { Kernel, Output } from "../core/kernel.ts";
import type { Team } from "./team.ts";

const MOST_WARNINGS = 50;

/** Brings what components say to worker 0, and passes it on in the order of simulated time. */
export class OutputRelay {
  private readonly kept: string[] = [];
  private dropped = 0;

  constructor(
    private readonly kernel: Kernel,
    private readonly team: Team,
    private readonly write: (text: string) => void = (text) => process.stdout.write(text),
  ) {}

  get warnings(): string[] {
    return this.dropped === 0 ? this.kept : [...this.kept, `… and ${this.dropped} more warnings.`];
  }

  warn(warning: string): void {
    if (this.kept.length < MOST_WARNINGS) this.kept.push(warning);
    else this.dropped++;
  }

  /** All workers call it. */
  async flush(): Promise<void> {
    const outputs = (await this.team.gather(this.kernel.outputs.splice(0))).flat();
    const text = outputs
      .sort((a, b) => a.time - b.time || a.component - b.component)
      .map((output) => this.textOf(output))
      .join("");
    if (text !== "") this.write(text);
  }

  private textOf({ kind, time, component, text }: Output): string {
    const { graph } = this.kernel;
    if (kind === "print") return text;
    if (kind === "log") return `[${graph.timebase.format(time)}] ${graph.nameOf(component)}: ${text}\n`;
    this.warn(`${graph.nameOf(component)}: ${text}`);
    return "";
  }
}
