import type { PortDeclaration } from "../../core/protocol.ts";

/** How a variable lies in the addresses of its port: from 0, each element little-endian in `stride` bytes. */
export interface VariableShape {
  /** Of one element, in bits. */
  width: number;
  stride: number;
  elements: number;
}

/** The declaration of a memory subordinate that is a variable inside its model, and reads and writes it with no side effect. */
export type VariablePort = PortDeclaration & { readonly variable?: VariableShape };
