// What the built-in models and the commands declare, as plain data, and which changes to it would break a user.
import { Command } from "commander";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

function* commandEntries(command, name) {
  yield [name, {}];
  for (const [at, { required, variadic, argChoices }] of command.registeredArguments.entries())
    yield [`${name} argument ${at + 1}`, { takes: argChoices?.join(" | ") ?? "a value", required, variadic }];
  for (const { long, short, flags, required, optional, variadic, mandatory, argChoices } of command.options) {
    const takes = argChoices?.join(" | ") ?? (required || optional ? /[<[](.*)[>\]]/.exec(flags)[1] : "nothing");
    for (const flag of [long, short].filter(Boolean))
      yield [
        `${name} ${flag}`,
        { takes: optional && !required ? `${takes} | nothing` : takes, required: mandatory, variadic },
      ];
  }
  for (const inner of command.commands) yield* commandEntries(inner, `${name} ${inner.name()}`);
}

function* modelEntries({ name: model, params, ports, stats }) {
  yield [`model ${model}`, {}];
  for (const { name, takes, default: fallback } of params) {
    const required = fallback === "required";
    yield [`model ${model} params ${name}`, { takes, required, default: required ? undefined : fallback }];
  }
  for (const { name, protocol, role, help } of ports)
    yield [`model ${model} ports ${name}`, { is: `${protocol} ${role}`, required: !help.endsWith(" Optional.") }];
  for (const { name, kind, unit } of stats) yield [`model ${model} stats ${name}`, { is: `${kind} ${unit}`.trim() }];
}

/** For a built copy: the facts of each model, parameter, port, statistic, command and flag, by its name. */
export async function declaredIn(root) {
  const load = (path) => import(pathToFileURL(join(root, "dist", path)));
  const [{ builtInModels, describeModel }, { rtl }, { addCommands }] = await Promise.all(
    ["tools/models.js", "bridge/index.js", "cli/commands.js"].map(load),
  );
  const design = describeModel(rtl({ top: "axi_ram", sources: [join(root, "rtl-examples/axi-ram/axi_ram.sv")] }));
  // Every design has these parameters and statistics; its ports are its own.
  const models = [...(await builtInModels()), { ...design, name: "rtl()", ports: [] }];
  const entries = [
    ...models.flatMap((model) => [...modelEntries(model)]).sort(([a], [b]) => (a < b ? -1 : 1)),
    ...commandEntries(addCommands(new Command()), "command"),
  ];
  const stated = (facts) => Object.fromEntries(Object.entries(facts).filter(([, fact]) => fact));
  return Object.fromEntries(entries.map(([name, facts]) => [name, stated(facts)]));
}

/** "GLOB=FIT[@WHEN]" extends "GLOB=FIT". */
const isOrExtends = (now, old) => now === old || now.startsWith(`${old}[`);

/** A sentence for each way in which `today` breaks what `released` declared. */
export function brokenDeclarations(released, today) {
  const changes = Object.entries(released).flatMap(([name, was]) => {
    const is = today[name];
    if (is === undefined) return `${name} is gone`;
    const [took, takes] = [was, is].map((facts) => facts.takes?.split(/\s*\|\s*/) ?? []);
    return [
      !took.every((each) => takes.some((now) => isOrExtends(now, each))) &&
        `${name} took ${was.takes}, and takes ${is.takes}`,
      is.required && !was.required && `${name} is now required`,
      was.variadic && !is.variadic && `${name} no longer takes several values`,
      was.default && was.default !== is.default && `${name} had the default ${was.default}, and has ${is.default}`,
      was.is !== is.is && `${name} was a ${was.is}, and is a ${is.is}`,
    ].filter(Boolean);
  });
  const ownerOf = (name) => name.replace(/ (params .*|ports .*|argument \d+|-.*)$/, "");
  const duties = Object.keys(today).filter(
    (name) => today[name]?.required && !released[name] && released[ownerOf(name)],
  );
  return [...changes, ...duties.map((name) => `${name} is new and required`)];
}
