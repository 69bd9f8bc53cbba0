// Turns a function into behaviours and suppliers. What can be shared by like targets is done once, here.
import { InputError } from "../../core/errors.ts";
import type { Graph } from "../../core/graph.ts";
import { shortPath } from "../../core/places.ts";
import type { Specimen } from "../replay/specimen.ts";
import { StorageBehaviour, TwinBehaviour } from "./answering.ts";
import type { TargetFunction } from "./fields.ts";
import { enclosureOf, type ModelTwin, TWIN_ID } from "./hosted/enclosure.ts";
import { Host } from "./hosted/host.ts";
import type { AnyTwin } from "./load-twin.ts";
import { PacketRouter, packetRoutesOf } from "./packets.ts";
import { type Behaviour, type Emit, type Home, sortOf, type Supplier, type SupplierHome } from "./roles.ts";
import { MemoryRouter } from "./routes.ts";
import { Answers } from "./supply/answers.ts";
import { Follower } from "./supply/follower.ts";
import { CacheSide, TwinSide } from "./supply/memory-sides.ts";
import { RelaySide } from "./supply/relay-side.ts";
import { PassingPackets } from "./supply/streams.ts";
import type { LoadedTwin } from "./twin.ts";

/** Makes a function's instances for targets of one shape. */
export interface Maker {
  /** What memory subordinates may leave to the behaviour, as the port option of that name. The port serves the rest. */
  readonly serves: readonly "atomics"[];
  /** For the surrogate's declaration: the twin's hash, if there is one, and what a twin that is a model needs. */
  readonly hash?: string;
  readonly facts?: { prepare(): void; noCheckpoint(): string | undefined; sharesWorker: string | undefined };
  behaviour(home: Home, emit: Emit): Behaviour;
  /** `supplied` are the ports whose payloads it will be asked for. It must see every message at a memory port. */
  supplier(home: SupplierHome, supplied: readonly number[]): Supplier;
}

const IGNORED: Emit = () => {};

function objectTwinMaker({ twin, path, hash }: LoadedTwin, { ports, name }: Specimen): Maker {
  if (ports.length !== 1 || sortOf(ports[0]) !== "memory subordinate") {
    const listed = ports.slice(0, 8).map((port) => `${port.name} (${sortOf(port)})`);
    throw new InputError(
      `the twin ${shortPath(path)} has other ports than ${name}: it only reads and writes at one memory subordinate, and ` +
        `the target has ${listed.join(", ")}. Give a model with those ports as its twin.`,
    );
  }
  return {
    serves: [],
    hash,
    behaviour: (_, emit) => new TwinBehaviour(twin, emit),
    supplier: (home) => new Answers(new TwinBehaviour(twin, IGNORED), home, 1),
  };
}

function factsOf(graph: Graph): Maker["facts"] {
  const kind = graph.kindOf(TWIN_ID);
  return {
    prepare: () => kind.model.declaration.prepare?.(kind.params),
    noCheckpoint: () => kind.fact("noCheckpoint"),
    sharesWorker: kind.fact("sharesWorker"),
  };
}

function modelTwinMaker(twin: ModelTwin, specimen: Specimen): Maker {
  const graph = enclosureOf(twin, specimen);
  const boundary = specimen.ports;
  const behaviour: Maker["behaviour"] = (home, emit) => new Host(graph, twin.name, boundary, home, emit);
  return {
    serves: [],
    hash: twin.hash,
    facts: factsOf(graph),
    behaviour,
    supplier(home, supplied) {
      const behaviourFor = (emit: Emit): Behaviour => behaviour(home, emit);
      return new Follower({ boundary, supplied, newSide: () => new TwinSide(), behaviourFor, passes: false }, home);
    },
  };
}

/** Throws an InputError if a twin has other ports. */
export function makerFor(found: TargetFunction, twin: AnyTwin | undefined, specimen: Specimen): Maker | undefined {
  const boundary = specimen.ports;
  if (twin) return "model" in twin ? modelTwinMaker(twin, specimen) : objectTwinMaker(twin, specimen);
  if (found.is === "storage") {
    const behaviour: Maker["behaviour"] = (home, emit) =>
      new StorageBehaviour(found.storage, boundary.length, home, emit);
    return {
      serves: ["atomics"],
      behaviour,
      supplier: (home) => new Answers(behaviour(home, IGNORED), home, boundary.length, found.storage),
    };
  }
  if (found.is === "memory-pass-through") {
    const newSide = (): CacheSide | RelaySide => (found.caches ? new CacheSide() : new RelaySide());
    const behaviourFor = (emit: Emit): Behaviour => new MemoryRouter(found.routes, emit);
    return {
      serves: ["atomics"],
      behaviour: (home, emit) => new MemoryRouter(found.routes, emit, home),
      supplier: (home, supplied) =>
        new Follower({ boundary, supplied, newSide, behaviourFor, passes: true, caches: found.caches }, home),
    };
  }
  if (found.is !== "packet-pass-through") return undefined;
  const routes = packetRoutesOf(found, boundary);
  return {
    serves: [],
    behaviour: (_, emit) => new PacketRouter(found, routes, emit),
    supplier: () => new PassingPackets(found, routes),
  };
}
