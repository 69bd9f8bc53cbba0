import t from "tap";
import { endAtRandom } from "./random-endings.js";

for (let seed = 2; seed < 2 + Number(process.env.BIFOCAL_KILLS ?? 3); seed++) await endAtRandom(t, seed);
