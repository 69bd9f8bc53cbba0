// What scripts/store-formats.js stores for a release, and formats.test.js opens.
import { inRoot } from "../support/command.js";

export const FIXTURES = inRoot("test/formats/fixtures");
export const SYSTEMS = inRoot("test/formats/fixtures/systems.js");

/** For each kind of surrogate: what it stands in for, the runs that it learns from, and a run to try it on. */
export const FITS = {
  memory: { target: "ram", learn: { family: "pair", outstanding: [1, 4] }, set: { family: "pair", outstanding: 2 } },
  work: { target: "node*.compute", learn: { family: "ranks", size: [8, 16] }, set: { family: "ranks", size: 12 } },
  initiator: { target: "cpu", learn: { family: "pair", requests: 600 }, set: { family: "pair", requests: 600 } },
  fabric: { target: "network", learn: { family: "flits" }, set: { family: "flits", requests: 100 } },
};

/** Runs that are checkpointed midway. */
export const CHECKPOINTS = {
  ...Object.fromEntries(
    ["caches", "riscv", "flits", "ethernet", "photonics", "ranks", "gpu", "jobs", "restart", "power", "rtl"].map(
      (family) => [family, { set: { family } }],
    ),
  ),
  ...Object.fromEntries(Object.entries(FITS).map(([fit, { set }]) => [`${fit}-surrogate`, { set, fit }])),
};

/** The value of `swap` that puts a release's stored fit in place. */
export const swapOf = (stored, fit) => fit && `${FITS[fit].target}=${stored}/fits/${fit}.json`;
