import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { test } from 'node:test';
import { Client } from '../dist/client.js';

const cases = JSON.parse(readFileSync(new URL('../../../tests/launchers.json', import.meta.url)));

/** What a client sends to join under these variables. */
async function joinOf(variables, name) {
  const { env } = process;
  process.env = Object.fromEntries(variables.split(' ').map((pair) => pair.split('=')));
  const client = new Client({ create: (command) => Promise.reject(command().join) });
  const join = await client.join({ name, rank: 0, size: 1 }).catch((sent) => sent);
  process.env = env;
  return [join.name, join.job];
}

test('all ranks of a job name it alike', async () => {
  for (const { job, ranks } of cases)
    for (const rank of ranks) assert.deepEqual(await joinOf(rank), ['world', job.replace('$HOST', hostname())], rank);
});

test('a join with a name has no job', async () => {
  assert.deepEqual(await joinOf('TUTTI_JOB=mine', 'given'), ['given', undefined]);
  assert.deepEqual(await joinOf('TUTTI_JOB=mine TUTTI_COMMUNICATOR=set'), ['set', undefined]);
});
