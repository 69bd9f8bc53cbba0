export { cModel, type CModel, type CModelOptions } from "./c-model/c-model.ts";
export type { RtlOptions } from "./design.ts";
export { rtl, type RtlModel } from "./rtl.ts";
