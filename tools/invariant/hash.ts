const float = new Float64Array(1);
const words = new Int32Array(float.buffer);
const DEEPEST = 32;
/** Longer arrays are hashed by their elements alone. */
const SHORT_ARRAY = 64;

function mixed(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function ofText(hash: number, text: string): number {
  for (let index = 0; index < text.length; index++) hash = mixed(hash, text.charCodeAt(index));
  return mixed(hash, text.length);
}

/** A 32-bit hash of any value's contents, which is the same for a copy made by the codec. */
export function hashOf(value: unknown, hash = 1, around: object[] = []): number {
  if (typeof value === "number") {
    float[0] = value;
    return Number.isNaN(value) ? mixed(hash, 7) : mixed(mixed(hash, words[0]), words[1]);
  }
  if (typeof value === "function") return hash;
  if (typeof value !== "object" || value === null) return ofText(hash, String(value));
  if (ArrayBuffer.isView(value)) {
    for (const byte of new Uint8Array(value.buffer, value.byteOffset, value.byteLength)) hash = mixed(hash + 1, byte);
    return hash;
  }
  if (around.length === DEEPEST || around.includes(value)) return hash;
  around.push(value);
  const isList = value instanceof Map || value instanceof Set || (Array.isArray(value) && value.length > SHORT_ARRAY);
  if (isList) for (const item of value as Iterable<unknown>) hash = hashOf(item, hash + 1, around);
  else {
    // A sum, since a class's constructor may give a copy its keys in another order.
    let sum = 0;
    for (const [key, item] of Object.entries(value))
      if (item !== undefined) sum += hashOf(item, ofText(1, key), around);
    hash = mixed(hash + 1, sum | 0);
  }
  around.pop();
  return hash;
}
