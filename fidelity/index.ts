export type { Tap } from "../runtime/options.ts";
export { calibrate, type Calibrated, type CalibrateOptions } from "./choose/calibrate.ts";
export type { Candidate } from "./choose/contest.ts";
export type { Comparison, Figures, SwapFigures } from "./challenge/compare.ts";
export type { Errors, Fit } from "./fit/format.ts";
export { readFit } from "./kinds/read-fit.ts";
export { registerSurrogate } from "./kinds/registry.ts";
export { recommend, type Recommendation, type RecommendOptions, type TriedSwaps } from "./choose/recommend.ts";
export type { Site } from "./targets/site.ts";
export type {
  Calibration,
  CalibrationRun,
  HandOver,
  Learnt,
  Observed,
  ObserveOptions,
  Surrogate,
  SwapContext,
  Swapper,
  Tapper,
  Trial,
} from "./surrogate.ts";
export type { BoundaryPort, Target } from "./targets/targets.ts";
export { validate, type ValidatedWorkload, type ValidateOptions, type Validation } from "./challenge/validate.ts";
export { fitFromLog, type LogOptions } from "./kinds/memory/log/fit.ts";
export type { Twin, TwinAccess } from "./function/twin.ts";
