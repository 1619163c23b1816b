import { arrayLike, bytesOf, type Elements } from './elements.js';
import { invalid } from './errors.js';
import type { SparseResult } from './results.js';
import { integer } from './wire.js';

const indexBytes = 8;
const word = 2 ** 32;

/** The entries as the agent takes them: ascending, with all indices first. */
export function packEntries(
  indices: ArrayLike<number | bigint>,
  values: Elements,
  length: number,
  width: number,
): Uint8Array {
  if (values.length !== indices.length * width)
    throw invalid(`There are ${values.length} values for ${indices.length} indices. Pass ${width} for each index.`);
  const positions = Float64Array.from(indices, (index) => integer('index', Number(index), 0, length - 1));
  const order = Uint32Array.from(positions.keys());
  if (positions.some((index, at) => index < (positions[at - 1] ?? 0)))
    order.sort((one, other) => (positions[one] ?? 0) - (positions[other] ?? 0));

  const [source, valueBytes] = [bytesOf(values), width * values.BYTES_PER_ELEMENT];
  const entries = new Uint8Array(positions.length * indexBytes + source.length);
  const words = new Uint32Array(entries.buffer, 0, 2 * positions.length);
  const target = entries.subarray(words.byteLength);
  order.forEach((entry, at) => {
    const index = positions[entry] ?? 0;
    words[2 * at] = index % word;
    words[2 * at + 1] = Math.floor(index / word);
    for (let byte = 0; byte < valueBytes; byte++)
      target[at * valueBytes + byte] = source[entry * valueBytes + byte] ?? 0;
  });
  return entries;
}

/** Gives the values in an array of the same kind as `model`. */
export function unpackEntries<T extends Elements>(
  entries: Buffer,
  count: number,
  model: T,
): Pick<SparseResult<T>, 'indices' | 'values'> {
  const indices = Float64Array.from(
    { length: count },
    (_, at) => entries.readUInt32LE(at * indexBytes) + entries.readUInt32LE(at * indexBytes + 4) * word,
  );
  const values = arrayLike(model, entries.length - count * indexBytes);
  bytesOf(values).set(entries.subarray(count * indexBytes));
  return { indices, values };
}
