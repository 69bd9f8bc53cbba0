import { createCipheriv } from "node:crypto";
import { rtl, type RtlModel } from "bifocal/bridge";

/** AES-256 in counter mode from the stream `s_axis` to `m_axis`, with `lanes` blocks in a beat. Tie the input `key`. */
export const aesStream = (lanes: number): RtlModel =>
  rtl({ top: "aes_stream", sources: ["aes_pkg.sv", "aes_stream.sv"], params: { LANES: lanes } });

/** The value for the pin `key`, whose lowest byte is the key's first. */
export const keyPin = (key: Uint8Array): bigint => key.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);

/** What the design makes of the packet with this number, by Node's own cipher. */
export function encrypted(key: Uint8Array, number: number, data: Uint8Array): Uint8Array {
  const counter = Buffer.alloc(16);
  counter.writeBigUInt64BE(BigInt(number));
  return new Uint8Array(createCipheriv("aes-256-ctr", key, counter).update(data));
}
