export type { CreditOptions } from "./credits.ts";
export {
  access,
  type AtomicOp,
  copyBytes,
  debug,
  describeAccess,
  featureOf,
  hex,
  type MemoryAccess,
  type MemoryFeature,
  type MemoryOp,
  type MemoryStatus,
  read,
  write,
} from "./memory/access.ts";
export { applyUpdate, Reservations } from "./memory/atomics.ts";
export { type ContractCase, memoryContract } from "./memory/contract.ts";
export { type Lease, Leases } from "./memory/leases.ts";
export { bytesOnLink, LEASE_BYTES, type MemoryOffers, type Snoop, snoop, type SnoopKind } from "./memory/messages.ts";
export { memory, type MemoryManager, type MemorySubordinate } from "./memory/ports.ts";
export { type Expectation, describeMismatch, ShadowMemory } from "./memory/shadow.ts";
export { SparseStore } from "./memory/store.ts";
export { signalContract } from "./signal/contract.ts";
export { signal, type SignalInput, type SignalOutput, type SignalValue } from "./signal/ports.ts";
export { packetContract, type PacketContractOptions } from "./packet/contract.ts";
export { describePacket, newPacket, type Packet, PacketAssembler, partsOf, sameFlow } from "./packet/packet.ts";
export { type CreditGrant, packet, type PacketInput, type PacketOutput } from "./packet/ports.ts";
export * from "./work/index.ts";
