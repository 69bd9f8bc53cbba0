import t from "tap";
import { endAtRandom } from "./random-endings.js";

await endAtRandom(t, 1);
