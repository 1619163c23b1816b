// Arrays, reductions and arguments. tests/Clients.Tests checks every collective beside the other languages.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { splitIndices, withIndices } from '@tutti/client';
import { Cluster, failure } from './cluster.js';

const cluster = new Cluster();
before(() => cluster.start(2));
after(() => cluster.stop());

test('every kind of typed array is reduced as its own type', () =>
  cluster.run(2, async (comm) => {
    const small = [Int8Array, Uint8Array, Int16Array, Uint16Array, Int32Array, Uint32Array, Float32Array, Float64Array];
    for (const Type of [...small, BigInt64Array, BigUint64Array]) {
      const of = (...values) => Type.from(values, small.includes(Type) ? Number : BigInt);
      const data = comm.rank === 0 ? of(-2, 3) : of(1, 5);
      await comm.allReduce(data, 'max');
      assert.deepEqual(data, Type.name.includes('Uint') ? of(-2, 5) : of(1, 5));
    }
  }));

test('each named reduction is the one it says', () =>
  cluster.run(2, async (comm) => {
    const expected = {
      sum: [9, 4],
      product: [18, 0],
      min: [3, 0],
      max: [6, 4],
      average: [4, 2],
      bitwiseAnd: [2, 0],
      bitwiseOr: [7, 4],
      bitwiseXor: [5, 4],
      logicalAnd: [1, 0],
      logicalOr: [1, 1],
      logicalXor: [0, 1],
      affine: [18, 4],
    };
    for (const [reduction, result] of Object.entries(expected)) {
      const data = comm.rank === 0 ? Int32Array.of(6, 0) : Int32Array.of(3, 4);
      await comm.allReduce(data, reduction);
      assert.deepEqual([...data], result, reduction);
    }
  }));

test('scales, locations and 16-bit floats', () =>
  cluster.run(2, async (comm) => {
    const scaled = Float64Array.of(10);
    await comm.allReduce(scaled, { premultipliedSum: comm.rank + 0.5 });
    assert.deepEqual([...scaled], [20]);

    for (const [reduction, values, indices] of [
      ['minLocation', [1, 2], [0n, 1n]],
      ['maxLocation', [3, 9], [1n, 0n]],
    ]) {
      const packed = withIndices(comm.rank === 0 ? Float32Array.of(1, 9) : Float32Array.of(3, 2), comm.rank);
      await comm.allReduce(packed, reduction);
      assert.deepEqual(splitIndices(packed), {
        values: Float32Array.from(values),
        indices: BigInt64Array.from(indices),
      });
    }

    for (const [type, one] of Object.entries({ float16: 0x3c00, bfloat16: 0x3f80 })) {
      const bits = Uint16Array.of(one);
      await comm.allReduce(bits, 'sum', { type });
      assert.deepEqual([...bits], [0x4000], `1 + 1 in ${type}`);
    }
  }));

test('a view is read and written within its bounds, and `into` spares the input', () =>
  cluster.run(2, async (comm) => {
    const whole = new Int16Array(new SharedArrayBuffer(12));
    whole.set([9, 1, 2, 9, 9, 9]);
    await comm.allReduce(whole.subarray(1, 3), 'sum', { into: whole.subarray(3) });
    assert.deepEqual([...whole], [9, 1, 2, 2, 4, 9]);

    const text = Buffer.from(comm.rank === 1 ? 'tutti' : '.....');
    await comm.broadcast(text, 1);
    assert.equal(text.toString(), 'tutti');
  }));

test('payloads of no bytes, of whole chunks and beyond the largest message arrive intact', () =>
  cluster.run(2, async (comm) => {
    for (const length of [0, 1 << 18, 1 << 19, (5 << 20) + 3]) {
      const data = new Int32Array(length).map((_, at) => at + comm.rank);
      await comm.allReduce(data, 'sum');
      assert.equal(
        data.findIndex((value, at) => value !== 2 * at + 1),
        -1,
      );
    }
  }));

test('many pending calls on one signal end in order, and raise no warning', async () => {
  const warnings = [];
  process.on('warning', (warning) => warnings.push(warning));
  const { signal } = new AbortController();
  await cluster.run(2, async (comm) => {
    const arrays = Array.from({ length: 300 }, (_, at) => Float32Array.of(at));
    const results = await Promise.all(arrays.map((data) => comm.allReduce(data, 'sum', { signal })));
    results.forEach(({ operation }, at) => assert.deepEqual([operation, arrays[at][0]], [at + 1, 2 * at]));
  });
  assert.deepEqual(warnings, []);
});

test('messages pair by tag, and an exchange may use one array', () =>
  cluster.run(2, async (comm) => {
    const other = 1 - comm.rank;
    const [first, second] = [new Int8Array(1), new Int8Array(1)];
    await Promise.all([
      comm.send(Int8Array.of(1), other, { tag: 1 }),
      comm.send(Int8Array.of(2), other, { tag: 2 }),
      comm.receive(second, other, { tag: 2 }),
      comm.receive(first, other, { tag: 1 }),
    ]);
    assert.deepEqual([first[0], second[0]], [1, 2]);

    const data = new Uint8Array(3 << 20).fill(comm.rank);
    await comm.sendReceive(data, other, data, other);
    assert.ok(data.every((value) => value === other));
  }));

test('a bad argument is refused, and has no effect', () =>
  cluster.run(2, async (comm) => {
    const floats = (length) => new Float32Array(length);
    const mistakes = [
      [() => comm.allReduce([1, 2], 'sum'), /type Array. Pass a typed array/],
      [() => comm.allReduce(new DataView(new ArrayBuffer(4)), 'sum'), /type DataView/],
      [() => comm.allReduce(floats(1), 'avg'), /"avg" is no reduction.*average/],
      [() => comm.allReduce(floats(1), null), /null is no reduction/],
      [() => comm.allReduce(floats(1)), /needs a reduction/],
      [() => comm.allReduce(floats(1), 'bitwiseOr'), /float32/],
      [() => comm.allReduce(floats(3), 'affine'), /has 8 bytes, but the array has 12/],
      [() => comm.allReduce(floats(2), { registered: 'absent', elementBytes: 8 }), /absent/],
      [() => comm.allReduce(floats(1), 'sum', { type: 'float16' }), /in a Uint16Array/],
      [() => comm.allReduce(floats(1), 'sum', { into: new Int32Array(1) }), /Float32Array and Int32Array/],
      [() => comm.barrier({ timeoutMs: Infinity }), /timeoutMs is Infinity/],
      [() => comm.broadcast(floats(1), 2 ** 32), /root is 4294967296/],
      [() => comm.broadcast(floats(1)), /The root is/],
      [() => comm.allGather(floats(2), floats(3)), /has 3 elements, but this call gives 4/],
      [() => comm.allToAll(floats(3), floats(3)), /do not divide into 2/],
      [() => comm.allGatherV(floats(1), floats(9), [1]), /1 counts for 2 ranks/],
      [() => comm.allGatherV(floats(1), floats(9), [1, -1]), /-1 is not a possible/],
      [() => comm.allGatherV(floats(1), floats(9), [2, 2]), /has 1 elements, but this call sends 2/],
      [() => comm.sendReceive(floats(1), 0, floats(1), 0.5), /source is 0.5/],
      [() => comm.split(-1), /color is -1/],
    ];
    for (const [call, pattern] of mistakes) await failure(call(), 'invalidArgument', pattern);
    assert.equal((await comm.barrier()).operation, 1);
  }));

test('an array that is transferred under its call gives an error', async () => {
  const [first, second] = await cluster.join(2);
  const data = new Float32Array(4);
  const call = first.broadcast(data, 1);
  structuredClone(data, { transfer: [data.buffer] });
  await Promise.all([failure(call, 'invalidUsage', /Do not transfer/), second.broadcast(new Float32Array(4), 1)]);
});

test('a sparse allreduce takes entries in any order, and gives as many as there are', () =>
  cluster.run(3, async (comm) => {
    const [far, many] = [2 ** 40 + 5, 50_000];
    await failure(comm.sparseAllReduce([9], Int8Array.of(1), 9, 'sum'), 'invalidArgument', /from 0 to 8/);
    await failure(comm.sparseAllReduce([1], Int8Array.of(), 9, 'sum'), 'invalidArgument', /0 values for 1 indices/);
    await failure(comm.sparseAllReduce([1], Int8Array.of(1), 9, 'max'), 'invalidArgument', /Pass a sum/);

    const rows = Int16Array.of(1, 2, 3, 4, 10, 20);
    const few = await comm.sparseAllReduce([far, comm.rank, BigInt(far)], rows, 2 ** 41, 'sum', { width: 2 });
    assert.deepEqual([...few.indices], [0, 1, 2, far]);
    assert.deepEqual(few.values, Int16Array.of(3, 4, 3, 4, 3, 4, 33, 66));
    assert.deepEqual([few.operation, few.quality, few.absent, few.contributors], [1, 'exact', [], [0, 1, 2]]);

    const indices = Int32Array.from({ length: many }, (_, at) => 3 * at + comm.rank);
    const all = await comm.sparseAllReduce(indices, Float32Array.from(indices), 3 * many, 'sum');
    assert.ok(
      all.values.length === 3 * many && all.values.every((value, at) => value === at && all.indices[at] === at),
    );
    assert.deepEqual((await comm.sparseAllReduce([], new Float64Array(), 9, 'sum')).values, new Float64Array());
  }));
