// The side of a NIC that faces its host.
import { param } from "../../core/index.ts";
import { type Packet, PacketAssembler } from "../../protocols/index.ts";

/** What it costs to cross between a NIC and its host. */
export const HOST_PARAMS = {
  hostLatency: param.time("200ns", "What crossing the host interface adds to a message, each way."),
  messageTime: param.time("10ns", "How long it is busy with each message, each way, besides moving its bytes."),
  dmaBandwidth: param.bandwidth("32GB/s", "Between host memory and the NIC, each way."),
};

/** Gives the host's message once its last part has come. Most hosts send whole ones, and so need no assembler. */
export function joinFromHost(state: { fromHost: PacketAssembler | undefined }, part: Packet): Packet | undefined {
  const isWhole = part.head && part.tail && state.fromHost === undefined;
  return isWhole ? part : (state.fromHost ??= new PacketAssembler()).add(part);
}
