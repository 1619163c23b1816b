import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { after, before, test } from 'node:test';
import { promisify } from 'node:util';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { connect } from '@tutti/client';
import { RankService } from '../dist/wire.js';
import { Cluster, culpritsOf, failure, joinAll } from './cluster.js';

const cluster = new Cluster();
before(() => cluster.start(1));
after(() => cluster.stop());

async function gatherRanks(comm, own) {
  const all = new Int32Array(comm.size);
  await comm.allGather(Int32Array.of(own), all);
  return [...all];
}

test('a split orders ranks by key, and gives none to a rank without a color', () =>
  cluster.run(4, async (comm) => {
    const part = await comm.split(comm.rank === 1 ? null : 0, { key: -comm.rank });
    assert.deepEqual(part && (await gatherRanks(part, comm.rank)), comm.rank === 1 ? null : [3, 2, 0]);
    await part?.close();
  }));

test('a communicator grows', async () => {
  const ranks = await cluster.join(2);
  const grown = await Promise.all([
    ...ranks.map((comm) => comm.grow('grown', 3)),
    cluster.clients[0].join({ name: 'grown', rank: 2, size: 3 }),
  ]);
  for (const all of await Promise.all(grown.map(gatherRanks))) assert.deepEqual(all, [0, 1, 2]);
});

test('a timeout names the rank that has not called, and the others shrink it away', async () => {
  const [first, , third] = await cluster.join(3);
  const survive = async (comm) => {
    const error = await failure(comm.barrier({ timeoutMs: 200 }), 'timeout');
    assert.deepEqual([culpritsOf(error), error.fatal, error.operation], [[1], true, 1]);
    assert.deepEqual(await gatherRanks(await comm.shrink(culpritsOf(error)), comm.rank), [0, 2]);
    await comm.close();
  };
  await Promise.all([first, third].map(survive));
});

test('survivors learn whom they left out', async () => {
  const [first, lost, last] = await cluster.join(3);
  await lost.close();
  const survive = async (comm) => {
    const smaller = await comm.shrinkToSurvivors({ abort: true });
    assert.deepEqual([smaller.excludedRanks, await gatherRanks(smaller, comm.rank)], [[1], [0, 2]]);
    await comm.close();
  };
  await Promise.all([first, last].map(survive));
});

test('a signal aborts the communicator, unless it had fired before the call', async () => {
  const [first, second] = await cluster.join(2);
  const reason = new Error('enough');
  await assert.rejects(first.barrier({ signal: AbortSignal.abort(reason) }), reason);
  await Promise.all([first.barrier(), second.barrier()]);

  const controller = new AbortController();
  const call = first.barrier({ signal: controller.signal });
  controller.abort(reason);
  await assert.rejects(call, reason);
  assert.deepEqual(culpritsOf(await failure(second.barrier(), 'aborted', /a call was cancelled/)), [0]);
});

test('a cancelled join gives up its rank', async () => {
  const client = await cluster.connect(cluster.agents[0]);
  const controller = new AbortController();
  const joining = client.join({ name: 'again', rank: 0, size: 2, signal: controller.signal });
  controller.abort();
  await assert.rejects(joining, { name: 'AbortError' });
  const ranks = await joinAll([client, client], { name: 'again' });
  assert.deepEqual(await Promise.all(ranks.map(gatherRanks)), [
    [0, 1],
    [0, 1],
  ]);
});

test('a failure shows without a call, and close throws it once', async () => {
  const [first, second] = await cluster.join(2);
  first.abort('bad input');
  await failure(second.close(), 'aborted', /bad input/);
  await second.close();
  await first.close();
  assert.equal(first.failure.kind, 'aborted');
});

test('closing a client ends its pending calls and joins, and refuses later ones', async () => {
  const client = await cluster.connect(cluster.agents[0]);
  const alone = await client.join({ name: 'alone', rank: 0, size: 1 });
  const call = alone.barrier();
  await Promise.all([failure(client.join({ name: 'never', rank: 0, size: 2 }), 'aborted'), client.close()]);
  assert.equal((await call).operation, 1);
  await failure(alone.barrier(), 'invalidUsage', /closed/);
  await client.close();
});

test('a join reads its rank from the environment', async (context) => {
  const client = await cluster.connect(cluster.agents[0]);
  await failure(client.join(), 'invalidUsage', /WORLD_SIZE is not set/);
  context.after(() => ['RANK', 'WORLD_SIZE', 'TUTTI_COMMUNICATOR'].forEach((name) => delete process.env[name]));
  Object.assign(process.env, { RANK: '0', WORLD_SIZE: '1', TUTTI_COMMUNICATOR: 'from-variables' });
  assert.equal((await client.join()).name, 'from-variables');
});

test('a blocked event loop does not lose the agent, but a frozen agent is lost', async () => {
  const agent = await cluster.addAgent();
  const [warm] = await joinAll([await cluster.connect(agent)]);
  await warm.barrier();
  const [comm] = await joinAll([await cluster.connect(agent, { heartbeatLimitMs: 2000 })]);
  const call = comm.barrier();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500);
  await call;

  agent.child.kill('SIGSTOP');
  const error = await failure(comm.receive(new Int8Array(1), 0), 'agentLost', /silent for 2 s/);
  assert.deepEqual(culpritsOf(error), [0]);

  agent.child.kill('SIGKILL');
  await failure(warm.barrier(), 'agentLost', /lost its agent/);
});

test('heartbeats are sent back, and the error of a proxy is no sign of life', async (context) => {
  // This server refuses every health check, as a proxy may. Its agent sends one heartbeat, and falls silent.
  const server = new Server();
  context.after(() => server.forceShutdown());
  const answered = new Promise((resolve) => {
    const serve = (call) =>
      call.on('data', ({ id, hello, heartbeat }) => {
        if (heartbeat) resolve();
        if (!hello?.heartbeatInterval) return;
        call.write({ id, welcome: { agent: 'frozen' } });
        call.write({ heartbeat: {} });
      });
    server.addService(RankService.service, { Session: serve });
  });
  const port = await promisify(server.bindAsync).call(server, '127.0.0.1:0', ServerCredentials.createInsecure());
  const client = await cluster.connect({ address: `127.0.0.1:${port}` }, { heartbeatLimitMs: 2000 });

  await answered;
  await failure(client.join({ name: 'job', rank: 0, size: 1 }), 'agentLost', /silent for 2 s/);
});

test('a child process inherits no socket that would hide the death of its parent', async () => {
  await cluster.connect(cluster.agents[0]);
  const descriptors = execFileSync('ls', ['-l', '/proc/self/fd'], { encoding: 'utf8' });
  assert.deepEqual(descriptors.match(/\d+(?= -> socket:)/g), ['0', '1', '2']);
});

test('a fault while an answer is read ends every call with its stack', async () => {
  const [comm] = await joinAll([await cluster.connect(cluster.agents[0])]);
  const waiting = comm.receive(new Int8Array(1), 0);
  const call = comm.allReduce(new Int8Array(4321), 'sum');
  const { set } = Uint8Array.prototype;
  Uint8Array.prototype.set = function injectedFault(...given) {
    if (this.length === 4321) throw new RangeError('injected');
    set.apply(this, given);
  };
  try {
    await Promise.all([call, waiting].map((each) => failure(each, 'internal', /RangeError.*injectedFault/s)));
  } finally {
    delete Uint8Array.prototype.set;
  }
});

test('an exchange whose one half is refused still waits for the other', async () => {
  const client = await cluster.connect(cluster.agents[0]);
  const [first, second] = await joinAll([client, client]);
  const send = first.handle.send.bind(first.handle);
  first.handle.send = (request, ...rest) =>
    request.send ? Promise.reject(new Error('refused')) : send(request, ...rest);
  const received = new Int8Array(1);
  const atTheEnd = first.sendReceive(Int8Array.of(1), 1, received, 1).catch((error) => [error.message, received[0]]);
  await second.send(Int8Array.of(5), 0);
  assert.deepEqual(await atTheEnd, ['refused', 5]);
});

test('an address that is malformed, silent or closed is named', async () => {
  for (const agent of ['127.0.0.1', 'ftp://127.0.0.1:1', 'http://127.0.0.1:1/path', '127.0.0.1:99999', ''])
    await failure(connect(agent), 'invalidArgument', /is not an address/);

  const silent = createServer((socket) => socket.on('error', () => {}).unref()).listen(0, '127.0.0.1');
  await once(silent, 'listening');
  const agent = `127.0.0.1:${silent.address().port}`;
  await failure(connect({ agent, connectTimeoutMs: 100 }), 'unavailable', /did not answer/);
  await assert.rejects(connect({ agent, signal: AbortSignal.timeout(50) }), { name: 'TimeoutError' });
  silent.close();
  await failure(connect({ agent, connectTimeoutMs: 500 }), 'unavailable', new RegExp(`${agent}.*ECONNREFUSED`));
});
