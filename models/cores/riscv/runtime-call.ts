import { type Port, type PortDeclaration, type PortOptions, Protocol } from "../../../core/index.ts";

/** A program's call on a user's model, which sends it back with `result` filled in. The hart waits until then. */
export interface RuntimeCall {
  readonly hart: number;
  /** From a7. */
  readonly number: number;
  /** From a0 to a5, unsigned. */
  readonly args: readonly number[];
  /** Goes to a0. */
  result: number;
}

const CALL_BYTES = 32;
const protocol = new Protocol("runtimeCall", (_: RuntimeCall) => CALL_BYTES);

/** Calls from a program to a model, one at a time. */
export const runtimeCall = {
  manager: <const Options extends PortOptions = object>(
    help: string,
    options?: Options,
  ): PortDeclaration<"runtimeCall", "manager", Port<RuntimeCall>, NoInfer<Options>> =>
    protocol.port("manager", help, options),

  subordinate: <const Options extends PortOptions = object>(
    help: string,
    options?: Options,
  ): PortDeclaration<"runtimeCall", "subordinate", Port<RuntimeCall>, NoInfer<Options>> =>
    protocol.port("subordinate", help, options),
};
