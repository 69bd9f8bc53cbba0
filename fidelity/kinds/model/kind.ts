// The user's own model, or a built-in one, with parameters that are tuned to match the target.
import { dirname, resolve } from "node:path";
import { z } from "zod";
import { InputError } from "../../../core/errors.ts";
import { shortPath } from "../../../core/places.ts";
import { boundaryMeter } from "../../observe/meter.ts";
import { record } from "../../observe/runs.ts";
import type { Calibration, Learnt, Surrogate } from "../../surrogate.ts";
import { isStorage, shareOfOtherData, usedSpaceOf } from "./data.ts";
import { type LoadedModel, loadModel, MODEL, modelFieldOf, modelNamed } from "./load.ts";
import { Load, replaysFor } from "./loads.ts";
import { type Params, Space } from "./parameters.ts";
import { matchPorts, replacerOf } from "./ports.ts";
import { Tuner } from "./tune.ts";

const PARAMS: z.ZodType<Params> = z.lazy(() =>
  z.record(z.string(), z.union([z.string(), z.number(), z.boolean(), PARAMS])),
);

const FIELDS = z.strictObject({
  model: MODEL,
  /** As a system would give them: those that were tuned, and those that were fixed. */
  params: PARAMS,
  /** In the user's runs: both were plain storage, or they gave the same data, or they did not. */
  data: z.enum(["storage", "same", "other"]),
});

type ModelFields = z.infer<typeof FIELDS>;

const LEAST_REQUESTS = 10;

/** For the `model` of each fit that has been read: the file that it names, and once loaded, what that holds. */
const models = new WeakMap<object, { path: string | undefined; loaded?: LoadedModel }>();

/** As it would stand in a system's file. */
function sourceTextOf(value: Params[string]): string {
  if (typeof value !== "object") return JSON.stringify(value);
  const keyOf = (name: string): string => (/^[a-z_$][\w$]*$/i.test(name) ? name : JSON.stringify(name));
  return `{ ${Object.entries(value)
    .map(([name, each]) => `${keyOf(name)}: ${sourceTextOf(each)}`)
    .join(", ")} }`;
}

/** Says which values the runs do not settle. */
function remarksOn({ axes }: Space, point: readonly number[], idle: readonly string[]): string[] {
  return axes.flatMap((axis, at) => {
    if (idle.includes(axis.name))
      return `${axis.name} made no difference in these runs, so its value says nothing. Add runs that depend on it, with --set.`;
    const isAtEnd = axis.near(point[at]).length > 0 && [axis.far[0], axis.far.at(-1)].includes(point[at]);
    const value = axis.valueAt(point[at]);
    if (!isAtEnd || parseFloat(String(value)) === 0 || value === 1) return [];
    return `${axis.name} is at an end of its range, so a value beyond ${value} may be better. Try --tune ${axis.name}=LOW..HIGH.`;
  });
}

async function calibrate(calibration: Calibration): Promise<Learnt<ModelFields>> {
  const { target, runs, options, step } = calibration;
  if (options.model === undefined) throw new InputError("name the model to tune, with --model NAME or --model FILE.");
  const loaded = await modelNamed(options.model);
  const { model } = loaded;
  // Mistakes show before the first run, which may be long.
  checkStart(new Space(model, target.timebase, options.tune, 1), calibration);

  const own: Load[] = [];
  for (const run of runs) own.push(await Load.of(run));
  const requests = own.map(({ detailed }) => detailed.latency.count);
  const total = requests.reduce((sum, count) => sum + count);
  if (total < LEAST_REQUESTS)
    throw new InputError(
      `it had ${total} requests, which is too little data: a fit needs ${LEAST_REQUESTS}. Run longer.`,
    );
  const usualTicks = own.reduce((sum, { detailed }) => sum + detailed.latency.sum, 0) / total;
  const space = new Space(model, target.timebase, options.tune, usualTicks);
  const replays = await replaysFor(calibration, own);
  step(`Tuning ${space.axes.map(({ name }) => name).join(", ")} of ${model.name}${replays ? ", on replays" : ""}`);
  const tuner = new Tuner(space, replays ?? own);
  const found = await tuner.search();
  const point = replays ? await new Tuner(space, own).polish(found) : found;
  const params = space.paramsAt(point);

  const detailed = await calibration.recordings();
  const [busiest, { boundary }] = [requests.indexOf(Math.max(...requests)), target];
  const [modelled] = await record(runs[busiest], own[busiest].with(replacerOf(model, params)));
  const otherData = modelled ? shareOfOtherData(detailed[busiest][0], modelled, boundary) : 1;
  const isMemory = boundary.length === 1 && boundary[0].protocol === "memory" && boundary[0].role === "subordinate";
  const stores = isMemory && modelled !== undefined && [...detailed.flat(), modelled].every(isStorage);
  const data = stores ? "storage" : otherData > 0 ? "other" : "same";
  const findings = [
    `Tuned ${model.name}: ${sourceTextOf(params)}`,
    ...remarksOn(space, point, await tuner.idleAxesAt(found)),
    ...(data === "other"
      ? [
          `${Number((100 * otherData).toPrecision(2))}% of its answers had other data than the target's, so trust only its timing.`,
        ]
      : []),
  ];
  return {
    fields: { model: modelFieldOf(loaded, calibration.out), params, data },
    requests,
    findings,
    space: stores ? usedSpaceOf(detailed.flat()) : undefined,
  };
}

/** The ports must match wherever the model takes its first values. If it refuses those, the search may yet find others. */
function checkStart(space: Space, { target }: Calibration): void {
  let kind;
  try {
    kind = space.kindOf(space.paramsAt(space.axes.map(({ start }) => start)));
  } catch (error) {
    if (error instanceof InputError) return;
    throw error;
  }
  matchPorts(target, kind);
}

const tunedModel: Surrogate<ModelFields> = {
  name: "model",
  unsuited: ({ ports }) => (ports.length === 0 ? "has nothing attached" : undefined),
  parse(given, path) {
    const fields = FIELDS.parse(given);
    const { file } = fields.model;
    models.set(fields.model, { path: file && resolve(dirname(path ?? "."), file) });
    return fields;
  },
  async load({ model }) {
    const entry = models.get(model);
    if (entry) entry.loaded ??= await loadModel(model.name, entry.path);
  },
  calibrate,
  swapper(fit, { name }) {
    const loaded = models.get(fit.model)?.loaded;
    if (!loaded) throw new InputError(`the fit ${name} names a model, so it must be read from its file.`);
    const warnings = [
      loaded.hash !== fit.model.hash &&
        `the fit ${name} is stale: its model ${shortPath(loaded.path ?? "")} has changed since it was tuned. Calibrate again.`,
      fit.data === "other" &&
        `the model of ${name} gave other data than its target when it was tuned, so trust only its timing.`,
    ].filter((warning) => warning !== false);
    return { replace: replacerOf(loaded.model, fit.params), warnings: () => warnings };
  },
  meter: boundaryMeter,
  handOver({ data }, { boundary }) {
    if (data === "storage") return { carries: "contents" };
    if (boundary.every(({ protocol }) => protocol === "packet" || protocol === "work")) return { carries: "nothing" };
    return "it is not plain storage, and a tuned model has no way to take over other state";
  },
  lacksBaseline: () => true,
};

export default tunedModel;
