// The worst path's loss decides how many wavelengths fit under the power limit, and how strong each laser must be.
import { InputError, type ParamContext } from "../../core/index.ts";
import { newPacket } from "../../protocols/index.ts";
import { checked, type RouterView, type Topology } from "../networks/topologies/topology.ts";
import { mustKnow } from "../options.ts";
import {
  checkedPath,
  DEVICES,
  type Devices,
  linkBetween,
  lossDb,
  type OpticalLink,
  type OpticalPath,
  PATH_TERMS,
  SWITCH_DESIGN,
  type SwitchDesign,
  USUAL_LINK,
} from "./devices.ts";

/** Every pair's route is followed. */
const MOST_NODES = 1024;
/** Equal losses that are summed in another order must not count as different. */
const ROUNDING_DB = 1e-9;

export interface PhotonicBudgetOptions extends Partial<Devices> {
  /** The waveguide between two routers; 0.25 cm by default. */
  link?: OpticalLink;
  design?: string | SwitchDesign;
}

export interface PhotonicBudget {
  /** The ends of the worst path, and all that its light meets from laser to detector but its own modulator. */
  readonly source: number;
  readonly destination: number;
  readonly path: Required<OpticalPath>;
  readonly lossDb: number;
  readonly wavelengths: number;
  /** A circuit's bandwidth. */
  readonly gbps: number;
  /** The light of one wavelength as it leaves a laser. */
  readonly laserDbm: number;
  /** In the whole network: modulators, filters and switches. */
  readonly rings: number;
  /** The electrical power of the whole network's lasers, heaters and modulators, which does not depend on traffic. */
  readonly laserWatts: number;
  readonly tuningWatts: number;
  readonly modulatorWatts: number;
}

/** The options, checked and with their defaults. */
export interface Optics {
  readonly devices: Devices;
  readonly link: OpticalLink;
  readonly design: SwitchDesign;
}

export const BUDGET_OPTIONS = ["link", "design", ...Object.keys(DEVICES)];

export function opticsOf(options: PhotonicBudgetOptions): Optics {
  // Neither numbers nor policies depend on a system.
  const context = {} as ParamContext;
  const figures = Object.entries(DEVICES).map(([name, { fallback, parse }]) => {
    try {
      return [name, parse(options[name as keyof Devices] ?? (fallback as number), context)];
    } catch (error) {
      throw new InputError(`photonic option ${name}: ${(error as Error).message}`);
    }
  });
  const design = SWITCH_DESIGN.parse(options.design ?? "matrix", context);
  if (typeof design.path !== "function" || typeof design.rings !== "function")
    throw new InputError("a switch's design needs the methods path(input, output, radix) and rings(radix).");
  const { link = USUAL_LINK } = options;
  return { devices: Object.fromEntries(figures) as Devices, link, design };
}

/** Follows a route, and tells of each switch on it. */
function follow(
  topology: Topology,
  source: number,
  destination: number,
  visit: (router: number, input: number, output: number) => void,
  view: RouterView & { index: number },
): void {
  const packet = newPacket(0, source, destination);
  const last = topology.portOf(destination);
  let here = topology.portOf(source);
  for (let vcClass = 0, hops = 0; hops <= topology.routers * topology.radix; hops++) {
    view.index = here.router;
    const hop = topology.route(packet, view, here.port, vcClass);
    visit(here.router, here.port, hop.port);
    if (here.router === last.router && hop.port === last.port) return;
    const next = topology.peerOf(here.router, hop.port);
    if (next === undefined) break;
    here = next;
    vcClass = hop.vcClass ?? 0;
  }
  throw new InputError(`in ${topology.name}, the route from node ${source} does not reach node ${destination}.`);
}

/** The pair of nodes with the most loss between them, and what lies on the way. */
function worstRoute(topology: Topology, optics: Optics): Pick<PhotonicBudget, "source" | "destination" | "path"> {
  const { nodes, radix, name } = topology;
  const { devices, link, design } = optics;
  const refuse = (): never => {
    throw new InputError(`${name} routes by chance or by load, and a photonic network needs fixed routes.`);
  };
  const view = {
    index: 0,
    load: refuse,
    get random() {
      return refuse();
    },
  };
  const switchPath = (input: number, output: number): OpticalPath => checkedPath(design.path(input, output, radix));
  const linkPath = (router: number, output: number): OpticalPath => {
    const peer = topology.peerOf(router, output);
    return peer === undefined ? {} : checkedPath(linkBetween(link, router, peer.router));
  };

  const switchLosses = new Float64Array(radix ** 2).fill(-1);
  const linkLosses = new Float64Array(topology.routers * radix).fill(-1);
  let loss = 0;
  const addLoss = (router: number, input: number, output: number): void => {
    const [turn, way] = [input * radix + output, router * radix + output];
    if (switchLosses[turn] < 0) switchLosses[turn] = lossDb(switchPath(input, output), devices);
    if (linkLosses[way] < 0) linkLosses[way] = lossDb(linkPath(router, output), devices);
    loss += switchLosses[turn] + linkLosses[way];
  };
  let worst = { source: 0, destination: 0, loss: -1 };
  for (let source = 0; source < nodes; source++) {
    for (let destination = 0; destination < nodes; destination++) {
      if (source === destination) continue;
      loss = 0;
      follow(topology, source, destination, addLoss, view);
      if (loss > worst.loss + ROUNDING_DB) worst = { source, destination, loss };
    }
  }

  const { source, destination } = worst;
  const path = { cm: 0, bends: 0, crossings: 0, drops: 0, passes: 0, couplers: 0 };
  const addTerms = (router: number, input: number, output: number): void => {
    for (const part of [switchPath(input, output), linkPath(router, output)])
      for (const term of PATH_TERMS) path[term] += part[term] ?? 0;
  };
  follow(topology, source, destination, addTerms, view);
  return { source, destination, path };
}

export function budgetOf(topology: Topology, optics: Optics): PhotonicBudget {
  const { nodes, routers, radix, name } = checked(topology);
  if (nodes < 2 || nodes > MOST_NODES)
    throw new InputError(`a photonic network has from 2 to ${MOST_NODES} nodes, and ${name} has ${nodes}.`);
  const { devices, design } = optics;
  const switchRings = design.rings(radix);
  if (!Number.isInteger(switchRings) || switchRings < 0)
    throw new InputError(`a switch must have a whole number of rings, not ${String(switchRings)}.`);
  const { source, destination, path: route } = worstRoute(topology, optics);

  for (let wavelengths = devices.wavelengths; ; wavelengths--) {
    // From the laser's fibre past the other wavelengths' modulators; at the end, past their filters and into its own.
    const path = {
      ...route,
      couplers: route.couplers + 1,
      passes: route.passes + 2 * (wavelengths - 1),
      drops: route.drops + 1,
    };
    const loss = lossDb(path, devices) + devices.modulatorDb;
    const laserDbm = devices.sensitivityDbm + devices.marginDb + loss;
    const onChipDbm = laserDbm - devices.couplerDb + 10 * Math.log10(wavelengths);
    if (onChipDbm <= devices.powerLimitDbm + ROUNDING_DB) {
      const modulators = nodes * wavelengths;
      const rings = 2 * modulators + routers * switchRings;
      return {
        source,
        destination,
        path,
        lossDb: loss,
        wavelengths,
        gbps: wavelengths * devices.wavelengthGbps,
        laserDbm,
        rings,
        laserWatts: (modulators * 10 ** (laserDbm / 10 - 3)) / devices.laserEfficiency,
        tuningWatts: rings * devices.tuningUw * 1e-6,
        modulatorWatts: modulators * devices.modulatorUw * 1e-6,
      };
    }
    if (wavelengths > 1) continue;
    throw new InputError(
      `in ${name}, light loses ${loss.toFixed(2)} dB from node ${source} to node ${destination}, so even one wavelength ` +
        `needs ${onChipDbm.toFixed(2)} dBm in the waveguide, and powerLimitDbm is ${devices.powerLimitDbm}. ` +
        "Use fewer hops or better devices.",
    );
  }
}

/** Works out a network's loss and static power, with no simulation. */
export function photonicBudget(topology: Topology, options: PhotonicBudgetOptions = {}): PhotonicBudget {
  mustKnow("photonic", options, BUDGET_OPTIONS);
  return budgetOf(topology, opticsOf(options));
}
