import { run } from "bifocal";

/** Runs each case of a protocol's contract as an assertion. */
export async function keepsContract(t, cases, options = {}) {
  for (const { name, system } of cases) {
    const outcome = await run(system, options).then(
      (result) => result.status,
      (error) => error.message,
    );
    t.equal(outcome, "done", name);
  }
}
