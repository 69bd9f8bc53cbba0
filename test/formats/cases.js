// What scripts/store-formats.js stores for a release, and formats.test.js opens.
import { inRoot } from "../support/command.js";

export const FIXTURES = inRoot("test/formats/fixtures");
export const SYSTEMS = inRoot("test/formats/fixtures/systems.js");

/** For each release, the folders that record it and their hashes. Add to this, and change nothing. */
export const RELEASED = {
  "0.1.0": {
    "test/formats/fixtures/0.1.0": "fc01542e175ef424439341643b19e24924110bf338d33de7b8ec73849c873cc5",
    "test/formats/fixtures/fit-results": "20ee43b7a3edc95c7e796e1ef69125ac20e0a0f47342bec6514d59e15f7e6751",
    "test/api/0.1.0": "25d8342d1e4359071328e883c6485164fbdcc529f05230fa3b5112f171669756",
  },
};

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
