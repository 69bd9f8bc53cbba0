import { formatSeconds } from "../core/units.ts";
import { HEEDS_SIGTERM, IS_SUPERVISED } from "../native/notes.ts";
import type { Controls, Progress } from "../runtime/options.ts";
import { ECHO_MILLISECONDS } from "./supervisor/signals.ts";

const QUIET_MILLISECONDS = 1000;
const REDRAW_MILLISECONDS = 250;
const CLEAR_LINE = "\r\x1b[K";

/** Runs `action` with a progress line on the terminal, and with Ctrl-C and the checkpoint signals wired to it. */
export async function withTerminal<T>(action: (controls: Controls) => Promise<T>): Promise<T> {
  const [abort, checkpoint] = [new AbortController(), new EventTarget()];
  let last = { at: performance.now() + QUIET_MILLISECONDS, seconds: 0 };
  let isShown = false;
  let interruptedAt = Infinity;

  const clear = (): void => {
    if (isShown) process.stderr.write(CLEAR_LINE);
    isShown = false;
  };
  const onProgress = ({ seconds, untilSeconds }: Progress): void => {
    const at = performance.now();
    if (at >= last.at + REDRAW_MILLISECONDS) {
      const share = untilSeconds < Infinity ? ` (${Math.floor((100 * seconds) / untilSeconds)}%)` : "";
      const rate = formatSeconds((1000 * (seconds - last.seconds)) / (at - last.at), 3);
      process.stderr.write(`${CLEAR_LINE}Simulated ${formatSeconds(seconds)}${share}, at ${rate} a second`);
      isShown = true;
      last = { at, seconds };
    } else if (at < last.at) last.seconds = seconds;
  };
  const onOutput = (text: string): void => {
    clear();
    process.stdout.write(text);
  };
  const interrupt = (): void => {
    // A supervisor counts the interrupts itself.
    if (!IS_SUPERVISED && performance.now() - interruptedAt > ECHO_MILLISECONDS) process.exit(130);
    interruptedAt = Math.min(interruptedAt, performance.now());
    abort.abort();
  };
  const askForCheckpoint = (): void => void checkpoint.dispatchEvent(new Event("checkpoint"));
  const listeners = Object.entries({
    SIGINT: interrupt,
    ...(HEEDS_SIGTERM && { SIGTERM: interrupt }),
    SIGUSR1: askForCheckpoint,
    SIGUSR2: askForCheckpoint,
  });

  for (const [signal, listener] of listeners) process.on(signal, listener);
  try {
    return await action({
      signal: abort.signal,
      checkpoint,
      onOutput,
      onProgress: process.stderr.isTTY ? onProgress : undefined,
    });
  } finally {
    for (const [signal, listener] of listeners) process.off(signal, listener);
    clear();
  }
}

/** Says what a long command is doing, if a person is watching. */
export function onStep(step: string): void {
  if (process.stderr.isTTY) process.stderr.write(`${step}…\n`);
}
