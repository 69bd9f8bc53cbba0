import type * as ZeroMq from "zeromq";
import { InputError, messageOf } from "../../core/errors.ts";

/**
 * A CURVE key pair that all ranks of one run share, and nobody else has. A connection starts with a message sealed with
 * the public half, which never travels, so a peer without it cannot get as far as a handshake.
 */
export interface RunKey {
  publicKey: string;
  secretKey: string;
}

export async function loadZeroMq(): Promise<typeof ZeroMq> {
  try {
    return await import("zeromq");
  } catch (error) {
    throw new InputError(
      `ZeroMQ cannot be loaded here: ${messageOf(error)}. Use --threads, or start ranks with mpirun.`,
    );
  }
}

const BEATS_PER_TIMEOUT = 5;
const RECEIVE_MILLISECONDS = 100;
const LINGER_MILLISECONDS = 1000;

/** One rank's sockets: one that takes from everybody, and one for each rank that it sends to. */
export class Sockets {
  private readonly inbox: ZeroMq.Pull;
  private readonly outboxes: ZeroMq.Push[] = [];

  constructor(
    private readonly zmq: typeof ZeroMq,
    readonly key: RunKey,
    readonly timeoutSeconds: number,
  ) {
    this.inbox = new zmq.Pull({
      curveServer: true,
      curveSecretKey: key.secretKey,
      receiveHighWaterMark: 0,
      receiveTimeout: RECEIVE_MILLISECONDS,
      linger: 0,
    });
  }

  /** Listens at "HOST" or "HOST:PORT", and returns the endpoint that others connect to. */
  async listen(address: string): Promise<string> {
    const [, host, port = "*"] = /^([^:]+)(?::(\d+))?$/.exec(address) ?? [];
    if (host === undefined || host === "0.0.0.0" || host === "*") {
      throw new InputError(
        `--listen ${address}: give an IPv4 address or interface of this host that the other hosts can reach, with an optional :PORT.`,
      );
    }
    try {
      await this.inbox.bind(`tcp://${host}:${port}`);
    } catch (error) {
      throw new InputError(
        `cannot listen on ${address}: ${messageOf(error)}. Give an IPv4 address or interface of this host.`,
      );
    }
    return this.inbox.lastEndpoint!;
  }

  /** The next message, or nothing after a short wait, so that the caller can see whether it should still be waiting. */
  async receive(): Promise<Buffer | undefined> {
    try {
      return (await this.inbox.receive())[0];
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EAGAIN") return undefined;
      throw error;
    }
  }

  /** ZeroMQ's own thread answers the heartbeats, so a rank that is busy simulating is still heard. */
  connect(endpoint: string, events: { reached(): void; refused(): void; dropped(): void }): ZeroMq.Push {
    const { publicKey, secretKey } = this.key;
    const timeout = Math.ceil(1000 * this.timeoutSeconds);
    const outbox = new this.zmq.Push({
      curveServerKey: publicKey,
      curvePublicKey: publicKey,
      curveSecretKey: secretKey,
      heartbeatInterval: Math.ceil(timeout / BEATS_PER_TIMEOUT),
      heartbeatTimeout: timeout,
      sendHighWaterMark: 0,
      sendTimeout: 0,
      linger: LINGER_MILLISECONDS,
    });
    let wasReached = false;
    outbox.events.on("handshake", () => {
      wasReached = true;
      events.reached();
    });
    outbox.events.on("disconnect", () => (wasReached ? events.dropped() : events.refused()));
    outbox.connect(endpoint);
    this.outboxes.push(outbox);
    return outbox;
  }

  close(): void {
    for (const socket of [this.inbox, ...this.outboxes]) if (!socket.closed) socket.close();
  }
}
