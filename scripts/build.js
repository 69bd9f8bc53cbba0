// Compiles the sources into dist/. Types are checked by `npm run typecheck`.
import { spawnSync } from "node:child_process";

import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

const inRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
const { status } = spawnSync(process.execPath, [tsc, "-p", inRoot("tsconfig.build.json")], { stdio: ["ignore", 2, 2] });
process.exit(status === 0 ? 0 : 1);
