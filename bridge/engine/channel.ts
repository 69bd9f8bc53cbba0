import { Pin, type PinMemory } from "./pin.ts";

// native/rtl/channel.h is the other side of these numbers.
const [HEAD, TAIL, WAKE_BELOW, OFFERED, HEADER_WORDS] = [0, 1, 2, 3, 4];
const [ON_STALL, HOLD] = [WAKE_BELOW, OFFERED];
const [PAUSED, BROKEN, CHECK, ANNOUNCE] = [2, 2, 1, 2];
const CAPACITY = 32;

const ALWAYS = [0, 0, 1];

/** Makes the native half of a channel from its description, and gives its memory. */
export type ChannelMaker = (description: number[]) => Int32Array;

/**
 * The one valid/ready primitive: a queue of beats between an adapter and the pins. The native loop does the handshakes,
 * one a cycle, so stalls and the middles of bursts cost no TypeScript. The queue adds no cycle, and is saved with the model.
 */
abstract class Channel<Field extends string> {
  /** The payload of one beat in the queue: the next to be pushed, or the oldest that has come. */
  readonly beat: Readonly<Record<Field, Pin>>;
  protected readonly words: Int32Array;
  private readonly view: PinMemory;
  private readonly beatWords: number;

  constructor(make: ChannelMaker, terms: number[][], payload: Record<Field, Pin>, isSender: boolean) {
    const moves: number[] = [];
    const places: [name: string, position: number, width: number, isBlank: boolean][] = [];
    let beatWords = 0;
    for (const [name, { position, width, ownsWords, isBlank }] of Object.entries<Pin>(payload)) {
      places.push([name, width > 0 ? 32 * beatWords : 0, width, isBlank]);
      for (let done = 0, count; done < width && !isBlank; done += count) {
        const [outer, inner] = [position + done, 32 * beatWords + done];
        count = ownsWords ? 32 : Math.min(width - done, 32 - (outer & 31), 32 - (inner & 31));
        const [from, to] = isSender ? [inner, outer] : [outer, inner];
        moves.push(from >>> 5, from & 31, to >>> 5, to & 31, -1 >>> (32 - count));
      }
      beatWords += Math.ceil(width / 32);
    }
    this.beatWords = Math.max(1, beatWords);
    this.words = make([this.beatWords, ...terms.flat(), ...moves]);
    this.view = { live: this.words, sampled: this.words, offset: HEADER_WORDS };
    const fields = places.map(([name, position, width, isBlank]) => [
      name,
      new Pin(this.view, position, width, false, isBlank),
    ]);
    this.beat = Object.fromEntries(fields) as Record<Field, Pin>;
  }

  /** How many beats are in the queue. */
  get length(): number {
    return (this.words[TAIL] - this.words[HEAD]) | 0;
  }

  /** Points `beat` at its place in the queue, which a restore has moved. */
  abstract resume(): void;

  protected pointAt(number: number): void {
    this.view.offset = HEADER_WORDS + (number & (CAPACITY - 1)) * this.beatWords;
  }
}

const high = ({ word, mask }: Pin): number[] => [word, mask, 0];
const highOrAbsent = (pin: Pin): number[] => (pin.width > 0 ? high(pin) : ALWAYS);

/** A channel into the design. Set every field of `beat`, then `push`. An absent ready counts as high. */
export class Sender<Field extends string = string> extends Channel<Field> {
  constructor(make: ChannelMaker, valid: Pin, ready: Pin, payload: Record<Field, Pin>) {
    super(make, [high(valid), highOrAbsent(ready), ALWAYS], payload, true);
  }

  get hasRoom(): boolean {
    return this.length < CAPACITY;
  }

  /** Queues the beat. If it is the only one, it is valid at the next edge. Gives a ticket for `isTaken`. */
  push(): number {
    const ticket = this.words[TAIL]++;
    this.pointAt(ticket + 1);
    return ticket;
  }

  isTaken(ticket: number): boolean {
    return ((this.words[HEAD] - ticket) | 0) > 0;
  }

  /** How many beats will be left once the one with this ticket has been taken. */
  behind(ticket: number): number {
    return (this.words[TAIL] - ticket - 1) | 0;
  }

  /** While paused, no further beat becomes valid. */
  pause(isPaused: boolean): void {
    this.words[OFFERED] = (this.words[OFFERED] & ~PAUSED) | (isPaused ? PAUSED : 0);
  }

  /** Has the adapter's `edge` called whenever a beat is taken and leaves fewer than this; 0, at first, for never. */
  wakeBelow(length: number): void {
    this.words[WAKE_BELOW] = length;
  }

  resume(): void {
    this.pointAt(this.words[TAIL]);
  }
}

/**
 * A channel out of the design. The adapter drives ready like any pin; an absent one counts as high. Its `edge` is called
 * at the edge of a beat with `last` high, or of every beat if that pin is absent, and must then `shift` all that has come.
 */
export class Receiver<Field extends string = string> extends Channel<Field> {
  constructor(
    make: ChannelMaker,
    private readonly valid: Pin,
    ready: Pin,
    last: Pin,
    private readonly payload: Record<Field, Pin>,
  ) {
    super(make, [high(valid), highOrAbsent(ready), highOrAbsent(last)], payload, false);
  }

  /** Has the native loop check that a valid beat stays as it is until it is taken, and call `edge` if it does not. */
  checkHold(): void {
    this.words[ON_STALL] = CHECK;
  }

  /** Has `edge` also called at the first edge at which a beat waits, and when a waiting beat changes or goes. */
  announceStalls(): void {
    this.words[ON_STALL] = ANNOUNCE;
  }

  get brokeHold(): boolean {
    return this.words[HOLD] === BROKEN;
  }

  /** Once `brokeHold`: the field that changed, or undefined if valid fell. */
  changedField(): Field | undefined {
    if (!this.valid.isHigh) return undefined;
    return (Object.keys(this.payload) as Field[]).find((field) => {
      const [kept, now] = [this.beat[field], this.payload[field]];
      for (let lsb = 0; lsb < now.width; lsb += 32)
        if (kept.slice(lsb, 32).get() !== now.slice(lsb, 32).get()) return true;
      return false;
    });
  }

  /** Forgets every beat, stalled or queued. */
  clear(): void {
    this.words[HEAD] = this.words[TAIL];
    this.words[HOLD] = 0;
    this.resume();
  }

  /** Drops the oldest beat, so that `beat` is the next. */
  shift(): void {
    this.pointAt(++this.words[HEAD]);
  }

  resume(): void {
    this.pointAt(this.words[HEAD]);
  }
}
