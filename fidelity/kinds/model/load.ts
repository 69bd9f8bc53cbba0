// The model that --model names, and that a fit names again.
import { existsSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { z } from "zod";
import { InputError, unknownName } from "../../../core/errors.ts";
import { readText } from "../../../core/files.ts";
import { isModel, type Model } from "../../../core/model.ts";
import { shortPath } from "../../../core/places.ts";
import { importedFiles, importFile } from "../../../runtime/load.ts";
import { digestOf } from "../../fit/source.ts";

/** In a fit: the export's name; and unless it is built in, its file from the fit's folder, with the hash of that and its imports. */
export const MODEL = z.strictObject({
  name: z.string().min(1),
  file: z.string().min(1).optional(),
  hash: z.string().optional(),
});

export interface LoadedModel {
  model: Model;
  name: string;
  path?: string;
  hash?: string;
}

function modelsAmong(exports: object): Map<string, Model> {
  return new Map(Object.entries(exports).filter((entry): entry is [string, Model] => isModel(entry[1])));
}

/** Without a name, a file must export one model, or one by default. */
export async function loadModel(name: string | undefined, file: string | undefined): Promise<LoadedModel> {
  const models = modelsAmong(await (file === undefined ? import("../../../models/index.ts") : importFile(file)));
  const names = [...models.keys()];
  const place = file === undefined ? "built-in model" : `model in ${shortPath(file)}`;
  if (names.length === 0) throw new InputError(`there is no ${place}. Put \`export\` before a model's class.`);
  if (name === undefined && !models.has("default") && new Set(models.values()).size > 1)
    throw new InputError(
      `${shortPath(file!)} exports ${names.join(", ")}. Name one, as in --model ${file}:${names[0]}.`,
    );
  const wanted = name ?? (models.has("default") ? "default" : names[0]);
  const found = models.has(wanted) ? wanted : names.find((each) => each.toLowerCase() === wanted.toLowerCase());
  if (found === undefined) throw unknownName(place, wanted, names);
  const loaded = { model: models.get(found)!, name: found };
  if (file === undefined) return loaded;
  const hashes = importedFiles(file).map((each) => digestOf(readText(each)));
  return { ...loaded, path: resolve(file), hash: digestOf(hashes.sort()) };
}

/** Reads NAME, FILE or FILE:EXPORT. */
export function modelNamed(given: string): Promise<LoadedModel> {
  if (/^\w+$/.test(given)) return loadModel(given, undefined);
  const [, file = given, name] = (!existsSync(given) && /^(.+)[:#]([\w$]+)$/.exec(given)) || [];
  return loadModel(name, file);
}

export function modelFieldOf({ name, path, hash }: LoadedModel, out: string | undefined): z.infer<typeof MODEL> {
  return { name, file: path && out !== undefined ? relative(dirname(resolve(out)), path) : path, hash };
}
