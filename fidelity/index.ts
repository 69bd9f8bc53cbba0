export { calibrate, type CalibrateOptions } from "./calibrate.ts";
export type { Comparison, Figures } from "./compare.ts";
export { type Errors, type Fit, readFit } from "./fit-file.ts";
export { validate, type ValidatedWorkload, type ValidateOptions, type Validation } from "./validate.ts";
