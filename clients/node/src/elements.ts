import { invalid } from './errors.js';
import type { Call } from './generated/tutti/v1/Call.js';

/** Any typed array or `Buffer`. */
export type Elements = ArrayBufferView & { readonly length: number; readonly BYTES_PER_ELEMENT: number };

const reductions = {
  sum: 'REDUCTION_SUM',
  product: 'REDUCTION_PRODUCT',
  min: 'REDUCTION_MIN',
  max: 'REDUCTION_MAX',
  average: 'REDUCTION_AVERAGE',
  bitwiseAnd: 'REDUCTION_BITWISE_AND',
  bitwiseOr: 'REDUCTION_BITWISE_OR',
  bitwiseXor: 'REDUCTION_BITWISE_XOR',
  logicalAnd: 'REDUCTION_LOGICAL_AND',
  logicalOr: 'REDUCTION_LOGICAL_OR',
  logicalXor: 'REDUCTION_LOGICAL_XOR',
  minLocation: 'REDUCTION_MIN_LOCATION',
  maxLocation: 'REDUCTION_MAX_LOCATION',
  affine: 'REDUCTION_AFFINE',
} as const;

/** How the elements of different ranks combine. */
export type Reduction =
  | keyof typeof reductions
  /** A sum of floats in which each rank first multiplies its input by its own factor. */
  | { premultipliedSum: number }
  /** An operator that every agent has under this name, and the bytes in one of its elements. */
  | { registered: string; elementBytes: number };

const types: Partial<Record<string, Call['type']>> = {
  Int8Array: 'DATA_TYPE_INT8',
  Uint8Array: 'DATA_TYPE_UINT8',
  Uint8ClampedArray: 'DATA_TYPE_UINT8',
  Int16Array: 'DATA_TYPE_INT16',
  Uint16Array: 'DATA_TYPE_UINT16',
  Int32Array: 'DATA_TYPE_INT32',
  Uint32Array: 'DATA_TYPE_UINT32',
  BigInt64Array: 'DATA_TYPE_INT64',
  BigUint64Array: 'DATA_TYPE_UINT64',
  Float16Array: 'DATA_TYPE_FLOAT16',
  Float32Array: 'DATA_TYPE_FLOAT32',
  Float64Array: 'DATA_TYPE_FLOAT64',
};

const shortFloats: Partial<Record<string, Call['type']>> = {
  float16: 'DATA_TYPE_FLOAT16',
  bfloat16: 'DATA_TYPE_BFLOAT16',
};

const indexedBytes = 16;
const indexOffset = 8;

/** Unlike `instanceof`, it also knows arrays from another `vm` context. */
const classOf = (value: unknown) => Object.prototype.toString.call(value).slice('[object '.length, -1);

const has = <K extends string>(reduction: unknown, key: K): reduction is Extract<Reduction, Record<K, unknown>> =>
  key in Object(reduction);

/** @internal */
export function bytesOf(array: Elements): Uint8Array {
  if (!types[classOf(array)])
    throw invalid(`The data is of type ${classOf(array)}. Pass a typed array, such as Float32Array.from(values).`);
  return array.byteLength === 0 ? new Uint8Array() : new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

/** How a call reads its arrays. An element of some reductions takes several entries of an array. @internal */
export class Layout {
  readonly fields: Call;
  readonly #class: string;
  readonly #width: number;

  constructor(array: Elements, shortFloat?: string, reduction?: Reduction) {
    bytesOf(array);
    this.#class = classOf(array);
    this.#width = array.BYTES_PER_ELEMENT;
    this.fields = { type: shortFloat ? shortFloats[shortFloat] : types[this.#class] };
    if (shortFloat && (!this.fields.type || this.#class !== 'Uint16Array'))
      throw invalid(`A ${this.#class} cannot be read as '${shortFloat}'. Pass float16 or bfloat16 in a Uint16Array.`);

    if (typeof reduction === 'string' && Object.hasOwn(reductions, reduction)) {
      this.fields.reduction = reductions[reduction];
      if (reduction === 'minLocation' || reduction === 'maxLocation') this.#width = indexedBytes;
      if (reduction === 'affine') this.#width *= 2;
    } else if (has(reduction, 'premultipliedSum')) {
      this.fields.reduction = 'REDUCTION_PREMULTIPLIED_SUM';
      this.fields.scale = reduction.premultipliedSum;
    } else if (has(reduction, 'registered')) {
      const { registered: operatorName, elementBytes } = reduction;
      this.fields = { type: 'DATA_TYPE_UINT8', reduction: 'REDUCTION_REGISTERED', operatorName, elementBytes };
      this.#width = elementBytes;
    } else if (reduction !== undefined) {
      throw invalid(`${JSON.stringify(reduction)} is no reduction. Pass one of ${Object.keys(reductions).join(', ')}.`);
    }
  }

  count(array: Elements): number {
    if (classOf(array) !== this.#class)
      throw invalid(`The arrays differ in type: ${this.#class} and ${classOf(array)}. Pass two of one type.`);
    if (array.byteLength % this.#width === 0) return array.byteLength / this.#width;
    throw invalid(
      `An element of this reduction has ${this.#width} bytes, but the array has ${array.byteLength}. ` +
        'Pass whole elements.',
    );
  }

  /** The bytes of an array that must have exactly this many elements, unless there is nothing to send. */
  input(array: Elements | null, count: number): Uint8Array {
    const length = array ? this.count(array) : 0;
    if (count > 0 && length !== count)
      throw invalid(`The array to send has ${length} elements, but this call sends ${count}. Pass exactly that many.`);
    return this.output(array, count);
  }

  /** The bytes of an array's first elements. */
  output(array: Elements | null, count: number): Uint8Array {
    const length = array ? this.count(array) : 0;
    if (length < count)
      throw invalid(`The array to receive has ${length} elements, but this call gives ${count}. Pass a longer one.`);
    return array ? bytesOf(array).subarray(0, count * this.#width) : new Uint8Array();
  }
}

/** @internal */
export const arrayLike = <T extends Elements>(model: T, bytes: number): T =>
  Buffer.isBuffer(model)
    ? (Buffer.alloc(bytes) as unknown as T)
    : new (model.constructor as new (memory: ArrayBuffer) => T)(new ArrayBuffer(bytes));

/**
 * Packs each value with an index, as `minLocation` and `maxLocation` take them.
 * @param indices One for each value, or one for all, such as the rank.
 */
export function withIndices<T extends Elements>(values: T, indices: number | ArrayLike<number | bigint>): T {
  const [source, width] = [bytesOf(values), values.BYTES_PER_ELEMENT];
  if (typeof indices !== 'number' && indices.length !== values.length)
    throw invalid(`There are ${indices.length} indices for ${values.length} values. Pass one for each.`);
  const packed = arrayLike(values, values.length * indexedBytes);
  const target = Buffer.from(packed.buffer);
  for (let at = 0; at < values.length; at++) {
    const index = typeof indices === 'number' ? indices : (indices[at] ?? 0);
    target.set(source.subarray(at * width, (at + 1) * width), at * indexedBytes);
    target.writeBigInt64LE(BigInt(index), at * indexedBytes + indexOffset);
  }
  return packed;
}

/** Undoes {@link withIndices}. */
export function splitIndices<T extends Elements>(packed: T): { values: T; indices: BigInt64Array } {
  const [count, width] = [new Layout(packed, undefined, 'minLocation').count(packed), packed.BYTES_PER_ELEMENT];
  const source = Buffer.from(packed.buffer, packed.byteOffset, packed.byteLength);
  const values = arrayLike(packed, count * width);
  const [target, indices] = [bytesOf(values), new BigInt64Array(count)];
  for (let at = 0; at < count; at++) {
    source.copy(target, at * width, at * indexedBytes, at * indexedBytes + width);
    indices[at] = source.readBigInt64LE(at * indexedBytes + indexOffset);
  }
  return { values, indices };
}
