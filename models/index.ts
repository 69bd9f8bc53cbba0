export { Cache } from "./caches/cache.ts";
export type { Lookup, Prefetcher } from "./caches/prefetchers.ts";
export type { Replacement } from "./caches/replacement.ts";
export { PatternCore } from "./cores/pattern-core.ts";
export type { Pattern, PatternShape } from "./cores/patterns.ts";
export type { Requests } from "./cores/request-window.ts";
export { ScriptCore } from "./cores/script-core.ts";
export type { ScriptStep } from "./cores/script-steps.ts";
export { TraceCore } from "./cores/trace-core.ts";
export type { Region } from "./interconnects/address-map.ts";
export type { Arbiter } from "./interconnects/arbiters.ts";
export { Bus, Crossbar } from "./interconnects/bus.ts";
export {
  bufferOnBoard,
  type BufferOnBoardOptions,
  type InnerMemory,
  type MemoryGroup,
  nonVolatileMemory,
  type NonVolatileMemoryOptions,
  pagedMemory,
  type PagedMemoryOptions,
  vaultedStack,
  type VaultedStackOptions,
} from "./memories/composed.ts";
export { Dram } from "./memories/dram/dram.ts";
export type { DramPart, DramTable } from "./memories/dram/part.ts";
export type { DramBank, DramScheduler, PagePolicy, QueuedBurst } from "./memories/dram/policies.ts";
export { dramPart } from "./memories/dram/read-part.ts";
export { PageMigrator } from "./memories/paged/page-migrator.ts";
export type { MigrationPolicy, PageUse } from "./memories/paged/policies.ts";
export { SimpleDram } from "./memories/simple-dram.ts";
export { Scratchpad } from "./memories/scratchpad.ts";
export { SimpleMemory } from "./memories/simple-memory.ts";
export { Fanout } from "./devices/fanout.ts";
export { Console } from "./devices/console.ts";
export { type Elf, type ElfSegment, readElf } from "./programs/elf.ts";
export { ElfLoader } from "./programs/loader.ts";
export { RiscvCore } from "./cores/riscv/riscv-core.ts";
export { type RuntimeCall, runtimeCall } from "./cores/riscv/runtime-call.ts";
export { Clint } from "./devices/clint.ts";
export type { ListedPacket } from "./traffic/contents.ts";
export { PacketSink } from "./traffic/packet-sink.ts";
export { PacketSource } from "./traffic/packet-source.ts";
export { Lockstep } from "./lockstep/lockstep.ts";
export { PacketLockstep } from "./lockstep/packet-lockstep.ts";
export { WriteLockstep } from "./lockstep/write-lockstep.ts";
export { FlitRouter } from "./networks/flit-router.ts";
export {
  flitNetwork,
  type FlitNetworkOptions,
  type Network,
  type NodePorts,
  packetNetwork,
  type PacketNetworkOptions,
  type RouterPorts,
} from "./networks/network.ts";
export { PacketRouter } from "./networks/packet-router.ts";
export { syntheticTraffic, type SyntheticTrafficOptions } from "./networks/synthetic-traffic.ts";
export { dragonfly, type DragonflyOptions } from "./networks/topologies/dragonfly.ts";
export { fatTree, type FatTreeOptions } from "./networks/topologies/fat-tree.ts";
export { type GraphTopologyOptions, graphTopology } from "./networks/topologies/graph.ts";
export { crossbar, mesh, type MeshOptions, torus, type TorusOptions } from "./networks/topologies/grids.ts";
export type { Hop, RouterPort, RouterView, Topology } from "./networks/topologies/topology.ts";
export type { TrafficPattern, TrafficShape } from "./networks/traffic-patterns.ts";
export { memoryOverNetwork, type MemoryOverNetworkOptions } from "./networks/memory-over-network.ts";
export { ethernet, type EthernetOptions } from "./networks/ethernet/ethernet.ts";
export { ETHERNET_BROADCAST } from "./networks/ethernet/frames.ts";
export { EthernetMac } from "./networks/ethernet/mac.ts";
export { EthernetSwitch } from "./networks/ethernet/switch.ts";
export * from "./apps/index.ts";
export * from "./work/index.ts";
export * from "./nics/index.ts";
export * from "./gpu/index.ts";
export * from "./scheduling/index.ts";
export * from "./resilience/index.ts";
export * from "./photonics/index.ts";
export * from "./power/index.ts";
