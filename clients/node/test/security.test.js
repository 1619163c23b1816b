import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { Cluster, failure, joinAll } from './cluster.js';

const cluster = new Cluster();
const folder = mkdtempSync(join(tmpdir(), 'tutti-node-'));
const tokens = { tenant: randomUUID(), viewer: randomUUID(), agent: randomUUID() };

// The authority that the tests trust is an intermediate one.
const tlsCa = join(folder, 'issuer.crt');
let agent;

function write(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

function certify(name, issuer) {
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key -out ${name}.crt`;
  const subject = ['-subj', `/CN=${name}`, '-addext', 'subjectAltName=DNS:tutti.test,IP:127.0.0.1'];
  const signer = issuer ? ['-CA', `${issuer}.crt`, '-CAkey', `${issuer}.key`] : [];
  execFileSync('openssl', [...request.split(' '), ...subject, ...signer], { cwd: folder, stdio: 'ignore' });
  return join(folder, `${name}.crt`);
}

before(async () => {
  const entries = Object.entries(tokens).map(([role, token]) => ({ name: role, role, token }));
  entries[0].tenant = 'red';
  certify('root');
  certify('issuer', 'root');
  const listener = ['--tls-cert', certify('cluster', 'issuer'), '--tls-key', join(folder, 'cluster.key')];
  await cluster.start(
    1,
    [...listener, '--tokens', write('tokens.json', JSON.stringify({ version: 1, tokens: entries }))],
    [...listener, '--tls-ca', tlsCa, '--token-file', write('agent', tokens.agent)],
  );
  [agent] = cluster.agents;
});

after(async () => {
  await cluster.stop();
  rmSync(folder, { recursive: true });
});

test('tokens and TLS settings come from options or variables, and raise no warning', async (context) => {
  const warnings = [];
  process.on('warning', (warning) => warnings.push(warning));
  const byOptions = await cluster.connect(agent, { tlsCa, token: tokens.tenant });

  const variables = {
    TUTTI_TOKEN_FILE: write('notepad.txt', Buffer.from(`\ufeff${tokens.tenant}\r\n`, 'utf16le')),
    TUTTI_TLS_CA: tlsCa,
    TUTTI_TLS_NAME: 'tutti.test',
  };
  Object.assign(process.env, variables);
  context.after(() => Object.keys(variables).forEach((name) => delete process.env[name]));
  const ranks = await joinAll([byOptions, await cluster.connect({ address: agent.address.replace('https://', '') })]);

  const data = [Int8Array.of(1), Int8Array.of(2)];
  await Promise.all(ranks.map((comm, rank) => comm.allReduce(data[rank], 'sum')));
  assert.deepEqual([data[0][0], data[1][0], warnings], [3, 3, []]);
});

test('a missing, unknown or unfit token is refused', async () => {
  await failure(cluster.connect(agent, { tlsCa }), 'unauthenticated');
  await failure(cluster.connect(agent, { tlsCa, token: randomUUID() }), 'unauthenticated');
  await failure(cluster.connect(agent, { tlsCa, token: tokens.viewer }), 'permissionDenied');
  await failure(cluster.connect(agent, { tlsCa, token: 'two words' }), 'invalidArgument', /has a space/);
  await failure(cluster.connect(agent, { tlsCa, tokenFile: join(folder, 'absent') }), 'invalidArgument', /absent/);
});

test('a certificate of another authority, or for another name, is refused', async () => {
  const connect = (options) => cluster.connect(agent, { token: tokens.tenant, connectTimeoutMs: 1000, ...options });
  await Promise.all([
    failure(connect({ tlsCa: certify('other') }), 'unavailable', /unable to get local issuer/),
    failure(connect({ tlsCa, tlsName: 'other.test' }), 'unavailable', /other\.test/),
    failure(connect({ tlsCa, tlsName: '127.0.0.2' }), 'unavailable', /127\.0\.0\.2/),
    failure(connect({ tlsCa: write('empty.crt', '') }), 'invalidArgument', /holds no certificate/),
  ]);
});
