// The process in which `doctor` tries the tools, since what they build may crash. Its last line is the outcome.
import { InputError } from "../../core/errors.ts";
import { probeTools } from "./probe.ts";

try {
  process.stdout.write(`${JSON.stringify({ changed: probeTools() })}\n`);
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  process.stdout.write(`${JSON.stringify({ failure: error.message })}\n`);
}
