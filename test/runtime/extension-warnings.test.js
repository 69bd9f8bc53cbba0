import { launch } from "#dist/runtime/launch";
import t from "tap";
import { inRoot } from "../support/command.js";

t.test("an extension turns what it collected into the run's warnings", async (t) => {
  const source = `export default () => {
    let count = 0;
    return { attach: () => count++, collect: () => count, warnings: (counts) => [counts.join() + " components"] };
  }`;
  const extensions = [{ module: `data:text/javascript,${encodeURIComponent(source)}`, options: undefined }];
  const { result, collected } = await launch(inRoot("examples/hierarchy.ts"), { set: { requests: 10 }, extensions });
  t.same(collected, [[4]]);
  t.same(result.info.warnings, ["4 components"]);
});
