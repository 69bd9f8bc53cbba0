import { InputError } from "../core/errors.ts";
import type { Setting, Settings } from "../core/system.ts";

/** For each setting, the values to try. */
export type Choices = Readonly<Record<string, Setting | readonly Setting[]>>;

const MOST_COMBINATIONS = 100_000;

/** Every way to pick a value for each setting; the last setting changes fastest. */
export function combinations(choices: Choices): Settings[] {
  const lists = Object.entries(choices).map(([name, values]) => ({ name, values: [values].flat() }));
  const count = lists.reduce((product, { values }) => product * values.length, 1);
  if (count > MOST_COMBINATIONS)
    throw new InputError(`the settings have ${count} combinations; the limit is ${MOST_COMBINATIONS}.`);
  const empty = lists.find(({ values }) => values.length === 0);
  if (empty) throw new InputError(`the setting ${empty.name} is given no values.`);
  return lists.reduce<Settings[]>(
    (all, { name, values }) => all.flatMap((some) => values.map((value) => ({ ...some, [name]: value }))),
    [{}],
  );
}
