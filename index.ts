export * from "./core/index.ts";
export type { Progress, Results, RunInfo, RunResult, StatValue } from "./runtime/options.ts";
export type { Partitioner, PartitionView } from "./runtime/partition/view.ts";
export { readResults } from "./runtime/results/results-file.ts";
export { type Inspection, inspectRtl } from "./tools/inspect.ts";
export { builtInModels, describeModel, type ModelReference } from "./tools/models.ts";
export { run, type RunOptions } from "./tools/run.ts";
export { summaryOf } from "./tools/summary.ts";
export { buildRiscvProgram, type RiscvProgramOptions } from "./native/riscv/build.ts";
