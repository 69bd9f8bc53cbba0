// What `--twin` may name: a file that exports a `Twin` or a model, or a built-in model.
import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { InputError, unknownName } from "../../core/errors.ts";
import { isModel, type Model } from "../../core/model.ts";
import { shortPath } from "../../core/places.ts";
import { importedFiles, importFile } from "../../runtime/load.ts";
import type { ModelTwin } from "./hosted/enclosure.ts";
import { hashOfFiles, type LoadedTwin, loadTwin } from "./twin.ts";

export type AnyTwin = LoadedTwin | ModelTwin;

export const namesBuiltIn = (text: string): boolean => /^[A-Z]\w*$/.test(text) && !existsSync(text);

export async function builtInTwin(name: string): Promise<ModelTwin> {
  const exported: [string, unknown][] = Object.entries(await import("../../models/index.ts"));
  const models = new Map(exported.filter((entry): entry is [string, Model] => isModel(entry[1])));
  const model = models.get(name);
  if (model === undefined)
    throw new InputError(`the twin is no file, and ${unknownName("model", name, models.keys()).message}`);
  return { name, hash: name, model, params: {}, resolvePath: (path) => resolve(path) };
}

export async function twinInFile(file: string): Promise<AnyTwin> {
  const { default: model, params = {} } = await importFile(file);
  if (!isModel(model)) return loadTwin(file);
  const [name, hash] = [shortPath(file), hashOfFiles(importedFiles(file))];
  if (typeof params !== "object" || params === null)
    throw new InputError(`the twin ${name} exports \`params\` that are not an object of its model's parameters.`);
  return { name, hash, model, params: { ...params }, resolvePath: (path) => resolve(dirname(file), path) };
}
