export type { CreditOptions } from "./credits.ts";
export {
  copyBytes,
  debug,
  describeAccess,
  type MemoryAccess,
  type MemoryOp,
  type MemoryStatus,
  read,
  write,
} from "./memory/access.ts";
export { type ContractCase, memoryContract } from "./memory/contract.ts";
export { memory, type MemoryManager, type MemorySubordinate } from "./memory/ports.ts";
export { type Expectation, mismatch, ShadowMemory } from "./memory/shadow.ts";
export { SparseStore } from "./memory/store.ts";
export { signalContract } from "./signal/contract.ts";
export { signal, type SignalInput, type SignalOutput, type SignalValue } from "./signal/ports.ts";
