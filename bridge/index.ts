export { cModel, type CModel, type CModelOptions } from "./c-model/c-model.ts";
export type { RtlOptions } from "./design.ts";
export { type Inspection, inspectRtl, rtlPortTypes } from "./inspect.ts";
export { rtl, type RtlModel } from "./rtl.ts";
export type { BusKind } from "./buses/bus.ts";
export { wordBus, type WordBusOptions } from "./buses/word-buses.ts";
export type { Adapter, AdapterContext, AdapterKind } from "./engine/adapter.ts";
