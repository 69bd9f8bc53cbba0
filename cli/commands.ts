import type { Command } from "commander";
import { addBuild } from "./build.ts";
import { addCalibrate } from "./calibrate.ts";
import { addCheck } from "./check.ts";
import { addDemo } from "./demo.ts";
import { addDoctor } from "./doctor.ts";
import { addInit } from "./init.ts";
import { addModels } from "./models.ts";
import { addRecommend } from "./recommend.ts";
import { addReport } from "./report.ts";
import { addRtlCheck } from "./rtl-check.ts";
import { addRtlInspect } from "./rtl-inspect.ts";
import { addRun } from "./run.ts";
import { addSweep } from "./sweep.ts";
import { addValidate } from "./validate.ts";

/** A command's file imports the code that does its work only when it runs, to keep every start quick. */
export function addCommands(program: Command): Command {
  addInit(program);
  addRun(program);
  addCheck(program);
  addCalibrate(program);
  addValidate(program);
  addRecommend(program);
  addSweep(program);
  addReport(program);
  addBuild(program);
  addModels(program);
  addDoctor(program);
  addDemo(program);
  const rtl = program.command("rtl").description("look into a Verilog design, with no system file");
  addRtlInspect(rtl);
  addRtlCheck(rtl);
  return program;
}
