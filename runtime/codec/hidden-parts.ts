// What an object may have that its encoding would leave out. Checkpoints look for it; messages cannot afford to.
import { isDeepStrictEqual } from "node:util";
import { privateFieldsOf } from "./private-fields.ts";

/** An array of more than this length must not be nearly all holes, each of which takes a byte. */
const [LONG_ARRAY, LEAST_FILL] = [2 ** 24, 1 / 64];

export interface HiddenPart {
  /** Such as ".depth". */
  path: string;
  what: string;
}

function pathOf(key: string | symbol): string {
  return typeof key === "string" && /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${String(key)}]`;
}

function propertyOf(value: object, container: string, isOwnPart: (key: string) => boolean): HiddenPart | undefined {
  const key = Reflect.ownKeys(value).find((each) => typeof each === "symbol" || !isOwnPart(each));
  if (key === undefined) return undefined;
  const isNumber = typeof key === "string" && !Number.isNaN(Number(key));
  const what = isNumber
    ? `is not an index of ${container}, which has only whole numbers from 0 to 2^32 - 2. Use a Map.`
    : `is a property of ${container}, of which only the contents are saved. Put both in a plain object.`;
  return { path: pathOf(key), what };
}

const isIndex = (key: string): boolean => /^(0|[1-9]\d*)$/.test(key) && Number(key) < 2 ** 32 - 1;

function inArray(array: unknown[]): HiddenPart | undefined {
  // Unlike the keys, the values are listed without making a string for each.
  const { length: present } = Object.values(array);
  if (array.length > LONG_ARRAY && present < LEAST_FILL * array.length)
    return { path: `[${array.length - 1}]`, what: "is a huge index in an array that is nearly empty. Use a Map." };
  let elements = 0;
  array.forEach(() => elements++);
  if (present === elements && Object.getOwnPropertySymbols(array).length === 0) return undefined;
  return propertyOf(array, "an array", (key) => key === "length" || isIndex(key));
}

function inRecord(value: object): HiddenPart | undefined {
  for (const key of Reflect.ownKeys(value)) {
    const { enumerable, get, set } = Object.getOwnPropertyDescriptor(value, key)!;
    if (get ?? set)
      return {
        path: pathOf(key),
        what: "is a getter or setter, which is not plain data. Make it a method of the model.",
      };
    if (typeof key === "symbol" || !enumerable)
      return { path: pathOf(key), what: "has a symbol for its key, or is not enumerable, and so would not be saved." };
  }
  const [name] = privateFieldsOf(value)?.keys() ?? [];
  if (name === undefined) return undefined;
  return { path: `.${name}`, what: "is a private field, which a checkpoint cannot set. Make it an ordinary one." };
}

export function hiddenPartOf(value: object): HiddenPart | undefined {
  if (Array.isArray(value)) return inArray(value);
  if (ArrayBuffer.isView(value) && !(value instanceof DataView)) {
    const isBare = isDeepStrictEqual(value, (value as Uint8Array).subarray());
    return isBare ? undefined : propertyOf(value, "a typed array", isIndex);
  }
  const isContainer = [Map, Set, ArrayBuffer, DataView].some((type) => value instanceof type);
  return isContainer ? propertyOf(value, `a ${value.constructor.name}`, () => false) : inRecord(value);
}
