// The Node rank. CSharpRank.cs and rank.py make the same calls, but for the last.
import assert from 'node:assert/strict';
import { connect, splitIndices, withIndices } from '@tutti/client';

const [agent, name] = process.argv.slice(2);
const client = await connect({ agent, connectTimeoutMs: 90_000 });
const world = await client.join({ name, rank: 2, size: 3, joinTimeoutMs: 90_000, callTimeoutMs: 90_000 });
const tolerant = await client.join({ name: 'tolerant', rank: 2, size: 4, joinTimeoutMs: 90_000, toleratedFailures: 1 });
const { rank } = world;
const [own, counts, left, right] = [rank + 1, [1, 2, 3], (rank + 2) % 3, (rank + 1) % 3];
const results = {};

const data = (count) => new Int32Array(count).map((_, at) => 100 * own + at);

async function note(call, count, run) {
  const output = new Int32Array(count);
  await run(output);
  results[call] = [...output];
}

async function reduced(array, reduction, options) {
  await world.allReduce(array, reduction, options);
  return array;
}

await world.barrier();
await note('allreduce', 2, (into) => world.allReduce(data(2), 'sum', { into }));
await note('scan', 2, (into) => world.scan(data(2), 'sum', { into }));
await note('exscan', 2, (into) => world.exScan(data(2), 'sum', { into }));
await note('allgather', 6, (output) => world.allGather(data(2), output));
await note('reduce-scatter', 2, (output) => world.reduceScatter(data(6), output, 'sum'));
await note('alltoall', 6, (output) => world.allToAll(data(6), output));
await note('allgatherv', 6, (output) => world.allGatherV(data(own), output, counts));
await note('reduce-scatterv', own, (output) => world.reduceScatterV(data(6), output, counts, 'sum'));
await note('alltoallv', 3 * own, (output) => world.allToAllV(data(6), counts, output, [own, own, own]));
await note('neighbor-exchange', 2, (output) =>
  world.neighborExchange(data(2), [{ rank: right, count: 2 }], output, [{ rank: left, count: 2 }]),
);
await note('sendrecv', 2, (output) => world.sendReceive(data(2), right, output, left, { tag: 7 }));

for (const root of [0, 1, 2]) {
  const atRoot = (value, otherwise = null) => (rank === root ? value : otherwise);
  const known = atRoot(counts);
  await note(`broadcast ${root}`, 2, (into) => world.broadcast(data(2), root, { into }));
  await note(`reduce ${root}`, atRoot(2, 0), (into) => world.reduce(data(2), 'sum', root, { into }));
  await note(`gather ${root}`, atRoot(6, 0), (output) => world.gather(data(2), atRoot(output), root));
  await note(`scatter ${root}`, 2, (output) => world.scatter(atRoot(data(6)), output, root));
  await note(`gatherv ${root}`, atRoot(6, 0), (output) => world.gatherV(data(own), atRoot(output), counts, root));
  await note(`scatterv ${root}`, own, (output) => world.scatterV(atRoot(data(6)), output, counts, root));
  await note(`local gatherv ${root}`, atRoot(6, 0), (output) => world.gatherVLocal(data(own), output, known, root));
  await note(`local scatterv ${root}`, own, (output) => world.scatterVLocal(data(6), output, known, root));
}

// The bits of 3 and of 6.
results.types = [];
for (const [type, three, six] of [
  ['bfloat16', 0x4040, 0x40c0],
  ['float16', 0x4200, 0x4600],
]) {
  const [bits] = await reduced(Uint16Array.of(three), 'sum', { type });
  results.types.push(bits === six ? 6 : bits);
}
for (const kind of 'Float32 Float64 Int8 Int16 Int32 BigInt64 Uint8 Uint16 Uint32 BigUint64'.split(' ')) {
  const [sum] = await reduced(globalThis[`${kind}Array`].of(kind.startsWith('Big') ? BigInt(own) : own), 'sum');
  results.types.push(Number(sum));
}

const best = splitIndices(await reduced(withIndices(Float32Array.of(1), 10 + rank), 'maxLocation'));
results['max-location'] = [best.values[0], Number(best.indices[0])];
results.affine = [...(await reduced(Int32Array.of(2, own), 'affine'))];
const large = await reduced(data(1_500_001), 'sum');
results['wrong in a large allreduce'] = [large.filter((value, at) => value !== 600 + 3 * at).length];
const sparse = await world.sparseAllReduce([7, rank], Int32Array.of(own, own), 9, 'sum');
results.sparse = [...sparse.indices, ...sparse.values];

const [mean, sum] = [Int32Array.of(3 * own), Float64Array.of(own)];
const partial = await tolerant.allReduce(mean, 'average');
results[partial.quality] = [...mean, ...partial.absent, ...partial.contributors];
const rough = await world.allReduce(sum, 'sum', { accuracy: 1e-4 });
results[rough.quality] = [Math.round(sum[0])];

const reversed = await world.split(0, { key: -rank });
await note('split', 3, (output) => reversed.allGather(data(1), output));
await reversed.close();

const plans = [];
let wrong = 0;
while (plans.length < 6 || plans.at(-5).revision === plans[0].revision) {
  const step = Int32Array.of(plans.length + rank);
  const { operation, algorithm, revision } = await world.allReduce(step, 'sum');
  wrong += step[0] !== 3 * plans.length + 3;
  plans.push({ operation, algorithm, revision });
}
results['wrong while the plan changed'] = [wrong];

const thrown = await world.allReduce(data(5), 'sum').then(assert.fail, (error) => error);
const error = {
  kind: thrown.kind,
  message: thrown.message,
  operation: thrown.operation,
  field: thrown.field,
  culprits: thrown.culprits.map((culprit) => [culprit.rank, culprit.agent]),
  claims: thrown.claims.map((claim) => [claim.value, claim.ranks]),
};
await client.close();
console.log(JSON.stringify({ results, plans, error }));
