import { fileURLToPath } from "node:url";
import { importFile } from "#dist/runtime/load";

export const examplePath = (path) => fileURLToPath(new URL(`../../rtl-examples/${path}`, import.meta.url));

export const { BankedController } = await importFile(examplePath("banked-controller/design.ts"));
