import { InputError, param } from "../../core/index.ts";
import { mustKnow } from "../options.ts";

const POSITIVE = { min: 0 };

/** The devices' figures. docs/photonics.md says where the defaults come from. */
export const DEVICES = {
  waveguideDbPerCm: param.number(1.5, "A waveguide's loss.", POSITIVE),
  bendDb: param.number(0.005, "The loss in a bend of 90°.", POSITIVE),
  crossingDb: param.number(0.15, "The loss where two waveguides cross.", POSITIVE),
  ringDropDb: param.number(0.5, "The loss through a resonant ring, of a switch or a filter.", POSITIVE),
  ringPassDb: param.number(0.005, "The loss past a ring that is not resonant.", POSITIVE),
  couplerDb: param.number(1, "The loss between a fibre and the chip.", POSITIVE),
  modulatorDb: param.number(1, "The loss in a wavelength's own modulator.", POSITIVE),
  sensitivityDbm: param.number(-20, "The least power that a detector needs."),
  marginDb: param.number(0, "How much more than that it must get.", POSITIVE),
  powerLimitDbm: param.number(20, "The most that a waveguide may carry, over all wavelengths."),
  wavelengths: param.integer(64, "The most that a node may use.", { min: 1, max: 4096 }),
  wavelengthGbps: param.number(10, "The bit rate of one wavelength.", { min: 1e-3 }),
  lightPsPerCm: param.number(114, "The delay of a waveguide.", POSITIVE),
  laserEfficiency: param.number(0.6, "A laser's light over its electrical power.", { min: 1e-6, max: 1 }),
  tuningUw: param.number(20, "The heater that keeps a ring on its wavelength.", POSITIVE),
  modulatorUw: param.number(30, "A modulator's static power.", POSITIVE),
  modulatorFjPerBit: param.number(405, "A modulator with its driver.", POSITIVE),
  detectorFjPerBit: param.number(740, "A detector with its receiver.", POSITIVE),
  ringOnUw: param.number(400, "A switch's ring while it is on.", POSITIVE),
  ringToggleFj: param.number(375, "Turning a switch's ring on, or off.", POSITIVE),
  controlFjPerHop: param.number(10_000, "A control message through one router and its wire.", POSITIVE),
};

export type Devices = Readonly<Record<keyof typeof DEVICES, number>>;

/** What light meets on part of its way. What is left out is 0. */
export interface OpticalPath {
  readonly cm?: number;
  readonly bends?: number;
  readonly crossings?: number;
  /** Rings that turn it. */
  readonly drops?: number;
  /** Rings that let it by. */
  readonly passes?: number;
  readonly couplers?: number;
}

/** The figure that gives the loss of each. */
const LOSS_OF = {
  cm: "waveguideDbPerCm",
  bends: "bendDb",
  crossings: "crossingDb",
  drops: "ringDropDb",
  passes: "ringPassDb",
  couplers: "couplerDb",
} as const;
export const PATH_TERMS = Object.keys(LOSS_OF) as (keyof OpticalPath)[];

export function checkedPath(path: OpticalPath): OpticalPath {
  if (typeof path !== "object" || path === null)
    throw new InputError(`an optical path is an object such as { cm: 0.25, bends: 2 }, not ${String(path)}.`);
  mustKnow("optical path", path, PATH_TERMS);
  for (const [term, amount = 0] of Object.entries(path) as [string, number?][]) {
    if (!(Number.isFinite(amount) && amount >= 0))
      throw new InputError(`an optical path's ${term} must be a number of 0 or more, not ${String(amount)}.`);
  }
  return path;
}

export function lossDb(path: OpticalPath, devices: Devices): number {
  return PATH_TERMS.reduce((sum, term) => sum + (path[term] ?? 0) * devices[LOSS_OF[term]], 0);
}

/** The waveguide between two routers: one for all, or a function of their numbers. */
export type OpticalLink = OpticalPath | ((from: number, to: number) => OpticalPath);
export const USUAL_LINK: OpticalPath = { cm: 0.25 };

export function linkBetween(link: OpticalLink, from: number, to: number): OpticalPath {
  return typeof link === "function" ? link(from, to) : link;
}

/** The layout of a switch in which any free input can reach any free output. */
export interface SwitchDesign {
  rings(radix: number): number;
  path(input: number, output: number, radix: number): OpticalPath;
}

const SWITCH_DESIGNS: Readonly<Record<string, SwitchDesign>> = {
  /** Inputs are rows and outputs columns, with a ring at each crossing. Light goes along its row, and down its column. */
  matrix: {
    rings: (radix) => radix ** 2,
    path(input, output, radix) {
      const met = output + (radix - 1 - input);
      return { drops: 1, passes: met, crossings: met };
    },
  },
};

export const SWITCH_DESIGN = param.policy("matrix", SWITCH_DESIGNS, "The layout of a switch.");
