export type { RtlOptions } from "./design.ts";
export { rtl, type RtlModel } from "./rtl.ts";
