import { InputError, unknownName } from "../../../core/index.ts";

type Entries = Readonly<Record<string, unknown>>;

/** Where a table came from, and what has been found odd in it. */
export interface Origin {
  /** Such as "part.json:12: ", or nothing for a table that is not a file. */
  prefixOf(keys: readonly string[]): string;
  readonly warnings: string[];
}

export function isRecord(value: unknown): value is Entries {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** One object of a table, whose faults name their file, line and key. */
export class Section {
  private readonly known = new Set<string>();

  constructor(
    private readonly entries: Entries,
    private readonly origin: Origin,
    private readonly keys: readonly string[] = [],
  ) {}

  /** The entry as it is written; null counts as absent. */
  raw(key: string): unknown {
    this.known.add(key);
    return this.entries[key] ?? undefined;
  }

  has(key: string): boolean {
    return this.raw(key) !== undefined;
  }

  section(key: string): Section {
    const value = this.raw(key) ?? {};
    if (!isRecord(value)) throw this.unlike(key, "an object");
    return new Section(value, this.origin, [...this.keys, key]);
  }

  number(key: string, least: number, most: number, fallback?: number): number {
    const given = this.raw(key) ?? fallback;
    if (given === undefined) throw this.missing(key);
    const value = typeof given === "string" && /^\s*\d+(\.\d+)?\s*$/.test(given) ? Number(given) : given;
    if (typeof value === "number" && value >= least && value <= most) return value;
    throw this.unlike(key, `a number from ${least} to ${most}`);
  }

  whole(key: string, least: number, most: number, fallback?: number): number {
    const value = this.number(key, least, most, fallback);
    if (Number.isInteger(value)) return value;
    throw this.unlike(key, "a whole number");
  }

  text(key: string, fallback: string): string {
    const value = this.raw(key) ?? fallback;
    if (typeof value === "string") return value.trim();
    throw this.unlike(key, "text");
  }

  flag(key: string): boolean {
    const value = this.raw(key) ?? false;
    if (typeof value === "boolean") return value;
    throw this.unlike(key, "true or false");
  }

  /** For an entry that only restates what others imply: editing it must not seem to have had an effect. */
  restates(key: string, implied: number): void {
    const value = this.raw(key);
    if (value === undefined || value === implied || (implied < 0 && value === 0)) return;
    this.warn(key, `is ${JSON.stringify(value)}, but the rest of the table makes it ${implied}, which is used.`);
  }

  /** Warns of the entries that nothing has asked for. */
  close(...descriptive: string[]): void {
    for (const key of this.unknownKeys()) {
      if (!descriptive.includes(key)) this.warn(key, `is ignored: ${unknownName("entry", key, this.known).message}`);
    }
  }

  error(key: string, complaint: string): InputError {
    return new InputError(this.about(key, complaint));
  }

  unlike(key: string, wanted: string): InputError {
    return this.error(key, `must be ${wanted}, not ${JSON.stringify(this.entries[key])?.slice(0, 60)}.`);
  }

  private missing(key: string): InputError {
    const alike = this.unknownKeys().find((other) => other.trim().toLowerCase() === key.toLowerCase());
    return this.error(key, `is missing.${alike === undefined ? "" : ` Is "${alike}" meant for it?`}`);
  }

  private unknownKeys(): string[] {
    return Object.keys(this.entries).filter((key) => !this.known.has(key));
  }

  private warn(key: string, complaint: string): void {
    this.origin.warnings.push(this.about(key, complaint));
  }

  private about(key: string, complaint: string): string {
    const keys = [...this.keys, key];
    return `${this.origin.prefixOf(keys)}${keys.join(".")} ${complaint}`;
  }
}
