// A real server and agents on loopback, from the repository's Release build. The tests themselves play the ranks.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { connect } from '../../clients/node/dist/index.js';

const tutti =
  process.env.TUTTI_COMMAND ?? fileURLToPath(new URL('../../Cli/bin/Release/net10.0/tutti', import.meta.url));
const timeouts = { connectTimeoutMs: 60_000, heartbeatLimitMs: 60_000 };

for (const name of Object.keys(process.env)) if (/^(TUTTI_|OTEL_)/.test(name)) delete process.env[name];

const roles = { admin: 'admin', viewer: 'viewer', agent: 'agent', vision: 'tenant', search: 'tenant' };

export const tokenOf = (name) => `${name}-token-for-the-tests`;

export class Cluster {
  agents = [];
  #children = [];
  #clients = [];
  #flags = [];
  #folder;
  #server;
  #hasTokens;

  async start({ hasTokens = false } = {}) {
    this.#folder = await mkdtemp(join(tmpdir(), 'tutti-web-'));
    this.#hasTokens = hasTokens;
    if (hasTokens) {
      const tokens = Object.entries(roles).map(([name, role]) =>
        ({ name, role, token: tokenOf(name), tenant: role === 'tenant' ? name : undefined }));
      await writeFile(join(this.#folder, 'tokens.json'), JSON.stringify({ version: 1, tokens }));
      this.#flags = ['--tokens', 'tokens.json'];
    }
    await this.startServer();
  }

  /** Starts the server or, when called again, restarts it at the same addresses. */
  async startServer() {
    const [listen, http] = [this.address ?? '127.0.0.1:0', this.page ? new URL(this.page).host : '127.0.0.1:0'];
    this.#server = this.#spawn(['server', '--listen', listen, '--http', http, '--data', 'state', ...this.#flags]);
    this.address = await this.#server.read(/^Server listening on (.*)/);
    this.page = await this.#server.read(/^Web page at (.*)/);
  }

  stopServer() {
    return kill(this.#server.child);
  }

  /** @param racks For each new agent, its rack. */
  async addAgents(racks) {
    const first = this.agents.length;
    this.agents.push(...await Promise.all(racks.map((rack, index) => {
      const name = `node-${first + index}`;
      const flags = ['--name', name, '--label', `rack=${rack}`, '--listen', '127.0.0.1:0', '--connect-timeout', '60s'];
      return this.#spawn(['agent', '--server', this.address, ...flags]).read(/listening on (.*)/);
    })));
  }

  /** Gives a function that kills it. */
  async addAggregator(name) {
    const flags = ['--aggregator', '--name', name, '--listen', '127.0.0.1:0', '--connect-timeout', '60s'];
    const { child, read } = this.#spawn(['agent', '--server', this.address, ...flags]);
    await read(/listening on (.*)/);
    return () => kill(child);
  }

  /** The ranks of a new communicator, one on each of these agents. */
  join(name, tenant, agents = this.agents) {
    return Promise.all(agents.map(async (agent, rank) => {
      const client = await connect({ agent, token: tenant && tokenOf(tenant), ...timeouts });
      this.#clients.push(client);
      return client.join({ name, rank, size: agents.length });
    }));
  }

  async apply(kind, text) {
    const headers = this.#hasTokens ? { authorization: `Bearer ${tokenOf('admin')}` } : {};
    const response = await fetch(new URL(`v1/config/${kind}`, this.page), { method: 'PUT', headers, body: text });
    assert.ok(response.ok, await response.text());
  }

  async stop() {
    await Promise.all(this.#children.map(kill));
    await Promise.allSettled(this.#clients.map((client) => client.close()));
    await rm(this.#folder, { recursive: true });
  }

  #spawn(words) {
    // With this variable, a child ends when its standard input closes, however this process ends.
    const env = { ...process.env, TUTTI_LIFELINE: '1', DOTNET_EnableDiagnostics: '0' };
    if (this.#hasTokens && words[0] === 'agent') env.TUTTI_TOKEN = tokenOf('agent');
    const child = spawn(tutti, [...words, '--log-level', 'fatal', '--heartbeat-limit', '60s'],
      { cwd: this.#folder, env, stdio: ['pipe', 'pipe', 'inherit'] });
    this.#children.push(child);

    const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    async function read(pattern) {
      for (let line; !(line = await lines.next()).done;) {
        if (pattern.test(line.value)) return line.value.match(pattern)[1];
      }
      throw new Error(`tutti ${words.join(' ')} never printed ${pattern}.`);
    }
    return { child, read };
  }
}

/** Ranks that sum a vector again and again, and check each result, until they are stopped. */
export class Job {
  #isStopping = false;
  #ranks;
  #length;
  #running;

  constructor(ranks, { length = 4096, pause = () => 20 } = {}) {
    [this.#ranks, this.#length] = [ranks, length];
    this.#running = (async () => {
      while (!this.#isStopping) await Promise.all([this.sum(), setTimeout(pause())]);
    })();
    // The failure is thrown by stop().
    this.#running.catch(() => {});
  }

  /** One more call on every rank. Gives the algorithm and revision that it ran under. */
  async sum() {
    const size = this.#ranks.length;
    const results = await Promise.all(this.#ranks.map(async (comm) => {
      const data = new Float32Array(this.#length).fill(comm.rank + 1);
      const { algorithm, revision } = await comm.allReduce(data, 'sum');
      assert.equal(data.at(-1), size * (size + 1) / 2);
      return { algorithm, revision: Number(revision) };
    }));
    return results[0];
  }

  async stop() {
    this.#isStopping = true;
    await this.#running;
    await Promise.all(this.#ranks.map((comm) => comm.close()));
  }
}

async function kill(child) {
  if (child.kill('SIGKILL')) await once(child, 'exit');
}
