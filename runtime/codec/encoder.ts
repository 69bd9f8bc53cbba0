import { dataClassNameOf } from "../../core/data-class.ts";
import { SimulationError } from "../../core/errors.ts";
import { NO_OTHER_PARAMS } from "../../core/kind.ts";
import { ByteWriter } from "./bytes.ts";
import { hiddenPartOf } from "./hidden-parts.ts";
import { Tag, VIEW_TYPES } from "./tags.ts";

const DEEPEST_NESTING = 1000;
const MOST_SHAPE_KEYS = 40;
/** Bounds on what a long-lived encoder remembers. */
const MOST_SHAPE_NODES = 1 << 14;
const MOST_KNOWN_TEXTS = 1 << 12;
const LONGEST_KNOWN_TEXT = 32;

const VIEW_CODES = new Map<object, number>(VIEW_TYPES.map((type, code) => [type.prototype, code]));

/** A value that cannot be encoded, and the keys that lead to it. */
export class NotPlainData extends SimulationError {
  path = "";

  /** Such as "state.queue[2] is a function…". */
  explain(root: string): string {
    return `${root}${this.path.length > 80 ? `${this.path.slice(0, 80)}…` : this.path} ${this.message}`;
  }
}

/** A node in the tree of key sequences. `id` is set once an object has had exactly these keys. */
class ShapeNode {
  id = -1;
  lastKey: string | undefined = undefined;
  lastChild: ShapeNode | undefined = undefined;
  children: Map<string, ShapeNode> | undefined = undefined;
}

/**
 * Encodes plain data: primitives, arrays, plain objects, Maps, Sets, typed arrays and data classes. Keys and short texts
 * are sent once, so one Decoder must read all that one Encoder wrote, in order.
 */
export class Encoder extends ByteWriter {
  private readonly texts = new Map<string, number>();
  private readonly plainShapes = new ShapeNode();
  private readonly classShapes = new Map<string, ShapeNode>();
  private shapeNodes = 0;
  private shapeCount = 0;
  private readonly seen: Map<object, number> | undefined;
  /** The Buffers that were saved with bytes of their own, by the memory that they lie in. */
  private readonly slices = new Map<ArrayBufferLike, ArrayBufferView[]>();

  /**
   * With `keepsIdentity`, objects and buffers that are reachable twice are decoded as one, and whatever would not come back
   * as it was is refused; otherwise values are trees. Buffers in `whole` memory are saved with all of it.
   */
  constructor(
    keepsIdentity = false,
    private readonly whole?: ReadonlySet<ArrayBufferLike>,
  ) {
    super();
    this.seen = keepsIdentity ? new Map() : undefined;
  }

  /** Whether an encoder that keeps identity has met `object`. */
  holds(object: object): boolean {
    return this.seen!.has(object);
  }

  /** The memory in which a Buffer that was saved apart shares bytes with another view. Encode again with it as `whole`. */
  overlaps(): Set<ArrayBufferLike> {
    const overlap = ([memory, views]: [ArrayBufferLike, ArrayBufferView[]]): boolean =>
      this.holds(memory) ||
      views
        .sort((a, b) => a.byteOffset - b.byteOffset)
        .some((view, index) => views[index + 1]?.byteOffset < view.byteOffset + view.byteLength);
    return new Set([...this.slices].filter(overlap).map(([memory]) => memory));
  }

  value(value: unknown, depth = 0): void {
    if (typeof value === "number") return this.number(value);
    if (typeof value === "string") return this.string(value);
    if (typeof value === "boolean") return this.byte(value ? Tag.true : Tag.false);
    if (value === undefined) return this.byte(Tag.undefined);
    if (value === null) return this.byte(Tag.null);
    if (typeof value === "object") return this.object(value, depth);
    if (typeof value !== "bigint") throw new NotPlainData(`is a ${typeof value}, which is not plain data.`);
    this.byte(Tag.bigint);
    this.text(value.toString());
  }

  private number(value: number): void {
    if ((value | 0) !== value || Object.is(value, -0)) {
      this.byte(Tag.float64);
      this.float64(value);
    } else if (value >= 0 && value < 256) {
      this.byte(Tag.byte);
      this.byte(value);
    } else {
      this.byte(Tag.int32);
      this.int32(value);
    }
  }

  private string(text: string): void {
    const isShort = text.length <= LONGEST_KNOWN_TEXT;
    const known = isShort ? this.texts.get(text) : undefined;
    if (known !== undefined) {
      this.byte(Tag.knownText);
      return this.count(known);
    }
    const remember = isShort && this.texts.size < MOST_KNOWN_TEXTS;
    if (remember) this.texts.set(text, this.texts.size);
    this.byte(remember ? Tag.newText : Tag.text);
    this.text(text);
  }

  private object(value: object, depth: number): void {
    if (depth > DEEPEST_NESTING) throw new NotPlainData(`is nested over ${DEEPEST_NESTING} deep, or contains itself.`);
    if (this.seen !== undefined) {
      const earlier = this.seen.get(value);
      if (earlier !== undefined) {
        this.byte(Tag.again);
        return this.count(earlier);
      }
      this.seen.set(value, this.seen.size);
      this.refuseHiddenParts(value);
    }
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype === Object.prototype || prototype === NO_OTHER_PARAMS)
      this.record(value, "", this.plainShapes, depth);
    else if (prototype === Array.prototype) this.list(Tag.array, value as unknown[], depth);
    else if (prototype === null) this.list(Tag.bareDictionary, Object.entries(value).flat(), depth);
    else if (VIEW_CODES.has(prototype)) this.typed(value as ArrayBufferView, VIEW_CODES.get(prototype)!);
    else if (prototype === Map.prototype) this.list(Tag.map, [...(value as Map<unknown, unknown>)].flat(), depth);
    else if (prototype === Set.prototype) this.list(Tag.set, [...(value as Set<unknown>)], depth);
    else if (prototype === ArrayBuffer.prototype) {
      this.byte(Tag.buffer);
      this.block(new Uint8Array(value as ArrayBuffer));
    } else this.instance(value, prototype, depth);
  }

  private refuseHiddenParts(value: object): void {
    const hidden = hiddenPartOf(value);
    if (hidden !== undefined) throw Object.assign(new NotPlainData(hidden.what), { path: hidden.path });
  }

  private instance(value: object, prototype: object, depth: number): void {
    const name = dataClassNameOf(prototype);
    if (name === undefined) {
      const type = prototype.constructor?.name || "class";
      throw new NotPlainData(
        `is an instance of ${type}, which is not plain data. Use a plain object, or register the class with dataClass().`,
      );
    }
    if (!this.classShapes.has(name)) this.classShapes.set(name, new ShapeNode());
    this.record(value, name, this.classShapes.get(name)!, depth);
  }

  private typed(view: ArrayBufferView, code: number): void {
    // A Buffer may be a slice of Node's pool, whose other bytes are not its own.
    const hasOwnBytes = this.seen === undefined || (VIEW_TYPES[code] === Buffer && !this.whole?.has(view.buffer));
    if (hasOwnBytes && this.seen !== undefined) {
      if (!this.slices.has(view.buffer)) this.slices.set(view.buffer, []);
      this.slices.get(view.buffer)!.push(view);
    }
    this.byte(hasOwnBytes ? Tag.typed : Tag.view);
    this.byte(code);
    if (hasOwnBytes)
      return this.block(
        view instanceof Uint8Array ? view : new Uint8Array(view.buffer, view.byteOffset, view.byteLength),
      );
    this.count(view.byteOffset);
    this.count(view.byteLength);
    this.object(view.buffer, 0);
  }

  private list(tag: number, items: unknown[], depth: number): void {
    this.byte(tag);
    this.count(items.length);
    let index = 0;
    try {
      for (; index < items.length; index++) {
        if (items[index] === undefined && !(index in items)) this.byte(Tag.hole);
        else this.value(items[index], depth + 1);
      }
    } catch (error) {
      if (error instanceof NotPlainData) error.path = `[${tag === Tag.array ? index : "…"}]${error.path}`;
      throw error;
    }
  }

  private record(value: object, className: string, root: ShapeNode, depth: number): void {
    const shape = this.shapeOf(value, root, className !== "");
    if (shape === undefined) return this.list(Tag.dictionary, Object.entries(value).flat(), depth);
    if (shape.id >= 0) {
      this.byte(Tag.knownShape);
      this.count(shape.id);
    } else {
      shape.id = this.shapeCount++;
      const keys = Object.keys(value);
      this.byte(Tag.newShape);
      this.text(className);
      this.count(keys.length);
      for (const key of keys) this.text(key);
    }
    for (const key in value) {
      try {
        this.value(value[key as keyof object], depth + 1);
      } catch (error) {
        if (error instanceof NotPlainData) error.path = `.${key}${error.path}`;
        throw error;
      }
    }
  }

  /** Undefined for a plain object that seems to be used as a dictionary. */
  private shapeOf(value: object, root: ShapeNode, isInstance: boolean): ShapeNode | undefined {
    let node = root;
    let keys = 0;
    for (const key in value) {
      if (++keys > MOST_SHAPE_KEYS && !isInstance) return undefined;
      if (node.lastKey !== key) {
        let child = node.children?.get(key);
        if (child === undefined) {
          if (!isInstance && (this.shapeNodes >= MOST_SHAPE_NODES || /^\d/.test(key))) return undefined;
          this.shapeNodes++;
          (node.children ??= new Map()).set(key, (child = new ShapeNode()));
        }
        node.lastKey = key;
        node.lastChild = child;
      }
      node = node.lastChild!;
    }
    return node;
  }
}

/** One value, on its own. */
export function encode(value: unknown, keepsIdentity = false): Uint8Array {
  const encoder = new Encoder(keepsIdentity);
  encoder.value(value);
  return encoder.written();
}
