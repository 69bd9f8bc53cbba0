import t from "tap";
import { endAtRandom } from "./random-endings.js";

// random.long.js has the other transports.
await endAtRandom(t, 1, ["threads"]);
