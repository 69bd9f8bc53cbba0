export { Nic } from "./nic.ts";
export { type NicNetwork, type NicOptions, type PortalsNicOptions, withNics, withPortalsNics } from "./with-nics.ts";
export { ShmemNic, type ShmemNicOptions, type ShmemPorts, withShmemNics } from "./shmem.ts";
export type { PortalsEvent } from "./portals/messages.ts";
export { Portals } from "./portals/portals.ts";
export { PortalsNic } from "./portals/portals-nic.ts";
