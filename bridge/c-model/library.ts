import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { threadId } from "node:worker_threads";
import type * as Ffi from "ffi-rs";
import { InputError, messageOf, SimulationError } from "../../core/errors.ts";
import { PACKAGE_ROOT } from "../../core/places.ts";
import { whileLocked } from "../../native/cache.ts";
import { cached, COMPILER, compileCommand, digestForeign, runPrograms, SHARED_LINK_FLAGS } from "../../native/index.ts";
import { openMarker } from "./call-marker.ts";

// native/c-model/bifocal_model.h is the other side of these numbers.
const [VERSION, VERSION_BITS, SAVES, HAS_GLOBALS] = [1, 0xff, 0x100, 0x200];
const ERROR_BYTES = 256;

const HEADER_FOLDER = join(PACKAGE_ROOT, "native/c-model");

export const hashOfSources = (sources: readonly string[]): string => digestForeign(sources, [HEADER_FOLDER]);

/** Compiles a model's sources into the cache, and gives the library's path. */
export function buildModel(sources: readonly string[]): string {
  const entry = cached({
    kind: "c-models",
    job: `building ${sources[0]}`,
    key: [hashOfSources(sources), SHARED_LINK_FLAGS],
    tools: [COMPILER],
    build(output, scratch, [compiler]) {
      const objects = sources.map((_, index) => `${index}.o`);
      const compile = sources.map((source, index) => [
        ...compileCommand(compiler, source, [HEADER_FOLDER]),
        "-o",
        objects[index],
      ]);
      for (const step of [
        compile,
        [[compiler.path, ...SHARED_LINK_FLAGS, ...objects, "-o", join(output, "model.so")]],
      ]) {
        const { ok, output: said } = runPrograms(step, scratch);
        if (!ok) throw new InputError(`${compiler.path} cannot build the model:\n${said.trim()}`);
      }
    },
  });
  return join(entry, "model.so");
}

let ffi: typeof Ffi | undefined;

/**
 * ffi-rs keeps one table of libraries for all threads, with no lock. So whatever may overlap with the opening of a
 * library takes turns, and each thread opens it under a name of its own, under which its symbols are cached.
 */
export function inTurn<T>(action: () => T): T {
  return whileLocked(join(tmpdir(), `bifocal-ffi-${process.pid}.lock`), action);
}

type Type = keyof typeof Ffi.DataType;

/** An open library. */
export class ModelLibrary {
  readonly saves: boolean;
  readonly hasGlobals: boolean;
  private readonly name: string;
  private readonly error = Buffer.alloc(ERROR_BYTES);

  /** `title` is what messages call it. */
  constructor(
    path: string,
    private readonly title: string,
  ) {
    ffi ??= createRequire(import.meta.url)("ffi-rs") as typeof Ffi;
    this.name = `${threadId}:${path}`;
    try {
      ffi.open({ library: this.name, path });
    } catch (error) {
      throw new InputError(`cannot load ${title}: ${messageOf(error)}`);
    }
    openMarker(ffi);
    const features = this.call("features", "I32") as number;
    if ((features & VERSION_BITS) !== VERSION) {
      throw new InputError(
        `${title} has version ${features & VERSION_BITS} of the interface. bifocal_features must give BIFOCAL_VERSION_1.`,
      );
    }
    this.saves = (features & SAVES) !== 0;
    this.hasGlobals = (features & HAS_GLOBALS) !== 0;
  }

  create(settings: readonly string[], seed: number): Ffi.JsExternal {
    // ffi-rs takes no empty array.
    const args = [[...settings, ""], settings.length, seed, this.error.fill(0)];
    const model = this.call("create", "External", ["StringArray", "I32", "U32", "U8Array"], args) as Ffi.JsExternal;
    if (this.error[0] !== 0) throw new InputError(this.complaint);
    if (ffi!.isNullPointer(model)) throw new InputError(`bifocal_create of ${this.title} gave no instance.`);
    return model;
  }

  serve(model: Ffi.JsExternal, accesses: Buffer, count: number, data: Buffer): void {
    const args = [model, accesses, count, data, this.error];
    this.call("serve", "Void", ["External", "U8Array", "I32", "U8Array", "U8Array"], args);
    if (this.error[0] !== 0) throw new SimulationError(this.complaint);
  }

  statistics(model: Ffi.JsExternal, count: number): Float64Array {
    const totals = new Float64Array(count);
    this.call("statistics", "Void", ["External", "U8Array"], [model, Buffer.from(totals.buffer)]);
    return totals;
  }

  save(model: Ffi.JsExternal): Uint8Array {
    const into = (bytes: Buffer, capacity: number): number =>
      this.call("save", "I64", ["External", "U8Array", "I64"], [model, bytes, capacity]) as number;
    const size = into(Buffer.alloc(1), 0);
    const bytes = Buffer.alloc(size + 1);
    into(bytes, size);
    return new Uint8Array(bytes.buffer, 0, size);
  }

  restore(model: Ffi.JsExternal, saved: Uint8Array): void {
    this.call(
      "restore",
      "Void",
      ["External", "U8Array", "I64"],
      [model, Buffer.concat([saved], saved.length + 1), saved.length],
    );
  }

  destroy(model: Ffi.JsExternal): void {
    this.call("destroy", "Void", ["External"], [model]);
  }

  private get complaint(): string {
    return this.error.toString().split("\0")[0];
  }

  private call(name: string, result: Type, types: readonly Type[] = [], paramsValue: unknown[] = []): unknown {
    const { DataType, load } = ffi!;
    const funcName = `bifocal_${name}`;
    try {
      const paramsType = types.map((type) => DataType[type]);
      return load({ library: this.name, funcName, retType: DataType[result], paramsType, paramsValue });
    } catch (error) {
      if (!/Cannot find/i.test(messageOf(error))) throw error;
      throw new InputError(
        `${this.title} does not define ${funcName}. Its prototype is in ${HEADER_FOLDER}/bifocal_model.h.`,
      );
    }
  }
}
