/** The first byte of each encoded value. Checkpoints hold these numbers, so they never change. */
export const Tag = {
  undefined: 0,
  null: 1,
  false: 2,
  true: 3,
  byte: 4,
  int32: 5,
  float64: 6,
  bigint: 7,
  /** Text that later values may refer to by `knownText`. */
  newText: 8,
  knownText: 9,
  text: 10,
  array: 11,
  /** An object whose class and keys follow; later objects refer to them by `knownShape`. */
  newShape: 12,
  knownShape: 13,
  dictionary: 14,
  map: 15,
  set: 16,
  /** A typed array with its own bytes. */
  typed: 17,
  /** A typed array over a `buffer`. */
  view: 18,
  buffer: 19,
  /** An object that was met before. */
  again: 20,
  bareDictionary: 21,
  hole: 22,
} as const;

export const VIEW_TYPES = [
  Uint8Array,
  Int8Array,
  Uint8ClampedArray,
  Uint16Array,
  Int16Array,
  Uint32Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigUint64Array,
  BigInt64Array,
  DataView,
  Buffer,
] as const;
