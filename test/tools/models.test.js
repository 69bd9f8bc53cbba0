import { builtInModels } from "bifocal";
import t from "tap";
import { modelListOf, modelSummaryOf } from "#dist/tools/summaries/models";

t.test("the models' pages fit 120 columns, and lose nothing by it", async (t) => {
  const models = await builtInModels();
  const tooWide = (text) => text.split("\n").filter((line) => line.length > 120);
  const squeezed = (text) => text.replace(/\s/g, "");
  t.same([modelListOf(models), ...models.map(modelSummaryOf)].flatMap(tooWide), []);
  const lost = models.flatMap((model) => {
    const page = squeezed(modelSummaryOf(model));
    const texts = [model, ...model.params, ...model.ports, ...model.stats].flatMap((each) => [each.help, each.default]);
    return texts.filter((text) => text !== undefined && !page.includes(squeezed(text)));
  });
  t.same(lost, []);
});
