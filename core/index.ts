// What model authors use. The package's entry point exports all of it.
export { ByteReader } from "./byte-reader.ts";
export type { Clock } from "./clock.ts";
export type { Component, ComponentParts, RunContext } from "./component.ts";
export { dataClass } from "./data-class.ts";
export type { Decision, Quorum } from "./decisions.ts";
export { Distribution, type DistributionSummary } from "./distribution.ts";
export { InputError, SimulationError, unknownName } from "./errors.ts";
export { Fifo } from "./fifo.ts";
export { AtomicFile, onFile } from "./files.ts";
export type { SystemOptions } from "./graph.ts";
export type { Copies, Handle, PortRef } from "./handles.ts";
export { type JsonDocument, readJsonDocument } from "./json-document.ts";
export { type LinePosition, LineReader } from "./line-reader.ts";
export { type Declaration, type Model, model } from "./model.ts";
export { type Param, param, type ParamContext } from "./params.ts";
export type { Port } from "./port.ts";
export {
  type Amount,
  Endpoint,
  type EndpointContext,
  type PortDeclaration,
  type PortOptions,
  Protocol,
  type Role,
} from "./protocol.ts";
export { Random } from "./random.ts";
export { type FileKind, requireReplaceable } from "./replacing.ts";
export type { LinkOptions, Scope } from "./scope.ts";
export { type Counter, type Gauge, stat } from "./statistics.ts";
export { type Setting, type Settings, type System, system } from "./system.ts";
export type { Period, Ticks, Timebase } from "./time.ts";
export { type Timer, timer } from "./timer.ts";
