import t from "tap";
import { agreesOnRandomDesign } from "./random-case.js";

const [FIRST, LAST] = (process.env.BIFOCAL_SLICE_SEEDS ?? "2..5").split("..").map(Number);

for (let seed = FIRST; seed <= LAST; seed++) {
  t.test(`a slice of random logic has the design's kept outputs: seed ${seed}`, (t) =>
    agreesOnRandomDesign(t, seed, 4),
  );
}
